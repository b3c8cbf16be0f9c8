//! Prints records to a writer.

use std::fmt;
use std::io::{self, BufWriter, Write};

use super::columns::is_key_apart;
use super::error::{Error, Result};
use super::formats::csv::CsvWriter;
use super::formats::jsonl::JsonWriter;
use super::formats::{Format, rdw};
use super::keys::typed::{KeyNotation, KeySyntax};
use super::remark::{Listener, Remark};
use crate::Schema;
use crate::text::table::Formulas;

/// When a record's primary key is printed before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PrintKeys {
    /// In CSV and JSON Lines, if the key lies outside the record.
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

    /// Whether CSV guards text that a spreadsheet would run as a formula.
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
            || self.format.has_named_fields() && is_key_apart(schema)?;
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
            Format::Csv => {
                let key_column = with_keys.then_some("key");
                FormatWriter::Csv(CsvWriter::start(
                    &mut out,
                    schema,
                    key_column,
                    self.formulas,
                    &self.listener,
                )?)
            }
            Format::Jsonl => FormatWriter::Json(JsonWriter::new(schema, &self.listener)?),
        };
        let primary = KeyNotation::primary(schema, self.syntax)?;
        Ok(Printer { out, writer, keys: with_keys.then_some(primary) })
    }
}

/// Prints records through a buffer. If it is dropped on an error, those before the error still go out.
pub struct Printer<W: Write> {
    out: BufWriter<W>,
    writer: FormatWriter,
    /// `None` if keys are not printed.
    keys: Option<KeyNotation>,
}

enum FormatWriter {
    Bytes { ending: &'static [u8] },
    Rdw,
    Csv(CsvWriter),
    Json(JsonWriter),
}

impl<W: Write> Printer<W> {
    /// Prints one record, which has the primary key `key`.
    ///
    /// # Errors
    ///
    /// If the record is too long for RDW or is no row of the dataset's columns, or the writer fails.
    pub fn record(&mut self, key: &[u8], record: &[u8]) -> Result {
        let key = self.keys.as_ref().map(|notation| notation.show(key));
        let (out, key) = (&mut self.out, key.as_deref());
        match &mut self.writer {
            FormatWriter::Bytes { ending } => {
                write_bytes(out, key, record, ending).map_err(Error::output)
            }
            FormatWriter::Rdw => {
                let word = rdw::descriptor(record)?;
                out.write_all(&word).and_then(|()| out.write_all(record)).map_err(Error::output)
            }
            FormatWriter::Csv(csv) => csv.write(out, key, record),
            FormatWriter::Json(json) => json.write(out, key, record),
        }
    }

    /// Writes what is still in the buffer.
    ///
    /// # Errors
    ///
    /// If the writer fails, which dropping the printer would not report.
    pub fn finish(mut self) -> Result {
        self.out.flush().map_err(Error::output)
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
