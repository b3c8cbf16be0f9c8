//! CSV, with a column called `id`.

use std::io::Read;

use isam::text::table::{Dialect, Formulas, Reader, write_row};

use crate::text::Trickle;

/// The header, then the rows.
fn read(source: impl Read, dialect: Dialect) -> Option<Vec<Vec<String>>> {
    let mut reader = Reader::new(source, dialect, &["id"]).ok()?;
    let (mut rows, mut line) = (vec![reader.columns().to_vec()], reader.header_line());
    while let Some(row) = reader.next_row().ok()? {
        assert!(row.line > line && row.cells.len() == rows[0].len());
        line = row.line;
        rows.push(row.cells.to_vec());
    }
    Some(rows)
}

pub fn run(text: &[u8]) {
    let rows = read(text, Dialect::default());
    assert_eq!(rows, read(Trickle(text), Dialect::default()));
    let Some(mut rows) = rows else { return };
    // Names of our own, which no value repeats and no decoder takes for a mark.
    let name = |column| format!("{column}{}", "x".repeat(text.len()));
    rows[0] = ["id".into()].into_iter().chain((1..rows[0].len()).map(name)).collect();
    for formulas in [Formulas::Guarded, Formulas::Exact] {
        let mut written = "\u{FEFF}".as_bytes().to_vec();
        rows.iter().for_each(|row| write_row(&mut written, row, formulas).unwrap());
        let dialect = Dialect { formulas, ..Dialect::default() };
        assert_eq!(read(&written[..], dialect).as_ref(), Some(&rows));
    }
}
