//! Standard output. No control character from a file reaches a terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, StdoutLock, Write};

use crate::console::without_controls;
use crate::failure::{Failure, Result};

/// `println!` that fails instead of panicking.
pub fn print(text: impl Display) -> Result {
    writeln!(stream(), "{text}").map_err(Failure::output)
}

pub fn stream() -> Box<dyn Write> {
    let out = io::stdout().lock();
    if out.is_terminal() {
        Box::new(Terminal { out, unfinished: Vec::new() })
    } else {
        Box::new(out)
    }
}

/// Spells out control characters, and bytes that are not UTF-8.
struct Terminal {
    out: StdoutLock<'static>,
    /// The start of a character whose end may come with the next write.
    unfinished: Vec<u8>,
}

impl Write for Terminal {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let all = [&std::mem::take(&mut self.unfinished), bytes].concat();
        let (mut chunks, mut shown) = (all.utf8_chunks().peekable(), String::new());
        while let Some(chunk) = chunks.next() {
            shown += &without_controls(chunk.valid());
            match chunks.peek() {
                Some(_) => shown += &chunk.invalid().escape_ascii().to_string(),
                None => self.unfinished = chunk.invalid().into(),
            }
        }
        self.out.write_all(shown.as_bytes()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        write!(self.out, "{}", std::mem::take(&mut self.unfinished).escape_ascii())?;
        self.out.flush()
    }
}
