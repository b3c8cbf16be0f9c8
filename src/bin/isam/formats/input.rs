//! A file or standard input, with a progress bar.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::os::fd::AsFd;
use std::path::Path;

use crate::console;
use crate::failure::{Failure, Result};

pub struct Input {
    name: String,
    file: File,
    len: Option<u64>,
    done: u64,
    is_keyboard: bool,
    /// What a preview took from the file, to be read again.
    previewed: VecDeque<u8>,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let (name, file) = if path == Path::new("-") {
            ("standard input".into(), io::stdin().as_fd().try_clone_to_owned().map(File::from))
        } else {
            (path.display().to_string(), File::open(path))
        };
        let file = file.map_err(|error| Failure::from(error).at(&name))?;
        let len = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        Ok(Self {
            name,
            len,
            done: 0,
            is_keyboard: file.is_terminal(),
            file,
            previewed: VecDeque::new(),
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Reads the start of the input without using it up, even from a pipe.
    pub fn preview(&mut self) -> impl Read {
        Preview(self)
    }
}

struct Preview<'a>(&'a mut Input);

impl Read for Preview<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.0.file.read(out)?;
        self.0.previewed.extend(&out[..count]);
        Ok(count)
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = match self.previewed.is_empty() {
            true => self.file.read(out)?,
            false => self.previewed.read(out)?,
        };
        self.done += count as u64;
        if !self.is_keyboard {
            console::progress("loading", self.done, self.len);
        }
        Ok(count)
    }
}
