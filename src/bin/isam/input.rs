//! A file or standard input, with a progress bar.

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
        Ok(Self { name, len, done: 0, is_keyboard: file.is_terminal(), file })
    }

    pub fn name(&self) -> &str {
        &self.name
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out)?;
        self.done += count as u64;
        if !self.is_keyboard {
            console::progress("loading", self.done, self.len);
        }
        Ok(count)
    }
}
