//! Writes rows, and guards what a spreadsheet would run.

use std::io::{self, Write};

use super::Formulas;

/// Writes one row, with commas and a line feed.
pub fn write_row(
    out: &mut impl Write,
    cells: &[impl AsRef<str>],
    formulas: Formulas,
) -> io::Result<()> {
    // Without quotes on its first cell, this would be an empty row, which readers skip.
    let is_blank = cells.iter().all(|cell| cell.as_ref().trim().is_empty());
    for (column, text) in cells.iter().map(AsRef::as_ref).enumerate() {
        if column > 0 {
            out.write_all(b",")?;
        }
        let guard = if formulas == Formulas::Guarded && needs_guard(text) { "'" } else { "" };
        // Where a spreadsheet splits at semicolons or tabs, a formula could start after one.
        let is_special = |byte| matches!(byte, b',' | b'"' | b'\r' | b'\n' | b';' | b'\t');
        if is_blank && column == 0 || text.bytes().any(is_special) {
            write!(out, "\"{guard}{}\"", text.replace('"', "\"\""))?;
        } else {
            out.write_all(guard.as_bytes())?;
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
fn needs_guard(text: &str) -> bool {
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
