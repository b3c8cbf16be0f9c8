//! Reads a book line by line, with substitution.

use std::fmt;
use std::io::{self, Read};
use std::iter::FusedIterator;
use std::str::FromStr;

use super::{Form, MAX_LINE_LEN, error_at, form, text_error};
use crate::library::{Error, ErrorKind, Member, Result};
use crate::text::{Endings, Lines, to_utf8};

const MAX_SUBSTITUTION_LEN: usize = 255;

/// The text, of up to 255 bytes, that takes the place of each run of `&` in a book.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Substitution(String);

impl FromStr for Substitution {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.len() > MAX_SUBSTITUTION_LEN || text.contains(['\r', '\n']) {
            let rule =
                format!("a substitution is one line of at most {MAX_SUBSTITUTION_LEN} bytes");
            return Err(Error::invalid(rule));
        }
        Ok(Self(text.to_owned()))
    }
}

impl Substitution {
    fn apply(&self, line: &[u8]) -> Vec<u8> {
        let runs = line.chunk_by(|a, b| (*a == b'&') == (*b == b'&'));
        runs.flat_map(|run| if run[0] == b'&' { self.0.as_bytes() } else { run }).copied().collect()
    }
}

/// An iterator over a book's lines, without their endings. It ends after an error.
pub struct BookReader<'a> {
    lines: Option<Lines<Box<dyn Read + Send + 'a>>>,
    place: String,
    /// A file's text becomes UTF-8; a member's bytes stay as they are.
    from_file: bool,
    form: Option<Form>,
    /// What an index says is still to come.
    lines_left: Option<u64>,
    substitution: Option<Substitution>,
}

impl<'a> BookReader<'a> {
    /// Reads a library's member as a book.
    pub fn of(member: &'a Member) -> Self {
        Self { from_file: false, ..Self::new(member.body(), format!("book {}", member.name())) }
    }

    /// Replaces each run of `&`, as `COPY "name" USING "text"` does.
    #[must_use]
    pub fn using(self, substitution: Substitution) -> Self {
        Self { substitution: Some(substitution), ..self }
    }

    pub(super) fn new(source: impl Read + Send + 'a, place: String) -> Self {
        let lines = Some(Lines::new(Box::new(source) as Box<dyn Read + Send>, MAX_LINE_LEN));
        Self { lines, place, from_file: true, form: None, lines_left: None, substitution: None }
    }

    pub(super) fn indexed(self, form: Option<Form>, endings: Endings, count: u64) -> Self {
        let lines = self.lines.map(|lines| lines.with_endings(endings));
        Self { lines, form, lines_left: Some(count), ..self }
    }

    fn next_line(&mut self) -> Result<Option<Vec<u8>>> {
        let Some(lines) = &mut self.lines else { return Ok(None) };
        let changed = || error_at(&self.place, ErrorKind::Io, "the file changed after its scan");
        while let Some(line) = lines.next_line().map_err(|error| text_error(&self.place, error))? {
            if self.form == Some(Form::Iebupdte) && form::statement(line.bytes).is_some() {
                continue;
            }
            if let Some(left) = &mut self.lines_left {
                *left = left.checked_sub(1).ok_or_else(changed)?;
            }
            let decoded = self.from_file.then(|| to_utf8(line.bytes));
            let bytes = decoded.as_deref().map_or(line.bytes, str::as_bytes);
            return Ok(Some(match &self.substitution {
                Some(substitution) => substitution.apply(bytes),
                None => bytes.to_vec(),
            }));
        }
        if self.lines_left.is_some_and(|left| left > 0) { Err(changed()) } else { Ok(None) }
    }
}

impl Iterator for BookReader<'_> {
    type Item = Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        let line = self.next_line().transpose();
        if !matches!(line, Some(Ok(_))) {
            self.lines = None;
        }
        line
    }
}

impl FusedIterator for BookReader<'_> {}

impl fmt::Debug for BookReader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BookReader").field("place", &self.place).finish_non_exhaustive()
    }
}

/// A book as a stream of bytes, each line ended by LF.
pub(super) struct BookBytes<'a> {
    book: BookReader<'a>,
    line: io::Cursor<Vec<u8>>,
}

impl<'a> BookBytes<'a> {
    pub(super) fn new(book: BookReader<'a>) -> Self {
        Self { book, line: io::Cursor::default() }
    }
}

impl Read for BookBytes<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64 {
            let Some(line) = self.book.next() else { return Ok(0) };
            self.line = io::Cursor::new(line.map_err(io::Error::other)?);
            self.line.get_mut().push(b'\n');
        }
        self.line.read(out)
    }
}
