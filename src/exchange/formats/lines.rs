//! Reads one record from each line.

use crate::Schema;
use crate::copybook::Encoding;
use crate::text::{self, Lines};

use super::input::Input;
use super::position::Position;
use super::reader::RecordReader;
use crate::exchange::content::padded_len;
use crate::exchange::error::{Error, Result};
use crate::exchange::remark::counted;

/// The most bytes that a character of a code page takes in UTF-8.
const MAX_UTF8_LEN: usize = 3;

pub struct LineReader<'a> {
    lines: Lines<Input<'a>>,
    padded_len: usize,
    encoding: Encoding,
    /// Whether every byte is data, whatever it looks like.
    is_raw: bool,
    record: Vec<u8>,
    /// `None` where blank lines are records.
    blanks_skipped: Option<u64>,
}

impl<'a> LineReader<'a> {
    pub fn text(input: Input<'a>, schema: &Schema) -> Result<Self> {
        let max_len = schema.format().max_len();
        match Encoding::of(schema)? {
            Encoding::Utf8 => Self::new(Lines::new(input, max_len), schema, Some(0)),
            // What marks a text file is ordinary data in EBCDIC.
            encoding if encoding.is_ebcdic() => {
                Ok(Self { is_raw: false, ..Self::raw(input, schema)? })
            }
            _ => Self::new(Lines::new(input, max_len * MAX_UTF8_LEN), schema, Some(0)),
        }
    }

    pub fn raw(input: Input<'a>, schema: &Schema) -> Result<Self> {
        Self::new(Lines::verbatim(input, schema.format().max_len()), schema, None)
    }

    fn new(lines: Lines<Input<'a>>, schema: &Schema, blanks_skipped: Option<u64>) -> Result<Self> {
        let (encoding, is_raw) = (Encoding::of(schema)?, blanks_skipped.is_none());
        Ok(Self {
            lines,
            padded_len: padded_len(schema),
            encoding,
            is_raw,
            record: Vec::new(),
            blanks_skipped,
        })
    }

    /// Converts a line of a file that is marked as Unicode, and refuses plain text given as EBCDIC.
    fn match_encoding(&mut self) -> Result {
        if self.is_raw || self.encoding == Encoding::Utf8 {
            return Ok(());
        }
        let Ok(line) = str::from_utf8(&self.record) else { return Ok(()) };
        if self.lines.encoding() != text::Encoding::Unknown {
            self.record = self.encoding.encode(line)?.into_owned();
        } else if self.encoding.is_ebcdic() && line.contains(char::is_alphanumeric) {
            return Err(Error::invalid(format_args!(
                "this looks like ASCII or UTF-8, but lines are stored as they are and the dataset \
                 is in {}; use --format fixed for EBCDIC records, csv or jsonl to have text \
                 converted, or --raw to store these bytes",
                self.encoding
            )));
        }
        Ok(())
    }
}

impl RecordReader for LineReader<'_> {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>> {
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
            let position = Position::line(line.number);
            self.match_encoding().map_err(|error| error.at(position))?;
            self.record.resize(self.record.len().max(self.padded_len), self.encoding.blank());
            return Ok(Some((position, &self.record)));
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

fn explain(error: text::Error) -> Error {
    let advice = match error {
        text::Error::TooLong { .. } => {
            "trailing blanks count, and a character outside ASCII may take several bytes; \
             longer records need a larger --fixed or --max, \
             and a file without line endings needs --format fixed"
        }
        text::Error::Io(_) => return Error::text(error),
        _ => "if the records are binary, use --raw or --format fixed",
    };
    Error::text(error).and(advice)
}
