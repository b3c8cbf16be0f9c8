//! Standard output.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use clap::Args;
use isam::Schema;

use super::Format;
use super::jsonl::JsonWriter;
use crate::failure::{Failure, Result};
use crate::keys::{KeySyntax, Notation};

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
    primary: Notation,
    json: Option<JsonWriter>,
}

impl Printer {
    pub fn new(mut args: OutputArgs, keys: KeySyntax, schema: &Schema) -> Result<Self> {
        let json = (args.format == Format::Jsonl).then(|| JsonWriter::new(schema)).transpose()?;
        args.with_keys |= json.is_some() && schema.key().parts().is_empty();
        Ok(Self {
            out: BufWriter::with_capacity(64 << 10, io::stdout().lock()),
            args,
            primary: keys.notation(schema, schema.key())?,
            json,
        })
    }

    pub fn record(&mut self, key: &[u8], record: &[u8]) -> Result {
        if let Some(json) = &mut self.json {
            let key = self.args.with_keys.then(|| self.primary.show(key));
            return json.write(&mut self.out, key.as_deref(), record);
        }
        self.write(key, record).map_err(Failure::output)
    }

    pub fn finish(mut self) -> Result {
        self.out.flush().map_err(Failure::output)
    }

    fn write(&mut self, key: &[u8], record: &[u8]) -> io::Result<()> {
        if self.args.with_keys {
            self.out.write_all(&self.primary.show(key))?;
            self.out.write_all(b"\t")?;
        }
        self.out.write_all(record)?;
        match self.args.format {
            Format::Lines => self.out.write_all(b"\n"),
            Format::Fixed | Format::Jsonl => Ok(()),
        }
    }
}

/// `println!` that fails instead of panicking.
pub fn print(text: impl Display) -> Result {
    writeln!(io::stdout(), "{text}").map_err(Failure::output)
}
