//! CSV: a header, then a row for each record, with a column for each field.

use std::borrow::Cow;
use std::io::Write;

use crate::Schema;
use crate::copybook::Value;
use crate::text::table::{Dialect, Formulas, Reader, write_row};

use super::fields::Fields;
use super::input::Input;
use super::position::Position;
use super::reader::RecordReader;
use crate::exchange::error::{Error, Result};
use crate::exchange::remark::Listener;

fn fields(schema: &Schema) -> Result<Fields> {
    Fields::of(schema)?.ok_or_else(|| {
        Error::invalid(
            "--format csv needs named fields: a dataset made with --copybook, \
             or loaded from CSV with --key COLUMN",
        )
    })
}

pub struct CsvReader<'a> {
    reader: Reader<Input<'a>>,
    fields: Fields,
    /// For each field, its column.
    order: Vec<Option<usize>>,
    record: Vec<u8>,
}

impl<'a> CsvReader<'a> {
    pub fn new(input: Input<'a>, schema: &Schema, dialect: Dialect) -> Result<Self> {
        let (fields, file) = (fields(schema)?, input.name());
        let reader = Reader::new(input, dialect, &fields.columns().collect::<Vec<_>>());
        let reader = reader.map_err(|error| Error::table(error).in_input(file))?;
        let header = Position::line(reader.header_line());
        let order = fields.names().arrange(reader.columns().iter().zip(0..));
        let order = order.map_err(|error| error.at(header).in_input(file))?;
        Ok(Self { reader, fields, order, record: Vec::new() })
    }
}

impl RecordReader for CsvReader<'_> {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>> {
        let Some(row) = self.reader.next_row().map_err(Error::table)? else { return Ok(None) };
        let position = Position::line(row.line);
        let texts: Vec<_> = self.order.iter().map(|at| at.map(|at| &row.cells[at])).collect();
        self.record = self.fields.encode(&texts).map_err(|error| error.at(position))?;
        Ok(Some((position, &self.record)))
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
        listener: &Listener,
    ) -> Result<Self> {
        let fields = fields(schema)?.reporting_to(listener);
        let names: Vec<_> = key_column.into_iter().chain(fields.columns()).collect();
        write_row(out, &names, formulas).map_err(Error::output)?;
        Ok(Self { fields, formulas })
    }

    /// `key` is as it would be typed.
    pub fn write(&mut self, out: &mut impl Write, key: Option<&[u8]>, record: &[u8]) -> Result {
        let values = self.fields.decode(record)?.into_iter().map(|value| match value {
            Value::Text(text) => text,
            other => Cow::Owned(other.to_string()),
        });
        let cells: Vec<_> = key.map(String::from_utf8_lossy).into_iter().chain(values).collect();
        write_row(out, &cells, self.formulas).map_err(Error::output)
    }
}
