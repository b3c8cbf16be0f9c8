//! CSV: a header, then a row for each record, with a column for each field.

use std::borrow::Cow;
use std::io::Write;
use std::num::NonZeroU64;

use clap::Args;
use isam::Schema;
use isam::copybook::Value;
use isam::text::table::{Dialect, Formulas, Reader, Widths, write_row};

use super::fields::Fields;
use super::{Input, Place, Source};
use crate::failure::{Failure, Result};

#[derive(Args, Clone, Copy)]
pub struct ExactArg {
    /// In CSV, no apostrophe guards text that a spreadsheet would run as a formula
    #[arg(long)]
    exact: bool,
}

impl ExactArg {
    pub fn formulas(self) -> Formulas {
        if self.exact { Formulas::Exact } else { Formulas::Guarded }
    }
}

#[derive(Args)]
pub struct DialectArgs {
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

impl DialectArgs {
    pub fn dialect(&self) -> Dialect {
        Dialect {
            delimiter: self.delimiter,
            header_line: self.header_line.map(NonZeroU64::get),
            formulas: self.exact.formulas(),
            widths: if self.ragged { Widths::Ragged } else { Widths::Even },
        }
    }
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        &[byte] if !matches!(byte, b'"' | b'\r' | b'\n') => Ok(byte),
        _ => Err("give one ASCII character other than a quote, or \"tab\""),
    }
}

fn fields(schema: &Schema) -> Result<Fields> {
    Fields::of(schema)?.ok_or_else(|| {
        Failure::bad_input(
            "--format csv needs named fields: a dataset made with --copybook, \
             or loaded from CSV with --key COLUMN",
        )
    })
}

pub struct CsvSource {
    reader: Reader<Input>,
    fields: Fields,
    /// For each field, its column.
    order: Vec<Option<usize>>,
    record: Vec<u8>,
}

impl CsvSource {
    pub fn new(input: Input, schema: &Schema, dialect: Dialect) -> Result<Self> {
        let (fields, file) = (fields(schema)?, input.name().to_owned());
        let reader = Reader::new(input, dialect, &fields.columns().collect::<Vec<_>>());
        let reader = reader.map_err(|error| Failure::from(error).at(&file))?;
        let header = Place { unit: "line", number: reader.header_line() };
        let order = fields.names().arrange(reader.columns().iter().zip(0..));
        let order = order.map_err(|failure| failure.at(header).at(&file))?;
        Ok(Self { reader, fields, order, record: Vec::new() })
    }
}

impl Source for CsvSource {
    fn next_record(&mut self) -> Result<Option<(Place, &[u8])>> {
        let Some(row) = self.reader.next_row()? else { return Ok(None) };
        let place = Place { unit: "line", number: row.line };
        let texts: Vec<_> = self.order.iter().map(|at| at.map(|at| &row.cells[at])).collect();
        self.record = self.fields.encode(&texts).map_err(|failure| failure.at(place))?;
        Ok(Some((place, &self.record)))
    }

    fn remarks(&self) -> Vec<String> {
        self.reader.remarks()
    }
}

pub struct CsvWriter {
    fields: Fields,
    formulas: Formulas,
}

impl CsvWriter {
    /// Writes the header.
    pub fn start(
        out: &mut impl Write,
        schema: &Schema,
        key_column: Option<&str>,
        formulas: Formulas,
    ) -> Result<Self> {
        let fields = fields(schema)?;
        let names: Vec<_> = key_column.into_iter().chain(fields.columns()).collect();
        write_row(out, &names, formulas).map_err(Failure::output)?;
        Ok(Self { fields, formulas })
    }

    /// `key` is as it would be typed.
    pub fn write(&mut self, out: &mut impl Write, key: Option<&[u8]>, record: &[u8]) -> Result {
        let values = self.fields.decode(record)?.into_iter().map(|value| match value {
            Value::Text(text) => text,
            other => Cow::Owned(other.to_string()),
        });
        let cells: Vec<_> = key.map(String::from_utf8_lossy).into_iter().chain(values).collect();
        write_row(out, &cells, self.formulas).map_err(Failure::output)
    }
}
