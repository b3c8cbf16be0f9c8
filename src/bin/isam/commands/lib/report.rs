//! Tables, JSON arrays and dates on standard output.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::time::SystemTime;

use jiff::Timestamp;
use serde_json::Value;

use crate::failure::{Failure, Result};

/// ISO 8601, in UTC.
pub fn date(time: SystemTime) -> String {
    Timestamp::try_from(time)
        .map_or_else(|_| "out of range".to_owned(), |time| format!("{time:.0}"))
}

/// Prints rows as they come, so that a long list needs no memory.
pub fn print_rows(rows: impl IntoIterator<Item = Result<impl Display>>) -> Result {
    let mut out = BufWriter::new(io::stdout().lock());
    for row in rows {
        writeln!(out, "{}", row?.to_string().trim_end()).map_err(Failure::output)?;
    }
    out.flush().map_err(Failure::output)
}

/// Prints a JSON array, an item on each line.
pub fn print_array(items: impl IntoIterator<Item = Result<Value>>) -> Result {
    let mut items = items.into_iter().peekable();
    let rows = std::iter::from_fn(|| {
        let item = items.next()?;
        let comma = if items.peek().is_some() { "," } else { "" };
        Some(item.map(|item| format!("  {item}{comma}")))
    });
    let bracket = |text: &str| [Ok(text.to_owned())].into_iter();
    print_rows(bracket("[").chain(rows).chain(bracket("]")))
}
