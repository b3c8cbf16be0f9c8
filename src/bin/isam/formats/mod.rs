//! The forms that records take outside a dataset. Each is a [`Source`] on the way in and an arm of
//! [`Printer`] on the way out.

mod fields;
mod fixed;
mod input;
mod jsonl;
mod lines;
mod names;
mod printer;

use std::fmt;

use clap::{Args, ValueEnum};
use isam::Schema;

use crate::failure::{Failure, Result};

pub use input::Input;
pub use printer::{OutputArgs, Printer, print};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// One record on each line
    Lines,
    /// Records back to back, with no separators
    Fixed,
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
}

impl InputArgs {
    pub fn source(&self, input: Input, schema: &Schema) -> Result<Box<dyn Source>> {
        if schema.key().parts().is_empty() {
            return Err(Failure::bad_input(
                "load needs a key that lies in the record: give --key POS:LEN for a new dataset; \
                 records whose keys lie outside them are added with `isam put --key-from`",
            ));
        }
        Ok(match self.format {
            Format::Lines if self.raw => Box::new(lines::LineSource::raw(input, schema)?),
            Format::Lines => Box::new(lines::LineSource::text(input, schema)?),
            Format::Jsonl => Box::new(jsonl::JsonSource::new(input, schema)?),
            Format::Fixed => Box::new(fixed::FixedSource::new(input, schema)?),
        })
    }
}
