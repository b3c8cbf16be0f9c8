//! From a copybook's text to a [`Layout`]: lines, tokens, `COPY`, entries, then offsets.

mod clauses;
mod constants;
mod copy;
mod entries;
mod entry;
mod picture;
mod place;
mod replacing;
mod source;
mod token;
mod usage;
mod value;

use std::fmt::{self, Display};
use std::io::Read;
use std::rc::Rc;

use super::books::read_text;
use super::{Books, Error, ErrorKind, Layout, Result};

impl Layout {
    /// Reads a copybook in fixed or free form. `books` resolves its `COPY` statements.
    ///
    /// # Errors
    ///
    /// A fault in the text is named with its line. Its [`ErrorKind`] tells a malformed copybook
    /// from an unsupported one, one that is too large, and a missing book.
    ///
    /// # Examples
    ///
    /// ```
    /// use isam::copybook::{Layout, NoBooks};
    ///
    /// let text = "01 PART. 05 PART-NO PIC X(8). 05 PRICE PIC S9(5)V99 COMP-3.";
    /// let layout = Layout::parse(text.as_bytes(), &NoBooks)?;
    /// assert_eq!(layout.find("price")?.range(), 8..12);
    /// # Ok::<(), isam::copybook::Error>(())
    /// ```
    pub fn parse(text: impl Read, books: &dyn Books) -> Result<Self> {
        let text = read_text(text).map_err(Error::io)?;
        let words = token::join(copy::expand(&text, books)?);
        Ok(Self::from_items(place::items(&entries::entries(&words)?)?))
    }
}

/// A line of the copybook, or of a book that it copies.
#[derive(Clone, Debug)]
struct SourceLine {
    book: Option<Rc<str>>,
    line: u64,
}

impl SourceLine {
    fn error(&self, kind: ErrorKind, message: impl Display) -> Error {
        Error::new(kind, message).at(self)
    }

    fn invalid(&self, message: impl Display) -> Error {
        self.error(ErrorKind::InvalidCopybook, message)
    }

    fn unsupported(&self, what: impl Display, advice: &str) -> Error {
        self.error(ErrorKind::Unsupported, format_args!("{what} is not supported; {advice}"))
    }

    fn too_large(&self, message: impl Display) -> Error {
        self.error(ErrorKind::TooLarge, message)
    }
}

impl Display for SourceLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(book) = &self.book {
            write!(f, "book {book}, ")?;
        }
        write!(f, "line {}", self.line)
    }
}
