//! Reads one record from each line.

use isam::Schema;
use isam::text::{self, Lines};

use super::{Input, Place, Source};
use crate::console::counted;
use crate::failure::{Failure, Result};
use crate::schema::padded_len;

pub struct LineSource {
    lines: Lines<Input>,
    padded_len: usize,
    record: Vec<u8>,
    /// `None` where blank lines are records.
    blanks_skipped: Option<u64>,
}

impl LineSource {
    pub fn text(input: Input, schema: &Schema) -> Self {
        Self::new(Lines::new(input, schema.format().max_len()), schema, Some(0))
    }

    pub fn raw(input: Input, schema: &Schema) -> Self {
        Self::new(Lines::verbatim(input, schema.format().max_len()), schema, None)
    }

    fn new(lines: Lines<Input>, schema: &Schema, blanks_skipped: Option<u64>) -> Self {
        Self { lines, padded_len: padded_len(schema), record: Vec::new(), blanks_skipped }
    }
}

impl Source for LineSource {
    fn next_record(&mut self) -> Result<Option<(Place, &[u8])>> {
        while let Some(line) = self.lines.next_line().map_err(explain)? {
            // A whole record of blanks is one that `scan` may have printed, so it is kept.
            if let Some(skipped) = &mut self.blanks_skipped
                && line.bytes.len() < self.padded_len
                && line.bytes.trim_ascii().is_empty()
            {
                *skipped += 1;
                continue;
            }
            self.record.clear();
            self.record.extend_from_slice(line.bytes);
            self.record.resize(line.bytes.len().max(self.padded_len), b' ');
            return Ok(Some((Place { unit: "line", number: line.number }, &self.record)));
        }
        Ok(None)
    }

    fn remarks(&self) -> Vec<String> {
        let guesses = self.lines.guesses().map(|guess| format!("{guess} (see --raw)"));
        let skipped = self.blanks_skipped.filter(|&count| count > 0);
        let skipped = skipped.map(|count| format!("skipped {}", counted(count, "blank line")));
        guesses.chain(skipped).collect()
    }
}

fn explain(error: text::Error) -> Failure {
    let advice = match error {
        text::Error::TooLong { .. } => {
            "trailing blanks count, and a character outside ASCII may take several bytes; \
             longer records need a larger --fixed or --max, \
             and a file without line endings needs --format fixed"
        }
        text::Error::Io(_) => return error.into(),
        _ => "if the records are binary, use --raw or --format fixed",
    };
    Failure::from(error).and(advice)
}
