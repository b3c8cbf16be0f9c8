//! Standard output.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use clap::Args;
use isam::Schema;

use super::csv::{CsvWriter, ExactArg};
use super::jsonl::JsonWriter;
use super::{Format, rdw};
use crate::columns::Columns;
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
    #[command(flatten)]
    exact: ExactArg,
}

/// Prints records. If it is dropped on an error, the records before the error still go out.
pub struct Printer {
    out: BufWriter<StdoutLock<'static>>,
    args: OutputArgs,
    primary: Notation,
    json: Option<JsonWriter>,
    csv: Option<CsvWriter>,
}

impl Printer {
    pub fn new(mut args: OutputArgs, keys: KeySyntax, schema: &Schema) -> Result<Self> {
        let json = (args.format == Format::Jsonl).then(|| JsonWriter::new(schema)).transpose()?;
        let is_key_apart = schema.key().parts().is_empty() && Columns::of(schema)?.is_none();
        args.with_keys |= matches!(args.format, Format::Csv | Format::Jsonl) && is_key_apart;
        if args.with_keys && args.format == Format::Rdw {
            return Err(Failure::bad_input(
                "--format rdw has no room for keys; leave out --with-keys",
            ));
        }
        let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
        let key_column = args.with_keys.then_some("key");
        let start = || CsvWriter::start(&mut out, schema, key_column, args.exact.formulas());
        let csv = (args.format == Format::Csv).then(start).transpose()?;
        Ok(Self { out, csv, args, primary: keys.notation(schema, schema.key())?, json })
    }

    pub fn record(&mut self, key: &[u8], record: &[u8]) -> Result {
        if let Some(json) = &mut self.json {
            let key = self.args.with_keys.then(|| self.primary.show(key));
            return json.write(&mut self.out, key.as_deref(), record);
        }
        if let Some(csv) = &mut self.csv {
            let key = self.args.with_keys.then(|| self.primary.show(key));
            return csv.write(&mut self.out, key.as_deref(), record);
        }
        if self.args.format == Format::Rdw {
            self.out.write_all(&rdw::descriptor(record)?).map_err(Failure::output)?;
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
            _ => Ok(()),
        }
    }
}

/// `println!` that fails instead of panicking.
pub fn print(text: impl Display) -> Result {
    writeln!(io::stdout(), "{text}").map_err(Failure::output)
}
