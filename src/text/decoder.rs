//! Takes the encoding off a stream of text.

use std::io::{self, Read};

use super::Undecodable;

const CHUNK: usize = 64 << 10;
/// How much of a file without a byte-order mark is examined for UTF-16.
const SAMPLE: usize = 4096;
const LONGEST_MARK: usize = 4;
const CTRL_Z: u8 = 0x1A;

/// How the input is encoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// Nothing says; the bytes pass through.
    Unknown,
    /// UTF-8, by its byte-order mark; the bytes after the mark pass through.
    Utf8,
    /// UTF-16, low byte first; converted to UTF-8.
    Utf16Le,
    /// UTF-16, high byte first; converted to UTF-8.
    Utf16Be,
}

impl Encoding {
    fn units(self, bytes: &[u8]) -> impl DoubleEndedIterator<Item = u16> {
        bytes.as_chunks().0.iter().map(move |&pair| match self {
            Self::Utf16Be => u16::from_be_bytes(pair),
            _ => u16::from_le_bytes(pair),
        })
    }

    /// Real UTF-16 text is mostly Latin characters, digits and blanks, with no stray control codes.
    /// Binary fields fail the second test, and text in any byte encoding fails the first.
    fn is_plausible_utf16(self, sample: &[u8]) -> bool {
        let is_stray = |unit| unit < 0x20 && !matches!(unit, 0x09..=0x0D | 0x1A);
        let latin = self.units(sample).filter(|&unit| unit < 0x100).count();
        latin >= 2 && latin * 4 > sample.len() && !self.units(sample).any(is_stray)
    }
}

/// A reader that drops a byte-order mark and a final Ctrl-Z, and turns UTF-16 into UTF-8.
///
/// Everything before a broken character is delivered before the error is.
#[derive(Debug)]
pub struct Decoder<R> {
    source: R,
    source_ended: bool,
    encoding: Option<Encoding>,
    guessed: bool,
    raw: Vec<u8>,
    decoded: Vec<u8>,
    delivered: usize,
}

impl<R: Read> Decoder<R> {
    /// Wraps `source`, which need not be buffered. Nothing is read yet.
    pub fn new(source: R) -> Self {
        Self {
            source,
            source_ended: false,
            encoding: None,
            guessed: false,
            raw: Vec::new(),
            decoded: Vec::new(),
            delivered: 0,
        }
    }

    /// The encoding, once something has been read.
    pub fn encoding(&self) -> Encoding {
        self.encoding.unwrap_or(Encoding::Unknown)
    }

    pub(super) fn guessed_utf16(&self) -> bool {
        self.guessed
    }

    /// The input itself, for a caller that wants no decoding at all.
    pub(super) fn source(&mut self) -> &mut R {
        &mut self.source
    }

    fn fetch(&mut self) -> io::Result<()> {
        self.source_ended = read_more(&mut self.source, &mut self.raw)? == 0;
        Ok(())
    }

    fn detect(&mut self) -> io::Result<Encoding> {
        // Plain text from a slow pipe must not wait for a whole sample.
        while !self.source_ended
            && (self.raw.len() < LONGEST_MARK || self.raw.len() < SAMPLE && self.raw.contains(&0))
        {
            self.fetch()?;
        }
        let (encoding, mark_len) = match self.raw[..] {
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
                return Err(Undecodable::Utf32.into());
            }
            [0xEF, 0xBB, 0xBF, ..] => (Encoding::Utf8, 3),
            [0xFF, 0xFE, ..] => (Encoding::Utf16Le, 2),
            [0xFE, 0xFF, ..] => (Encoding::Utf16Be, 2),
            _ => {
                let sample = &self.raw[..self.raw.len().min(SAMPLE)];
                let guess = [Encoding::Utf16Le, Encoding::Utf16Be].into_iter().find(|order| {
                    sample.len().is_multiple_of(2) && order.is_plausible_utf16(sample)
                });
                self.guessed = guess.is_some();
                (guess.unwrap_or(Encoding::Unknown), 0)
            }
        };
        self.raw.drain(..mark_len);
        self.encoding = Some(encoding);
        Ok(encoding)
    }

    /// Decodes as much as can be judged without seeing more input.
    fn decode(&mut self, encoding: Encoding) -> Result<(), Undecodable> {
        if matches!(encoding, Encoding::Unknown | Encoding::Utf8) {
            let ready = self.raw.len() - usize::from(self.raw.last() == Some(&CTRL_Z));
            self.decoded.extend(self.raw.drain(..ready));
            return Ok(());
        }
        let last = encoding.units(&self.raw).next_back();
        let undecided = matches!(last, Some(0x1A | 0xD800..=0xDBFF));
        let ready = self.raw.len() / 2 - usize::from(undecided);
        let mut used = 0;
        let valid = char::decode_utf16(encoding.units(&self.raw).take(ready)).map_while(Result::ok);
        for character in valid {
            used += character.len_utf16();
            self.decoded.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        self.raw.drain(..used * 2);
        // DOS tools append their Ctrl-Z as one byte, whatever the encoding.
        let ends_cleanly = self.raw.is_empty()
            || self.raw == [CTRL_Z]
            || self.raw.len() == 2 && last == Some(CTRL_Z.into());
        if used == 0 && (ready > 0 || self.source_ended && !ends_cleanly) {
            return Err(Undecodable::BrokenUtf16);
        }
        Ok(())
    }

    fn refill(&mut self) -> io::Result<()> {
        let encoding = match self.encoding {
            Some(encoding) => encoding,
            None => self.detect()?,
        };
        self.decoded.clear();
        self.delivered = 0;
        loop {
            self.decode(encoding)?;
            if !self.decoded.is_empty() || self.source_ended {
                return Ok(());
            }
            self.fetch()?;
        }
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.delivered == self.decoded.len() {
            self.refill()?;
        }
        let count = (&self.decoded[self.delivered..]).read(out)?;
        self.delivered += count;
        Ok(count)
    }
}

impl From<Undecodable> for io::Error {
    fn from(cause: Undecodable) -> Self {
        Self::new(io::ErrorKind::InvalidData, cause)
    }
}

/// Appends what one read gives, so that a pipe's lines are seen as they arrive. 0 is the end.
pub(crate) fn read_more(source: &mut impl Read, buffer: &mut Vec<u8>) -> io::Result<usize> {
    let held = buffer.len();
    buffer.resize(held + CHUNK, 0);
    let outcome = loop {
        match source.read(&mut buffer[held..]) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => break outcome,
        }
    };
    buffer.truncate(held + outcome.as_ref().unwrap_or(&0));
    outcome
}
