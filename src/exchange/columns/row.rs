//! The stored form of a row. Unlike a file, it has one spelling, so nothing is detected or guessed.

use crate::text::table::{Formulas, write_row};

pub fn join(cells: &[impl AsRef<str>]) -> Vec<u8> {
    let mut row = Vec::new();
    write_row(&mut row, cells, Formulas::Exact).expect("writing to memory succeeds");
    row.pop();
    row
}

/// `None` if a quote is out of place.
pub fn split(mut rest: &str) -> Option<Vec<String>> {
    let mut cells = Vec::new();
    loop {
        let mut cell = String::new();
        if !rest.starts_with('"') {
            let (text, after) = rest.split_at(rest.find(',').unwrap_or(rest.len()));
            (cell, rest) = (text.into(), after);
        }
        while let Some(quoted) = rest.strip_prefix('"') {
            let (text, after) = quoted.split_once('"')?;
            cell.extend([text, if after.starts_with('"') { "\"" } else { "" }]);
            rest = after;
        }
        cells.push(cell);
        if rest.is_empty() {
            return Some(cells);
        }
        rest = rest.strip_prefix(',')?;
    }
}
