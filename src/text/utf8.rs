//! Lines of prose or source code, always as UTF-8.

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
    current: String,
    first_converted: Option<u64>,
}

impl<R: Read> Utf8Lines<R> {
    /// Reads `source`, refusing lines of more than `max_len` bytes before conversion.
    pub fn new(source: R, max_len: usize) -> Self {
        Self { lines: Lines::new(source, max_len), current: String::new(), first_converted: None }
    }

    /// The guesses made so far, each kind once.
    pub fn guesses(&self) -> impl Iterator<Item = Guess> + use<R> {
        self.lines.guesses().chain(self.first_converted.map(Guess::Windows1252))
    }

    /// The next line, or `None` at the end. Stop at the first error.
    pub fn next_line(&mut self) -> Result<Option<Utf8Line<'_>>, Error> {
        let Some(Line { number, bytes }) = self.lines.next_line()? else { return Ok(None) };
        self.current.clear();
        if let Ok(text) = str::from_utf8(bytes) {
            self.current.push_str(text);
        } else {
            self.current.push_str(&WINDOWS_1252.decode_without_bom_handling(bytes).0);
            if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
                return Err(Error::Undecodable { line: number, cause: Undecodable::PartlyUtf8 });
            }
            if self.lines.encoding() == Encoding::Utf8 {
                return Err(Error::Undecodable { line: number, cause: Undecodable::BrokenUtf8 });
            }
            self.first_converted.get_or_insert(number);
        }
        Ok(Some(Utf8Line { number, text: &self.current }))
    }
}
