//! Splits text into numbered lines.

use std::io::{self, Read};

use memchr::memchr;

use super::decoder::read_more;
use super::{Decoder, Encoding, Error, Guess, Undecodable};

/// The least that is searched for a line feed before carriage returns are taken to end the lines.
const LOOK_AHEAD: usize = 64 << 10;

/// One line, without its ending.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: u64,
    /// The line's content.
    pub bytes: &'a [u8],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Endings {
    Undecided,
    /// LF or CRLF. A carriage return elsewhere is data.
    LineFeed,
    /// CR alone, in a file that has no line feeds.
    Return,
    /// LF, and no other byte means anything.
    #[cfg_attr(
        not(any(test, feature = "exchange")),
        expect(dead_code, reason = "only `exchange` asks")
    )]
    Verbatim,
}

/// Reads lines that end in LF, CRLF, CR or the end of the input, in memory bounded by the longest
/// line allowed.
#[derive(Debug)]
pub struct Lines<R> {
    decoder: Decoder<R>,
    ended: bool,
    buffer: Vec<u8>,
    start: usize,
    max_len: usize,
    lines_read: u64,
    endings: Endings,
    first_was_crlf: Option<bool>,
    mixed_endings: Option<u64>,
    inner_return: Option<u64>,
}

impl<R: Read> Lines<R> {
    /// Reads `source` through a [`Decoder`], refusing lines of more than `max_len` decoded bytes.
    pub fn new(source: R, max_len: usize) -> Self {
        Self {
            decoder: Decoder::new(source),
            ended: false,
            buffer: Vec::new(),
            start: 0,
            max_len,
            lines_read: 0,
            endings: Endings::Undecided,
            first_was_crlf: None,
            mixed_endings: None,
            inner_return: None,
        }
    }

    /// Splits at line feeds and keeps every other byte as it is.
    #[cfg(any(test, feature = "exchange"))]
    pub fn verbatim(source: R, max_len: usize) -> Self {
        Self { endings: Endings::Verbatim, ..Self::new(source, max_len) }
    }

    /// For reading a part of a file again, which alone might suggest other endings.
    pub(crate) fn with_endings(self, endings: Endings) -> Self {
        Self { endings, ..self }
    }

    pub(crate) fn endings(&self) -> Endings {
        self.endings
    }

    /// The encoding, once a line has been read.
    pub fn encoding(&self) -> Encoding {
        self.decoder.encoding()
    }

    /// The guesses made so far, each kind once.
    pub fn guesses(&self) -> impl Iterator<Item = Guess> + use<R> {
        let utf16 = self.decoder.guessed_utf16().then_some(Guess::UnmarkedUtf16);
        let mixed = self.mixed_endings.map(Guess::MixedEndings);
        [utf16, mixed, self.inner_return.map(Guess::InnerReturn)].into_iter().flatten()
    }

    /// The next line, or `None` at the end. Stop at the first error.
    pub fn next_line(&mut self) -> Result<Option<Line<'_>>, Error> {
        if self.endings == Endings::Undecided {
            self.endings = self.choose_endings()?;
        }
        let terminator = if self.endings == Endings::Return { b'\r' } else { b'\n' };
        // One more than the limit, for the CR of a CRLF.
        let found = self.find(terminator, self.max_len.saturating_add(1))?;
        let rest = &self.buffer[self.start..];
        if rest.is_empty() {
            return Ok(None);
        }
        let mut bytes = &rest[..found.unwrap_or(rest.len())];
        self.start += bytes.len() + usize::from(found.is_some());
        self.lines_read += 1;
        let line = self.lines_read;

        if self.endings == Endings::LineFeed {
            let trimmed = bytes.strip_suffix(b"\r");
            let is_crlf = trimmed.is_some();
            if (found.is_some() || is_crlf)
                && *self.first_was_crlf.get_or_insert(is_crlf) != is_crlf
            {
                self.mixed_endings.get_or_insert(line);
            }
            bytes = trimmed.unwrap_or(bytes);
            if self.inner_return.is_none() && memchr(b'\r', bytes).is_some() {
                self.inner_return = Some(line);
            }
        }
        if bytes.len() > self.max_len {
            return Err(Error::TooLong { line, max: self.max_len });
        }
        if self.endings == Endings::Return && memchr(b'\n', bytes).is_some() {
            return Err(Error::LateLineFeed { line });
        }
        Ok(Some(Line { number: line, bytes }))
    }

    fn choose_endings(&mut self) -> Result<Endings, Error> {
        let reach = self.max_len.saturating_add(LOOK_AHEAD);
        Ok(match self.find(b'\n', reach)? {
            Some(at) if at <= reach => Endings::LineFeed,
            _ => Endings::Return,
        })
    }

    /// The distance to the next `byte`. Gives up once more than `reach` bytes have been searched.
    fn find(&mut self, byte: u8, reach: usize) -> Result<Option<usize>, Error> {
        let mut searched = 0;
        loop {
            let rest = &self.buffer[self.start..];
            if let Some(at) = memchr(byte, &rest[searched..]) {
                return Ok(Some(searched + at));
            }
            searched = rest.len();
            if self.ended || searched > reach {
                return Ok(None);
            }
            self.buffer.drain(..self.start);
            self.start = 0;
            let count = match self.endings {
                Endings::Verbatim => read_more(self.decoder.source(), &mut self.buffer),
                _ => read_more(&mut self.decoder, &mut self.buffer),
            };
            self.ended = count.map_err(|error| self.locate(error))? == 0;
        }
    }

    fn locate(&self, error: io::Error) -> Error {
        match error.downcast::<Undecodable>() {
            Ok(cause) => Error::Undecodable { line: self.lines_read + 1, cause },
            Err(error) => Error::Io(error),
        }
    }
}
