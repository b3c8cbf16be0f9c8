//! The bytes that a load reads.

use std::collections::VecDeque;
use std::io::{self, Read};

pub struct Input<'a> {
    name: Option<&'a str>,
    reader: &'a mut dyn Read,
    /// What a preview took from the reader, to be read again.
    previewed: VecDeque<u8>,
}

impl<'a> Input<'a> {
    pub fn new(name: Option<&'a str>, reader: &'a mut dyn Read) -> Self {
        Self { name, reader, previewed: VecDeque::new() }
    }

    pub fn name(&self) -> Option<&'a str> {
        self.name
    }

    /// Reads the start of the input without using it up, even from a pipe.
    pub fn preview(&mut self) -> impl Read {
        Preview { reader: self.reader, previewed: &mut self.previewed }
    }
}

impl Read for Input<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.previewed.is_empty() {
            true => self.reader.read(out),
            false => self.previewed.read(out),
        }
    }
}

struct Preview<'a> {
    reader: &'a mut dyn Read,
    previewed: &'a mut VecDeque<u8>,
}

impl Read for Preview<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(out)?;
        self.previewed.extend(&out[..count]);
        Ok(count)
    }
}
