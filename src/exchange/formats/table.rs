//! Aligned columns under their names, for people to read.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use crate::copybook::Kind;

/// How much text is held back to find the columns' widths. A later value may widen its column.
const HELD_LEN: usize = 1 << 20;
/// A longer value pushes the rest of its own row aside.
const MAX_WIDTH: usize = 120;

struct Column {
    width: usize,
    has_number: bool,
    has_text: bool,
}

pub struct TableWriter {
    columns: Vec<Column>,
    held: Vec<Vec<String>>,
    held_len: usize,
}

impl TableWriter {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let header: Vec<_> = names.map(visible).collect();
        let column =
            |name: &String| Column { width: name.width(), has_number: false, has_text: false };
        Self { columns: header.iter().map(column).collect(), held: vec![header], held_len: 0 }
    }

    pub fn write<'a>(
        &mut self,
        out: &mut impl Write,
        cells: impl Iterator<Item = (Kind, &'a str)>,
    ) -> io::Result<()> {
        let row = self.columns.iter_mut().zip(cells).map(|(column, (kind, text))| {
            let text = visible(text);
            column.width = column.width.max(text.width().min(MAX_WIDTH));
            column.has_number |= kind == Kind::Number;
            column.has_text |= kind == Kind::Text && !text.is_empty() && !column.has_number;
            self.held_len = self.held_len.saturating_add(text.len() + size_of::<String>());
            text
        });
        self.held.push(row.collect());
        if self.held_len > HELD_LEN { self.release(out) } else { Ok(()) }
    }

    /// Writes the rows that are held back.
    pub fn release(&mut self, out: &mut impl Write) -> io::Result<()> {
        for row in self.held.drain(..) {
            let mut line = String::new();
            for (column, text) in self.columns.iter().zip(&row) {
                let spare = &*" ".repeat(column.width.saturating_sub(text.width()));
                line.extend(if column.has_number && !column.has_text {
                    [spare, text, "  "]
                } else {
                    [text, spare, "  "]
                });
            }
            writeln!(out, "{}", line.trim_end_matches(' '))?;
        }
        Ok(())
    }
}

/// With each control character spelled out, as `\n` or `\u{1b}`.
fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    text.chars()
        .for_each(|c| if c.is_control() { shown.extend(c.escape_debug()) } else { shown.push(c) });
    shown
}
