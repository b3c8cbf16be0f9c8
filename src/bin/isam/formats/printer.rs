//! Standard output.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use clap::Args;
use isam::Key;

use super::Format;
use crate::failure::{Failure, Result};
use crate::keys::KeySyntax;

#[derive(Args, Clone, Copy)]
pub struct OutputArgs {
    /// The form of the output
    #[arg(long, value_name = "F", default_value = "lines")]
    format: Format,
    /// Print each record's primary key and a tab before it
    #[arg(long)]
    with_keys: bool,
}

/// Prints records. If it is dropped on an error, the records before the error still go out.
pub struct Printer {
    out: BufWriter<StdoutLock<'static>>,
    args: OutputArgs,
    keys: KeySyntax,
    primary: Key,
}

impl Printer {
    pub fn new(args: OutputArgs, keys: KeySyntax, primary: &Key) -> Self {
        Self {
            out: BufWriter::with_capacity(64 << 10, io::stdout().lock()),
            args,
            keys,
            primary: primary.clone(),
        }
    }

    pub fn record(&mut self, key: &[u8], record: &[u8]) -> Result {
        self.write(key, record).map_err(Failure::output)
    }

    pub fn finish(mut self) -> Result {
        self.out.flush().map_err(Failure::output)
    }

    fn write(&mut self, key: &[u8], record: &[u8]) -> io::Result<()> {
        if self.args.with_keys {
            self.out.write_all(&self.keys.show(key, &self.primary))?;
            self.out.write_all(b"\t")?;
        }
        self.out.write_all(record)?;
        match self.args.format {
            Format::Lines => self.out.write_all(b"\n"),
            Format::Fixed => Ok(()),
        }
    }
}

/// `println!` that fails instead of panicking.
pub fn print(text: impl Display) -> Result {
    writeln!(io::stdout(), "{text}").map_err(Failure::output)
}
