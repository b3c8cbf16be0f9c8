//! Splits text into rows of cells, and knows the line on which each starts.

use std::borrow::Cow;
use std::io::Read;

use csv_core::{ReadFieldResult, ReaderBuilder};
use memchr::{memchr, memchr2};

use super::{Error, Fault, MAX_COLUMNS, MAX_ROW_LEN};
use crate::text::decoder::read_more;
use crate::text::{self, Decoder, Guess, Undecodable, checked_utf8};

/// Rows that have been read are dropped from the buffer once they take this much.
const SPENT: usize = 64 << 10;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Cells {
    pub line: u64,
    pub texts: Vec<String>,
    /// Whether the first cell and no other is quoted, which marks a row of empty values as data.
    pub is_marked: bool,
}

impl Cells {
    /// Empties the cell, which may be a new one at the end.
    #[inline]
    fn cell(&mut self, column: usize) -> &mut String {
        if column == self.texts.len() {
            self.texts.push(String::new());
        }
        let text = &mut self.texts[column];
        text.clear();
        // A cell's room is reused, but not so that each column keeps its longest.
        text.shrink_to(256);
        text
    }

    pub fn filled(&self) -> usize {
        self.texts.iter().filter(|text| !text.trim().is_empty()).count()
    }
}

/// A place to which a [`Scanner`] can return, until it is told to forget.
#[derive(Debug, Clone, Copy)]
pub(super) struct Position {
    offset: usize,
    pub line: u64,
    after_return: bool,
}

#[derive(Debug)]
pub(super) struct Scanner<R> {
    decoder: Decoder<R>,
    parser: csv_core::Reader,
    pub delimiter: u8,
    buffer: Vec<u8>,
    cell: Vec<u8>,
    ended: bool,
    at: Position,
    first_converted: Option<u64>,
}

impl<R: Read> Scanner<R> {
    pub fn new(source: R) -> Self {
        Self {
            decoder: Decoder::new(source),
            parser: csv_core::Reader::new(),
            delimiter: b',',
            buffer: Vec::new(),
            cell: vec![0; 256],
            ended: false,
            at: Position { offset: 0, line: 1, after_return: false },
            first_converted: None,
        }
    }

    pub fn guesses(&self) -> impl Iterator<Item = Guess> + use<R> {
        let utf16 = self.decoder.guessed_utf16().then_some(Guess::UnmarkedUtf16);
        utf16.into_iter().chain(self.first_converted.map(Guess::Windows1252))
    }

    pub fn position(&self) -> Position {
        self.at
    }

    pub fn restart(&mut self, at: Position, delimiter: u8) {
        self.at = at;
        (self.first_converted, self.delimiter) = (None, delimiter);
        self.parser = ReaderBuilder::new().delimiter(delimiter).build();
    }

    pub fn forget(&mut self) {
        if self.at.offset >= SPENT {
            self.buffer.drain(..self.at.offset);
            self.at.offset = 0;
        }
    }

    /// The start of the current line, up to `len` bytes.
    pub fn peek_line(&mut self, len: usize) -> Result<&[u8], Error> {
        loop {
            let rest = &self.buffer[self.at.offset..];
            let end = rest.iter().take(len).position(is_line_end);
            if end.is_some() || rest.len() >= len || self.ended {
                let len = end.unwrap_or(len.min(rest.len()));
                return Ok(&self.buffer[self.at.offset..][..len]);
            }
            self.fetch()?;
        }
    }

    /// Passes over the current line, whatever quotes it has. Gives `false` at the end.
    pub fn skip_line(&mut self) -> Result<bool, Error> {
        if self.at.after_return && self.peek()? == Some(b'\n') {
            self.advance(1);
        }
        for _ in 0..=MAX_ROW_LEN {
            let Some(byte) = self.peek()? else { return Ok(false) };
            self.advance(1);
            if byte == b'\r' && self.peek()? == Some(b'\n') {
                self.advance(1);
            }
            if is_line_end(&byte) {
                return Ok(true);
            }
        }
        Err(Error::At(self.at.line, Fault::TooLong))
    }

    /// Reads one row; an empty line has no cells. Gives `false` at the end.
    pub fn read(&mut self, row: &mut Cells) -> Result<bool, Error> {
        if self.at.after_return && self.peek()? == Some(b'\n') {
            self.advance(1);
        }
        row.line = self.at.line;
        row.is_marked = false;
        if self.peek()?.is_none_or(|byte| is_line_end(&byte)) {
            row.texts.clear();
            return self.skip_line();
        }
        if self.read_simple(row).is_some() {
            return Ok(true);
        }
        let limit = self.at.offset + MAX_ROW_LEN + 1;
        for column in 0..MAX_COLUMNS {
            let start = self.at;
            let (len, is_last) = self.read_cell(limit)?;
            let raw = &self.buffer[start.offset..self.at.offset - 1];
            let len = if raw.starts_with(b"\"") {
                row.is_marked = column == 0;
                quoted_len(raw, &self.cell[..len])
                    .ok_or(Error::At(start.line, Fault::StrayQuote))?
            } else {
                len
            };
            self.decode(len, start.line, row.cell(column))?;
            if is_last {
                row.texts.truncate(column + 1);
                return Ok(true);
            }
        }
        Err(Error::At(row.line, Fault::TooWide))
    }

