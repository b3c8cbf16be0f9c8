//! CSV, in as people save it and out as a spreadsheet can safely open it.
//!
//! A [`Reader`] finds the separator and the header by looking for column names that its caller
//! knows, and then streams rows of as many cells as the header has names. [`write_row`] writes what
//! it reads back unchanged.

mod error;
mod header;
mod reader;
mod scanner;
mod writer;

pub use error::{Error, Fault};
pub use reader::Reader;
pub use writer::{write_cells, write_row};

/// The most bytes in a row, quoted line breaks included.
pub const MAX_ROW_LEN: usize = 16 << 20;
/// The most cells in a row.
pub const MAX_COLUMNS: usize = 100_000;

/// What happens to text that a spreadsheet would run as a formula.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Formulas {
    /// It gains an apostrophe on the way out and loses it on the way in.
    #[default]
    Guarded,
    /// Nothing.
    Exact,
}

/// Whether rows may differ in their number of cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Widths {
    /// No: that is how a lost or a stray separator shows.
    #[default]
    Even,
    /// Missing cells at the end of a row are empty, and surplus empty ones are dropped.
    Ragged,
}

/// What the user has said about a file, to settle what it leaves open.
#[derive(Debug, Clone, Copy, Default)]
pub struct Dialect {
    /// The separator, if it is not to be detected.
    pub delimiter: Option<u8>,
    /// The header's line, counted from 1, if it is not to be searched for.
    pub header_line: Option<u64>,
    /// Whether the apostrophe before a formula is taken off.
    pub formulas: Formulas,
    /// Whether rows may be short.
    pub widths: Widths,
    /// Whether every empty cell of the header names a column, and not only those that are known.
    pub names_all: bool,
}

/// The name of a column that has none in the header, counted from 1.
pub fn generated_name(column: usize) -> String {
    format!("column{column}")
}

/// A column's name in the form in which names are compared: in lower case, without the blanks around
/// it, and with one `_` for each run of blanks, hyphens and underscores inside it.
pub fn folded(name: &str) -> String {
    let words = name.split(|c: char| c.is_whitespace() || matches!(c, '-' | '_' | '\u{FEFF}'));
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let name = name.trim();
    // `_id` and `id` are different columns.
    let lead = &name[..name.len() - name.trim_start_matches(['-', '_']).len()];
    format!("{lead}{}", words.join("_").to_lowercase())
}
