//! Writes rows, and guards what a spreadsheet would run.

use std::io::{self, Write};

use super::Formulas;

/// Where a spreadsheet splits at semicolons or tabs, a formula could start after one.
const IS_SPECIAL: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < table.len() {
        table[byte] = matches!(byte as u8, b',' | b'"' | b'\r' | b'\n' | b';' | b'\t');
        byte += 1;
    }
    table
};

/// Writes one row, with commas and a line feed.
pub fn write_row(
    out: &mut impl Write,
    cells: &[impl AsRef<str>],
    formulas: Formulas,
) -> io::Result<()> {
    write_cells(out, cells.iter().map(AsRef::as_ref), formulas)
}

/// The same for cells that lie anywhere.
#[inline]
pub fn write_cells<'a>(
    out: &mut impl Write,
    cells: impl Iterator<Item = &'a str> + Clone,
    formulas: Formulas,
) -> io::Result<()> {
    // Without quotes on its first cell, this would be an empty row, which readers skip.
    let is_blank = cells.clone().all(|cell| cell.trim_start().is_empty());
    for (column, text) in cells.enumerate() {
        if column > 0 {
            out.write_all(b",")?;
        }
        let is_quoted = is_blank && column == 0
            || text.bytes().fold(false, |any, byte| any | IS_SPECIAL[usize::from(byte)]);
        if is_quoted {
            out.write_all(b"\"")?;
        }
        if formulas == Formulas::Guarded && needs_guard(text) {
            out.write_all(b"'")?;
        }
        if is_quoted {
            for (at, piece) in text.split('"').enumerate() {
                out.write_all(if at > 0 { b"\"\"" } else { b"" })?;
                out.write_all(piece.as_bytes())?;
            }
            out.write_all(b"\"")?;
        } else {
            out.write_all(text.as_bytes())?;
        }
    }
    out.write_all(b"\n")
}

/// The text that [`write_row`] was given.
pub(super) fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text)
}

/// Text that only looks guarded is guarded too, so that taking one apostrophe off is always right.
#[inline]
fn needs_guard(text: &str) -> bool {
    if text.as_bytes().first().is_none_or(u8::is_ascii_alphanumeric) {
        return false;
    }
    let text = text.trim_start_matches('\'');
    let visible = text.trim_start();
    text.starts_with(['\t', '\r'])
        || visible.starts_with(['=', '+', '-', '@']) && !is_negative_number(visible.trim_end())
}

fn is_negative_number(text: &str) -> bool {
    let Some(magnitude) = text.strip_prefix('-') else { return false };
    let is_digits = magnitude.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b','));
    magnitude.bytes().any(|byte| byte.is_ascii_digit())
        && (is_digits || !magnitude.starts_with(['+', '-']) && magnitude.parse::<f64>().is_ok())
}
