//! The bytes that a load reads.

use std::io::{self, Read};

use crate::MAX_RECORD_LEN;
use crate::exchange::error::{Error, Result};

const CHUNK: usize = 64 << 10;
/// How much of its input a load looks at before it begins.
const SAMPLE_LEN: usize = 1 << 20;

/// The bytes to leave out at each end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Margins {
    pub head: u64,
    pub tail: u64,
}

/// The start of the input, or all of it.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub bytes: &'a [u8],
    pub is_whole: bool,
}

pub struct Input<'a> {
    name: Option<&'a str>,
    reader: &'a mut dyn Read,
    /// What has been taken from the reader, and how much of it has been given out.
    held: Vec<u8>,
    given: usize,
    tail: usize,
    has_ended: bool,
    /// Whether a sample must not wait for a slow pipe.
    is_live: bool,
}

impl<'a> Input<'a> {
    pub fn new(
        name: Option<&'a str>,
        reader: &'a mut dyn Read,
        margins: Margins,
        is_live: bool,
    ) -> Result<Self> {
        let refusal = |message: String| Err(Error::invalid(message).in_input(name));
        if margins.tail > MAX_RECORD_LEN as u64 {
            return refusal(format!("--skip-tail may be at most {MAX_RECORD_LEN}"));
        }
        let failed = |error| Error::input(error).in_input(name);
        let skipped = io::copy(&mut reader.take(margins.head), &mut io::sink()).map_err(failed)?;
        let (held, tail) = (Vec::new(), margins.tail as usize);
        let mut input = Self { name, reader, held, given: 0, tail, has_ended: false, is_live };
        while input.held.len() < tail && input.fetch().map_err(failed)? > 0 {}
        if skipped < margins.head || input.held.len() < tail {
            let len = skipped + input.held.len() as u64;
            return refusal(format!(
                "it has only {len} bytes, fewer than --skip-head and --skip-tail leave out"
            ));
        }
        Ok(input)
    }

    pub fn name(&self) -> Option<&'a str> {
        self.name
    }

    /// Reads the start of the input without using it up, even from a pipe.
    pub fn preview(&mut self) -> impl Read {
        Preview { input: self, given: 0 }
    }

    pub fn sample(&mut self) -> Result<Sample<'_>> {
        while !self.has_ended && self.ready().len() < SAMPLE_LEN {
            if self.is_live && !self.ready().is_empty() && !self.held.len().is_multiple_of(CHUNK) {
                break;
            }
            self.fetch().map_err(|error| Error::input(error).in_input(self.name))?;
        }
        let len = self.ready().len();
        Ok(Sample {
            bytes: &self.ready()[..len.min(SAMPLE_LEN)],
            is_whole: self.has_ended && len < SAMPLE_LEN,
        })
    }

    /// What is held, and is surely no part of the tail.
    fn ready(&self) -> &[u8] {
        &self.held[self.given..self.held.len() - self.tail]
    }

    fn fetch(&mut self) -> io::Result<usize> {
        let count = if self.has_ended {
            0
        } else {
            crate::text::read_more(&mut self.reader, &mut self.held)?
        };
        self.has_ended = count == 0;
        Ok(count)
    }
}

impl Read for Input<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.ready().is_empty() {
            if self.tail == 0 && !self.has_ended {
                return self.reader.read(out);
            }
            self.held.drain(..std::mem::take(&mut self.given));
            // A long tail is moved once for as many bytes.
            while self.fetch()? > 0 && self.ready().len() < self.tail {}
        }
        let count = self.ready().read(out)?;
        self.given += count;
        Ok(count)
    }
}

struct Preview<'a, 'b> {
    input: &'a mut Input<'b>,
    given: usize,
}

impl Read for Preview<'_, '_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.given == self.input.ready().len() {
            self.input.fetch()?;
        }
        let count = (&self.input.ready()[self.given..]).read(out)?;
        self.given += count;
        Ok(count)
    }
}
