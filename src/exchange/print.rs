//! Prints records to a writer.

use std::fmt;
use std::io::{self, BufWriter, Write};

use super::error::{Error, Result};
use super::formats::fields::Fields;
use super::formats::jsonl::JsonWriter;
use super::formats::table::TableWriter;
use super::formats::{Format, csv, rdw};
use super::keys::typed::{KeyNotation, KeySyntax};
use super::numbering::{is_key_apart, is_numbered};
use super::remark::{Listener, Remark};
use crate::Schema;
use crate::copybook::{Encoding, Kind, Reading, Row};
use crate::text::table::{Formulas, write_cells, write_row};

/// When a record's primary key is printed before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PrintKeys {
    /// In formats with names, if the key lies outside the record. A record number, only in a table.
    #[default]
    IfApart,
    /// As a field called `key`, or followed by a tab.
    Always,
}

/// How records are to be printed. The [module's page](super) has an example.
#[derive(Clone, Debug)]
#[must_use]
pub struct Print {
    format: Format,
    keys: PrintKeys,
    syntax: KeySyntax,
    formulas: Formulas,
    view: Option<String>,
    listener: Listener,
}

impl Print {
    /// Printing in this format.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            keys: PrintKeys::default(),
            syntax: KeySyntax::default(),
            formulas: Formulas::default(),
            view: None,
            listener: Listener::default(),
        }
    }

    /// When keys are printed.
    pub fn keys(self, keys: PrintKeys) -> Self {
        Self { keys, ..self }
    }

    /// How keys are printed.
    pub fn key_syntax(self, syntax: KeySyntax) -> Self {
        Self { syntax, ..self }
    }

    /// Prints one record type alone, with its own fields: the records to which the view `GROUP` applies.
    /// A whole [rule](crate::copybook::Layout::with_view) serves a dataset that stores none.
    pub fn view(self, view: impl Into<String>) -> Self {
        Self { view: Some(view.into()), ..self }
    }

    /// Whether CSV guards text that a spreadsheet would run as a formula. Under [`Formulas::Exact`]
    /// fields are also read by [`Reading::Exact`], and otherwise by [`Reading::Plain`].
    pub fn formulas(self, formulas: Formulas) -> Self {
        Self { formulas, ..self }
    }

    /// Hears of the first record whose printed fields would not load back as it is stored.
    pub fn on_remark(self, listen: impl Fn(Remark) + Send + Sync + 'static) -> Self {
        Self { listener: Listener::new(listen), ..self }
    }

    /// Begins to print records of `schema`, with a header if the format has one.
    ///
    /// # Errors
    ///
    /// If CSV is asked of records without fields, or keys of RDW; if what `schema` stores cannot be
    /// read; or if `out` fails.
    pub fn start<W: Write>(&self, schema: &Schema, out: W) -> Result<Printer<W>> {
        let with_keys = self.keys == PrintKeys::Always
            || self.format.has_named_fields() && is_key_apart(schema)?
            || self.format == Format::Table && is_numbered(schema);
        let reading =
            if self.formulas == Formulas::Exact { Reading::Exact } else { Reading::Plain };
        // Nobody loads a table back.
        let listener =
            if self.format == Format::Table { &Listener::default() } else { &self.listener };
        let fields = match self.format.has_named_fields() || self.view.is_some() {
            true => Fields::to_print(schema, reading, self.view.as_deref(), listener)?,
            false => None,
        };
        let columns = || fields.iter().flat_map(Fields::columns);
        let names = || with_keys.then_some("key").into_iter().chain(columns());
        let mut out = BufWriter::with_capacity(64 << 10, out);
        let writer = match self.format {
            Format::Lines | Format::RawLines => FormatWriter::Bytes { ending: b"\n" },
            Format::Fixed => FormatWriter::Bytes { ending: b"" },
            Format::Rdw if with_keys => {
                return Err(Error::invalid(
                    "--format rdw has no room for keys; leave out --with-keys",
                ));
            }
            Format::Rdw => FormatWriter::Rdw,
            Format::Vb => {
                return Err(Error::invalid("--format vb is only read; print --format rdw"));
            }
            Format::Pbl => return Err(Error::invalid("--format pbl is only read")),
            Format::Csv if fields.is_none() => return Err(csv::needs_fields()),
            Format::Csv => {
                write_row(&mut out, &names().collect::<Vec<_>>(), self.formulas)
                    .map_err(Error::output)?;
                FormatWriter::Csv(self.formulas)
            }
            Format::Jsonl => FormatWriter::Json(JsonWriter::new(columns(), Encoding::of(schema)?)),
            Format::Table => {
                let names = names().chain(fields.is_none().then_some("record"));
                FormatWriter::Table(TableWriter::new(names), Encoding::of(schema)?)
            }
        };
        let keys = with_keys.then_some(KeyNotation::primary(schema, self.syntax)?);
        Ok(Printer { out, writer, keys, fields, row: Row::default() })
    }
}

