//! `--format`, and the options of each format.

use std::io::{self, IsTerminal, Write};
use std::num::NonZeroU64;

use clap::{Args, ValueEnum};
use isam::Schema;
use isam::copybook::{Codec, Encoding};
use isam::exchange::{
    DecimalMark, Description, Descriptors, Format, Formulas, Load, Print, PrintKeys, Printer,
    Widths,
};

use super::keys::KeyArgs;
use crate::console;
use crate::failure::Result;
use crate::output;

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
    /// Variable records in blocks, spanned ones included; input only
    Vb,
    /// Aligned columns under their names; output only
    Table,
    /// The main file of a pbl ISAM set, such as Iron Spring's NAME.D; input only
    Pbl,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum WordForm {
    /// The length is little-endian
    Little,
    /// The length does not count the word's own four bytes
    Exclusive,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Mark {
    /// 1,250.50
    Point,
    /// 1.250,50
    Comma,
}

impl From<Mark> for DecimalMark {
    fn from(mark: Mark) -> Self {
        match mark {
            Mark::Point => Self::Point,
            Mark::Comma => Self::Comma,
        }
    }
}

impl From<FormatName> for Format {
    fn from(name: FormatName) -> Self {
        match name {
            FormatName::Lines => Self::Lines,
            FormatName::Fixed => Self::Fixed,
            FormatName::Rdw => Self::Rdw,
            FormatName::Csv => Self::Csv,
            FormatName::Jsonl => Self::Jsonl,
            FormatName::Vb => Self::Vb,
            FormatName::Pbl => Self::Pbl,
            FormatName::Table => Self::Table,
        }
    }
}

#[derive(Args)]
pub struct InputArgs {
    /// The form of the input [default: lines, or csv or jsonl where the input shows it]
    #[arg(long, value_name = "F")]
    format: Option<FormatName>,
    /// Guess nothing: split lines at line feeds only, and load a file that seems to have another format
    #[arg(long)]
    raw: bool,
    /// How the descriptor words of rdw and vb differ from IBM's
    #[arg(long, value_name = "FORM", value_delimiter = ',')]
    rdw: Vec<WordForm>,
    /// Leave out a header of so many bytes
    #[arg(long, value_name = "BYTES", default_value_t = 0)]
    skip_head: u64,
    /// Leave out a trailer of so many bytes
    #[arg(long, value_name = "BYTES", default_value_t = 0)]
    skip_tail: u64,
    /// The decimal mark in csv and jsonl; the other one marks thousands [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Mark>,
    #[command(flatten)]
    csv: DialectArgs,
}

impl InputArgs {
    pub fn is_pbl(&self) -> bool {
        matches!(self.format, Some(FormatName::Pbl))
    }

    pub fn load(&self) -> Load {
        let format = match self.format {
            None if !self.rdw.is_empty() => Format::Rdw,
            None | Some(FormatName::Lines) if self.raw => Format::RawLines,
            name => name.map_or(Format::Lines, Format::from),
        };
        let descriptors =
            match [WordForm::Little, WordForm::Exclusive].map(|form| self.rdw.contains(&form)) {
                [false, false] => Descriptors::Ibm,
                [true, false] => Descriptors::Little,
                [false, true] => Descriptors::Exclusive,
                [true, true] => Descriptors::LittleExclusive,
            };
        let mark = self.decimal.map(DecimalMark::from);
        let widths = if self.csv.ragged { Widths::Ragged } else { Widths::Even };
        let load = Load::new(format).formulas(self.csv.exact.formulas()).widths(widths);
        let load =
            load.descriptors(descriptors).skip_head(self.skip_head).skip_tail(self.skip_tail);
        let is_stated = self.raw || matches!(self.format, Some(FormatName::Lines));
        let load = mark
            .into_iter()
            .fold(if is_stated { load.as_stated() } else { load }, Load::decimal_mark);
        let load = self.csv.delimiter.into_iter().fold(load, Load::delimiter);
        self.csv.header_line.into_iter().fold(load, Load::header_line)
    }
}

#[derive(Args)]
pub struct OutputArgs {
    /// The form of the output [default: lines, or jsonl for a typed dataset; on a terminal, table if there are fields]
    #[arg(long, value_name = "F")]
    format: Option<FormatName>,
    /// Only the records of one type, with its own fields: GROUP, or GROUP:FIELD=VALUE[,VALUE]...
    #[arg(long, value_name = "GROUP")]
    view: Option<String>,
    /// Print each record's primary key and a tab before it
    #[arg(long)]
    with_keys: bool,
    #[command(flatten)]
    exact: ExactArg,
}

impl OutputArgs {
    pub fn has_view(&self) -> bool {
        self.view.is_some()
    }

    pub fn printer(&self, keys: KeyArgs, schema: &Schema) -> Result<Printer<Box<dyn Write>>> {
        let format = match self.format {
            Some(name) => name.into(),
            None if io::stdout().is_terminal() && needs_table(schema)? => Format::Table,
            None if is_typed(schema)? => Format::Jsonl,
            None => Format::Lines,
        };
        let print = self
            .view
            .iter()
            .fold(Print::new(format), Print::view)
            .keys(if self.with_keys { PrintKeys::Always } else { PrintKeys::IfApart })
            .key_syntax(keys.syntax())
            .formulas(self.exact.formulas())
            .on_remark(console::say);
        Ok(print.start(schema, output::stream())?)
    }
}

fn is_typed(schema: &Schema) -> Result<bool> {
    Ok(Description::of(schema)?.struct_fields().is_some())
}

fn needs_table(schema: &Schema) -> Result<bool> {
    Ok(is_typed(schema)?
        || Codec::of(schema)?.is_some()
        || Description::of(schema)?.columns().is_some()
        || Encoding::of(schema)? != Encoding::Utf8)
}

#[derive(Args, Clone, Copy)]
struct ExactArg {
    /// Lose nothing: no apostrophe guards a formula in CSV, and bytes that are no value print as X'...'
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
