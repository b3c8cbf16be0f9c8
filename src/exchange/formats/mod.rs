//! The forms that records take outside a dataset. Each has a [`reader::RecordReader`] on the way in,
//! and an arm of [`Printer`](super::Printer) on the way out.

pub mod csv;
pub mod detect;
pub mod fields;
pub mod fixed;
pub mod header;
pub mod input;
pub mod jsonl;
pub mod lines;
pub mod marks;
mod names;
pub mod position;
pub mod rdw;
pub mod reader;
pub mod table;

/// A form that records take outside a dataset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// One record on each line. A short line is padded with blanks as it is loaded. Input that shows
    /// itself to be CSV or JSON Lines is read as that, unless the load is [as stated](super::Load::as_stated).
    Lines,
    /// Lines that end in a line feed alone. Carriage returns, byte-order marks and blank lines are data.
    RawLines,
    /// Records back to back, with no separators.
    Fixed,
    /// Each record after a 4-byte record descriptor word.
    Rdw,
    /// A header, then a row for each record, with a column for each field.
    Csv,
    /// JSON Lines: an object on each line, with a member for each field.
    Jsonl,
    /// Variable records in blocks, with block and record descriptor words. It is only read.
    Vb,
    /// Aligned columns under their names, without control characters. It is only printed.
    Table,
    /// The main file of a pbl ISAM set, such as Iron Spring's `NAME.D`. Only
    /// [`Load::pbl_to_path`](super::Load::pbl_to_path) reads it, since it is no stream.
    Pbl,
}

impl Format {
    pub(super) fn has_named_fields(self) -> bool {
        matches!(self, Self::Csv | Self::Jsonl | Self::Table)
    }
}
