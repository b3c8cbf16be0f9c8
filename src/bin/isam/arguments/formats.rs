//! `--format`, and the options of each format.

use std::io::{self, StdoutLock};
use std::num::NonZeroU64;

use clap::{Args, ValueEnum};
use isam::Schema;
use isam::exchange::{Format, Formulas, Load, Print, PrintKeys, Printer, Widths};

use super::keys::KeyArgs;
use crate::console;
use crate::failure::Result;

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    /// One record on each line
    Lines,
    /// Records back to back, with no separators
    Fixed,
    /// Each record after a 4-byte record descriptor word
    Rdw,
    /// A header, then a row for each record, with a column for each field
    Csv,
    /// JSON Lines: an object on each line, with a member for each field
    Jsonl,
}

impl From<FormatName> for Format {
    fn from(name: FormatName) -> Self {
        match name {
            FormatName::Lines => Self::Lines,
            FormatName::Fixed => Self::Fixed,
            FormatName::Rdw => Self::Rdw,
            FormatName::Csv => Self::Csv,
            FormatName::Jsonl => Self::Jsonl,
        }
    }
}

#[derive(Args)]
pub struct InputArgs {
    /// The form of the input
    #[arg(long, value_name = "F", default_value = "lines")]
    format: FormatName,
    /// Split lines at line feeds only; keep carriage returns, byte-order marks and blank lines
    #[arg(long)]
    raw: bool,
    #[command(flatten)]
    csv: DialectArgs,
}

impl InputArgs {
    pub fn load(&self) -> Load {
        let format = match self.format {
            FormatName::Lines if self.raw => Format::RawLines,
            name => name.into(),
        };
        let widths = if self.csv.ragged { Widths::Ragged } else { Widths::Even };
        let load = Load::new(format).formulas(self.csv.exact.formulas()).widths(widths);
        let load = self.csv.delimiter.into_iter().fold(load, Load::delimiter);
        self.csv.header_line.into_iter().fold(load, Load::header_line)
    }
}

#[derive(Args, Clone, Copy)]
pub struct OutputArgs {
    /// The form of the output
    #[arg(long, value_name = "F", default_value = "lines")]
    format: FormatName,
    /// Print each record's primary key and a tab before it
    #[arg(long)]
    with_keys: bool,
    #[command(flatten)]
    exact: ExactArg,
}

impl OutputArgs {
    pub fn printer(self, keys: KeyArgs, schema: &Schema) -> Result<Printer<StdoutLock<'static>>> {
        let print = Print::new(self.format.into())
            .keys(if self.with_keys { PrintKeys::Always } else { PrintKeys::IfApart })
            .key_syntax(keys.syntax())
            .formulas(self.exact.formulas())
            .on_remark(console::say);
        Ok(print.start(schema, io::stdout().lock())?)
    }
}

#[derive(Args, Clone, Copy)]
struct ExactArg {
    /// In CSV, no apostrophe guards text that a spreadsheet would run as a formula
    #[arg(long)]
    exact: bool,
}

impl ExactArg {
    fn formulas(self) -> Formulas {
        if self.exact { Formulas::Exact } else { Formulas::Guarded }
    }
}

#[derive(Args)]
struct DialectArgs {
    /// The separator in CSV: one character, or "tab" [default: detected]
    #[arg(long, value_name = "C", value_parser = parse_delimiter)]
    delimiter: Option<u8>,
    /// The line of the CSV header; those above it are skipped [default: detected]
    #[arg(long, value_name = "N")]
    header_line: Option<NonZeroU64>,
    /// CSV rows may lack empty cells at their end, or have too many
    #[arg(long)]
    ragged: bool,
    #[command(flatten)]
    exact: ExactArg,
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        &[byte] if !matches!(byte, b'"' | b'\r' | b'\n') => Ok(byte),
        _ => Err("give one ASCII character other than a quote, or \"tab\""),
    }
}
