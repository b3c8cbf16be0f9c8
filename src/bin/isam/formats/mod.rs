//! The forms that records take outside a dataset. Each is a [`Source`] on the way in and an arm of
//! [`Printer`] on the way out.

mod csv;
mod fields;
mod fixed;
mod header;
mod input;
mod jsonl;
mod lines;
mod names;
mod printer;
mod rdw;

use std::fmt;

use clap::{Args, ValueEnum};
use isam::Schema;

use crate::columns::Columns;
use crate::failure::{Failure, Result};
use crate::schema::SchemaArgs;

pub use input::Input;
pub use printer::{OutputArgs, Printer, print};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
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

/// Where in its input a record stands, counted from 1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place {
    unit: &'static str,
    number: u64,
}

impl Place {
    pub fn plus(self, steps: u64) -> Self {
        Self { number: self.number + steps, ..self }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.unit, self.number)
    }
}

/// A stream of records that fit a schema.
pub trait Source {
    fn next_record(&mut self) -> Result<Option<(Place, &[u8])>>;

    /// What was skipped or guessed so far.
    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
}

#[derive(Args)]
pub struct InputArgs {
    /// The form of the input
    #[arg(long, value_name = "F", default_value = "lines")]
    format: Format,
    /// Split lines at line feeds only; keep carriage returns, byte-order marks and blank lines
    #[arg(long)]
    raw: bool,
    #[command(flatten)]
    csv: csv::DialectArgs,
}

impl InputArgs {
    /// The schema of a new dataset, whose columns may be named by the input.
    pub fn schema(&self, input: &mut Input, args: &SchemaArgs) -> Result<Schema> {
        if !matches!(self.format, Format::Csv | Format::Jsonl) || !args.leaves_columns_open() {
            return args.build();
        }
        let (empty, keys) = (args.for_columns()?, args.column_keys()?);
        let known = keys.column_names()?;
        let names = match self.format {
            Format::Csv => header::of_csv(input, self.csv.dialect(), &known),
            _ => header::of_json(input),
        };
        names
            .and_then(|names| keys.complete(empty, &names))
            .map_err(|failure| failure.at(input.name()))
    }

    pub fn source(&self, input: Input, schema: &Schema) -> Result<Box<dyn Source>> {
        if schema.key().parts().is_empty() && Columns::of(schema)?.is_none() {
            return Err(Failure::bad_input(
                "load needs a key that lies in the record: give --key POS:LEN for a new dataset; \
                 records whose keys lie outside them are added with `isam put --key-from`",
            ));
        }
        Ok(match self.format {
            Format::Lines if self.raw => Box::new(lines::LineSource::raw(input, schema)?),
            Format::Lines => Box::new(lines::LineSource::text(input, schema)?),
            Format::Rdw => Box::new(rdw::RdwSource::new(input)),
            Format::Csv => Box::new(csv::CsvSource::new(input, schema, self.csv.dialect())?),
            Format::Jsonl => Box::new(jsonl::JsonSource::new(input, schema)?),
            Format::Fixed => Box::new(fixed::FixedSource::new(input, schema)?),
        })
    }
}
