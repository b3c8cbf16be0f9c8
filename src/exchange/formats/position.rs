//! Where in its input a record stands.

use std::fmt;

/// A line or a record, counted from 1.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Position {
    unit: &'static str,
    number: u64,
}

impl Position {
    pub fn line(number: u64) -> Self {
        Self { unit: "line", number }
    }

    pub fn record(number: u64) -> Self {
        Self { unit: "record", number }
    }

    pub fn plus(self, steps: u64) -> Self {
        Self { number: self.number + steps, ..self }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.unit, self.number)
    }
}
