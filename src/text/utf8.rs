//! Lines of prose or source code, always as UTF-8.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::WINDOWS_1252;

use super::{Encoding, Error, Guess, Line, Lines, Undecodable};

/// One line, without its ending.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Utf8Line<'a> {
    /// Counted from 1.
    pub number: u64,
    /// The line's content.
    pub text: &'a str,
}

/// Like [`Lines`], but a line that is not UTF-8 is read as Windows-1252, which has every printable
/// character of Latin-1. Each line is judged alone, since old sources are edited with many tools.
#[derive(Debug)]
pub struct Utf8Lines<R> {
    lines: Lines<R>,
    bytes: Vec<u8>,
    current: String,
    first_converted: Option<u64>,
}

impl<R: Read> Utf8Lines<R> {
    /// Reads `source`, refusing lines of more than `max_len` bytes before conversion.
    pub fn new(source: R, max_len: usize) -> Self {
        let lines = Lines::new(source, max_len);
        Self { lines, bytes: Vec::new(), current: String::new(), first_converted: None }
    }

    /// The guesses made so far, each kind once.
    pub fn guesses(&self) -> impl Iterator<Item = Guess> + use<R> {
        self.lines.guesses().chain(self.first_converted.map(Guess::Windows1252))
    }

    /// The next line, or `None` at the end. Stop at the first error.
    pub fn next_line(&mut self) -> Result<Option<Utf8Line<'_>>, Error> {
        let Some(Line { number, bytes }) = self.lines.next_line()? else { return Ok(None) };
        bytes.clone_into(&mut self.bytes);
        let text = checked_utf8(&self.bytes, self.lines.encoding())
            .map_err(|cause| Error::Undecodable { line: number, cause })?;
        if matches!(text, Cow::Owned(_)) {
            self.first_converted.get_or_insert(number);
        }
        (*text).clone_into(&mut self.current);
        Ok(Some(Utf8Line { number, text: &self.current }))
    }
}

/// `bytes` themselves if they are UTF-8, and else a conversion of them from Windows-1252.
pub(crate) fn to_utf8(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::from)
}

/// As [`to_utf8`] for bytes of a file in `encoding`, unless a conversion would garble some UTF-8.
pub(crate) fn checked_utf8(bytes: &[u8], encoding: Encoding) -> Result<Cow<'_, str>, Undecodable> {
    match to_utf8(bytes) {
        Cow::Owned(_) if encoding == Encoding::Utf8 => Err(Undecodable::BrokenUtf8),
        Cow::Owned(_) if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) => {
            Err(Undecodable::PartlyUtf8)
        }
        text => Ok(text),
    }
}