    /// Reads the usual row at once: a whole line of UTF-8, with quotes only around whole cells.
    fn read_simple(&mut self, row: &mut Cells) -> Option<()> {
        let rest = &self.buffer[self.at.offset..];
        let len = memchr2(b'\n', b'\r', rest).filter(|&len| len < MAX_COLUMNS)?;
        let (mut line, mut count, mut is_marked) =
            (Some(str::from_utf8(&rest[..len]).ok()?), 0, false);
        while let Some(text) = line {
            let quoted = text.strip_prefix('"');
            let (cell, after) = match quoted {
                Some(inside) => {
                    is_marked = count == 0;
                    inside.split_once('"').filter(|(_, after)| {
                        after.bytes().next().is_none_or(|it| it == self.delimiter)
                    })?
                }
                None => {
                    text.split_at(memchr(self.delimiter, text.as_bytes()).unwrap_or(text.len()))
                }
            };
            row.cell(count).push_str(cell);
            (line, count) = (after.get(1..), count + 1);
        }
        row.texts.truncate(count);
        row.is_marked = is_marked;
        self.at = Position {
            offset: self.at.offset + len + 1,
            line: self.at.line + 1,
            after_return: rest[len] == b'\r',
        };
        Some(())
    }

    /// Gives the length of the cell, and whether it ends its row.
    fn read_cell(&mut self, limit: usize) -> Result<(usize, bool), Error> {
        let (line, mut len) = (self.at.line, 0);
        loop {
            if self.peek()?.is_none() {
                return Err(Error::At(line, Fault::OpenQuote));
            }
            let input = &self.buffer[self.at.offset..];
            let (outcome, used, written) = self.parser.read_field(input, &mut self.cell[len..]);
            self.advance(used);
            len += written;
            match outcome {
                _ if self.at.offset > limit => return Err(Error::At(line, Fault::TooLong)),
                ReadFieldResult::Field { record_end } => return Ok((len, record_end)),
                ReadFieldResult::OutputFull => self.cell.resize(len * 2, 0),
                ReadFieldResult::InputEmpty | ReadFieldResult::End => {}
            }
        }
    }

    fn decode(&mut self, len: usize, line: u64, text: &mut String) -> Result<(), Error> {
        let bytes = &self.cell[..len];
        let read = checked_utf8(bytes, self.decoder.encoding()).map_err(|cause| match cause {
            Undecodable::PartlyUtf8 => Error::At(line, Fault::MixedEncodings),
            cause => Error::Text(text::Error::Undecodable { line, cause }),
        })?;
        if matches!(read, Cow::Owned(_)) {
            self.first_converted.get_or_insert(line);
        }
        text.push_str(&read);
        Ok(())
    }

    fn advance(&mut self, count: usize) {
        for &byte in &self.buffer[self.at.offset..][..count] {
            self.at.line += u64::from(byte == b'\r' || byte == b'\n' && !self.at.after_return);
            self.at.after_return = byte == b'\r';
        }
        self.at.offset += count;
    }

    fn peek(&mut self) -> Result<Option<u8>, Error> {
        if self.at.offset == self.buffer.len() && !self.ended {
            self.fetch()?;
        }
        Ok(self.buffer.get(self.at.offset).copied())
    }

    fn fetch(&mut self) -> Result<(), Error> {
        let count = read_more(&mut self.decoder, &mut self.buffer).map_err(|error| {
            Error::Text(match error.downcast::<Undecodable>() {
                Ok(cause) => text::Error::Undecodable { line: self.at.line, cause },
                Err(error) => text::Error::Io(error),
            })
        })?;
        self.ended = count == 0;
        // With every row ended, only an open quote can run into the end of the input.
        if self.ended && !self.buffer.last().is_some_and(is_line_end) {
            self.buffer.push(b'\n');
        }
        Ok(())
    }
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// The length of a quoted cell without the blanks after its closing quote, or `None` if anything else
/// follows that quote. The parser would let that pass, and a stray quote could swallow whole rows.
fn quoted_len(raw: &[u8], cell: &[u8]) -> Option<usize> {
    let closed = raw.trim_ascii_end();
    let inside = closed.strip_prefix(b"\"")?.strip_suffix(b"\"")?;
    let mut runs = inside.split(|&byte| byte != b'"');
    runs.all(|run| run.len() % 2 == 0).then(|| cell.len() - (raw.len() - closed.len()))
}
