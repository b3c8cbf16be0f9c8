//! The index of a copy library's text.

use std::fmt;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::scan::Scanner;
use super::{BookReader, Form, io_error, offsets};
use crate::library::{Error, ErrorKind, Result};
use crate::text::{Encoding, Endings};

/// One book in a text file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Book {
    /// As written in the file.
    pub name: String,
    /// The rest of a `.BOOK` line, or a section's `TANDEM` or `ANSI`.
    pub title: String,
    /// Its names from `./ ALIAS` statements.
    pub aliases: Vec<String>,
    /// Which of a job's IEBUPDTE decks has it, counted from 1. In the other forms it is 1.
    pub deck: usize,
    /// Where its first line starts, in bytes from the start of the file as saved.
    pub offset: u64,
    /// How many lines of text it has.
    pub lines: u64,
    pub(super) end: u64,
}

/// The books of a text file, in the order found: the result of `LIBRA$`.
#[derive(Debug, Clone)]
pub struct BookIndex {
    pub(super) path: PathBuf,
    pub(super) encoding: Encoding,
    pub(super) endings: Endings,
    pub(super) form: Option<Form>,
    pub(super) books: Vec<Book>,
    /// The line on which each deck starts.
    pub(super) decks: Vec<u64>,
    pub(super) notes: Vec<String>,
}

impl BookIndex {
    /// Indexes the file at `path`, in whichever [`Form`] it is.
    ///
    /// # Errors
    ///
    /// [`NoTextFile`](ErrorKind::NoTextFile) if the file is missing or no text;
    /// [`CopyFormat`](ErrorKind::CopyFormat) if it is in no such form.
    pub fn scan(path: impl AsRef<Path>) -> Result<Self, ScanError> {
        Self::scan_at_most(path, usize::MAX)
    }

    /// As [`scan`](Self::scan), but a book beyond the first `max_books` is condition 2103.
    ///
    /// # Errors
    ///
    /// As for [`Self::scan`].
    pub fn scan_at_most(path: impl AsRef<Path>, max_books: usize) -> Result<Self, ScanError> {
        Scanner::new(path.as_ref(), max_books).run()
    }

    /// Indexes one of a job's IEBUPDTE decks, counted from 1.
    ///
    /// # Errors
    ///
    /// As for [`Self::scan`], and if there is no such deck.
    pub fn scan_deck(path: impl AsRef<Path>, deck: usize) -> Result<Self, ScanError> {
        Scanner::new(path.as_ref(), usize::MAX).only_deck(Some(deck)).run()
    }

    /// The file's form, or `None` if it has no books.
    pub fn form(&self) -> Option<Form> {
        self.form
    }

    /// Every book, even one that repeats a name.
    pub fn books(&self) -> &[Book] {
        &self.books
    }

    /// What the user should hear of: text outside any book, and guesses at the encoding.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The first book with this name, or else with this alias, in any case.
    pub fn find(&self, name: &str) -> Option<&Book> {
        let wanted = name.to_ascii_uppercase();
        let is_wanted = |name: &String| name.to_ascii_uppercase() == wanted;
        let named = self.books.iter().find(|book| is_wanted(&book.name));
        named.or_else(|| self.books.iter().find(|book| book.aliases.iter().any(is_wanted)))
    }

    /// Seeks to one of this index's books. The file must not have changed since the scan.
    ///
    /// # Errors
    ///
    /// If the file can no longer be read.
    pub fn read(&self, book: &Book) -> Result<BookReader<'static>> {
        let failed = |error| io_error(&self.path, error);
        let mut file = File::open(&self.path).map_err(failed)?;
        file.seek(SeekFrom::Start(book.offset)).map_err(failed)?;
        let text = file.take(book.end.saturating_sub(book.offset));
        let place = format!("{}: book {}", self.path.display(), book.name);
        let reader = BookReader::new(offsets::mark(self.encoding).chain(text), place);
        Ok(reader.indexed(self.form, self.endings, book.lines))
    }
}

/// Why a scan stopped, with the index of the books that were complete by then.
#[derive(Debug)]
pub struct ScanError(pub(super) Box<Stopped>);

#[derive(Debug)]
pub(super) struct Stopped {
    pub error: Error,
    pub book: Option<String>,
    pub index: BookIndex,
}

impl ScanError {
    /// 2101 for an I/O error, 2102 for a file that is missing or not text, 2103 for a format error.
    pub fn condition(&self) -> u16 {
        match self.0.error.kind() {
            ErrorKind::NoTextFile => 2102,
            ErrorKind::CopyFormat => 2103,
            _ => 2101,
        }
    }

    /// The book in error, if the fault is in one.
    pub fn book(&self) -> Option<&str> {
        self.0.book.as_deref()
    }

    /// The books before the fault, which can be read as usual.
    pub fn index(&self) -> &BookIndex {
        &self.0.index
    }
}

impl fmt::Display for ScanError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (condition {})", self.0.error, self.condition())
    }
}

impl std::error::Error for ScanError {}

impl From<ScanError> for Error {
    fn from(stopped: ScanError) -> Self {
        let message = stopped.to_string();
        stopped.0.error.with_message(message)
    }
}