/// Prints records through a buffer. If it is dropped on an error, those before the error still go out.
pub struct Printer<W: Write> {
    out: BufWriter<W>,
    writer: FormatWriter,
    /// `None` if keys are not printed.
    keys: Option<KeyNotation>,
    fields: Option<Fields>,
    row: Row,
}

enum FormatWriter {
    Bytes { ending: &'static [u8] },
    Rdw,
    Csv(Formulas),
    Json(JsonWriter),
    Table(TableWriter, Encoding),
}

impl<W: Write> Printer<W> {
    /// Whether [`Self::record`] would print this one: always, unless a [view](Print::view) was chosen.
    pub fn selects(&mut self, record: &[u8]) -> bool {
        self.fields.as_mut().is_none_or(|fields| fields.selects(record))
    }

    /// Prints one record, which has the primary key `key`.
    ///
    /// # Errors
    ///
    /// If the record is too long for RDW or is no row of the dataset's columns, or the writer fails.
    pub fn record(&mut self, key: &[u8], record: &[u8]) -> Result {
        if !self.selects(record) {
            return Ok(());
        }
        let key = self.keys.as_ref().map(|notation| notation.show(key));
        let (out, key, row) = (&mut self.out, key.as_deref(), &mut self.row);
        row.clear();
        if let (FormatWriter::Csv(_) | FormatWriter::Table(..), Some(key)) = (&self.writer, key) {
            row.push(Kind::Text, &String::from_utf8_lossy(key));
        }
        match (&self.writer, &mut self.fields) {
            (FormatWriter::Bytes { .. } | FormatWriter::Rdw, _) => {}
            (_, Some(fields)) => fields.decode(record, row)?,
            (FormatWriter::Table(_, encoding), None) => match encoding.decode(record) {
                Some(text) => row.push(Kind::Text, &text),
                None => row.push(Kind::Invalid, &record.escape_ascii().to_string()),
            },
            (_, None) => {}
        }
        let written = match &mut self.writer {
            FormatWriter::Bytes { ending } => write_bytes(out, key, record, ending),
            FormatWriter::Rdw => {
                out.write_all(&rdw::descriptor(record)?).and_then(|()| out.write_all(record))
            }
            FormatWriter::Csv(formulas) => {
                write_cells(out, row.cells().map(|(_, text)| text), *formulas)
            }
            FormatWriter::Json(json) => {
                json.write(out, key, self.fields.as_ref().map(|_| &*row), record)
            }
            FormatWriter::Table(table, _) => table.write(out, row.cells()),
        };
        written.map_err(Error::output)
    }

    /// Writes what is still in the buffer.
    ///
    /// # Errors
    ///
    /// If the writer fails, which dropping the printer would not report.
    pub fn finish(mut self) -> Result {
        self.release().and_then(|()| self.out.flush()).map_err(Error::output)
    }

    fn release(&mut self) -> io::Result<()> {
        match &mut self.writer {
            FormatWriter::Table(table, _) => table.release(&mut self.out),
            _ => Ok(()),
        }
    }
}

impl<W: Write> Drop for Printer<W> {
    fn drop(&mut self) {
        let _ = self.release();
    }
}

impl<W: Write> fmt::Debug for Printer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Printer").finish_non_exhaustive()
    }
}

fn write_bytes(
    out: &mut impl Write,
    key: Option<&[u8]>,
    record: &[u8],
    ending: &[u8],
) -> io::Result<()> {
    if let Some(key) = key {
        out.write_all(key)?;
        out.write_all(b"\t")?;
    }
    out.write_all(record)?;
    out.write_all(ending)
}
