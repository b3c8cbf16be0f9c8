//! Reads one record from each line.

use crate::Schema;
use crate::copybook::{Codec, Encoding, Usage, Value};
use crate::text::{self, Lines};

use super::input::Input;
use super::position::Position;
use super::reader::RecordReader;
use crate::exchange::columns::{self, Columns};
use crate::exchange::content::padded_len;
use crate::exchange::error::{Error, Result};
use crate::exchange::remark::counted;

/// The most bytes that a character of a code page takes in UTF-8.
const MAX_UTF8_LEN: usize = 3;
/// The most blanks by which a line may be too long.
const MAX_SURPLUS: usize = 64 << 10;
const BY_CHARACTERS: &str = "if the file's fields are counted in characters, give --encoding with a page that has them, such as cp1252";

pub struct LineReader<'a> {
    lines: Lines<Input<'a>>,
    padded_len: usize,
    max_len: usize,
    encoding: Encoding,
    /// Whether every byte is data, whatever it looks like.
    is_raw: bool,
    record: Vec<u8>,
    /// `None` where blank lines are records.
    blanks_skipped: Option<u64>,
    columns: Option<Columns>,
    /// Only that of a layout without binary fields.
    codec: Option<Codec>,
    /// What the first line outside ASCII has shown, for a dataset in a code page.
    is_utf8: Option<bool>,
    doubt: Option<String>,
}

impl<'a> LineReader<'a> {
    pub fn text(input: Input<'a>, schema: &Schema) -> Result<Self> {
        let max_len = schema.format().max_len() + MAX_SURPLUS;
        match Encoding::of(schema)? {
            Encoding::Utf8 => Self::new(Lines::new(input, max_len), schema, Some(0)),
            // What marks a text file is ordinary data in EBCDIC.
            encoding if encoding.is_ebcdic() => Ok(Self {
                is_raw: false,
                ..Self::new(Lines::verbatim(input, max_len), schema, None)?
            }),
            _ => Self::new(Lines::new(input, max_len * MAX_UTF8_LEN), schema, Some(0)),
        }
    }

    pub fn raw(input: Input<'a>, schema: &Schema) -> Result<Self> {
        Self::new(Lines::verbatim(input, schema.format().max_len()), schema, None)
    }

    fn new(lines: Lines<Input<'a>>, schema: &Schema, blanks_skipped: Option<u64>) -> Result<Self> {
        let codec = Codec::of(schema)?;
        let mut fields = codec.iter().flat_map(|codec| codec.layout().fields());
        let is_text = fields.all(|field| {
            matches!(field.usage(), Usage::Text { .. } | Usage::Edited | Usage::Zoned { .. })
        });
        Ok(Self {
            lines,
            padded_len: padded_len(schema),
            max_len: schema.format().max_len(),
            encoding: Encoding::of(schema)?,
            is_raw: blanks_skipped.is_none(),
            record: Vec::new(),
            blanks_skipped,
            columns: columns::of(schema)?.cloned(),
            is_utf8: (!is_text).then_some(false),
            codec: codec.filter(|_| is_text),
            doubt: None,
        })
    }

    /// Converts a line of a file in Unicode, and refuses plain text given as EBCDIC.
    fn match_encoding(&mut self, line: u64) -> Result {
        if self.is_raw || self.encoding == Encoding::Utf8 {
            return Ok(());
        }
        let text = str::from_utf8(&self.record).ok();
        if self.encoding.is_ebcdic() {
            return match text.filter(|text| text.contains(char::is_alphanumeric)) {
                None => Ok(()),
                Some(_) => Err(Error::invalid(format_args!(
                    "this looks like ASCII or UTF-8, but lines are stored as they are and the dataset \
                     is in {}; use --format fixed for EBCDIC records, csv or jsonl to have text \
                     converted, or --raw to store these bytes",
                    self.encoding
                ))),
            };
        }
        let is_marked = self.lines.encoding() != text::Encoding::Unknown;
        if self.is_utf8.is_none() && !is_marked && !self.record.is_ascii() {
            let is_utf8 =
                *self.is_utf8.insert(text.is_some_and(|text| self.encoding.encode(text).is_ok()));
            let doubt = format!(
                "line {line}: UTF-8, so the file is converted to {} (see --raw)",
                self.encoding
            );
            self.doubt = is_utf8.then_some(doubt);
        }
        match (text, is_marked || self.is_utf8 == Some(true)) {
            (Some(text), true) => self.record = self.encoding.encode(text)?.into_owned(),
            (None, true) if !is_marked => {
                return Err(Error::invalid(
                    "not UTF-8, though an earlier line is; save the file in one encoding, or give --raw",
                ));
            }
            _ => {}
        }
        Ok(())
    }

    /// Drops surplus blanks, and pads a short line.
    fn fit(&mut self, line: u64) -> Result {
        let blank = self.encoding.blank();
        if self.record.len() > self.max_len {
            if self.record[self.max_len..].iter().any(|&byte| byte != blank) {
                let error = explain(text::Error::TooLong { line, max: self.max_len });
                return Err(if self.narrowed().is_some() {
                    error.and(BY_CHARACTERS)
                } else {
                    error
                });
            }
            self.check_shift(line);
            self.record.truncate(self.max_len);
        } else if self.record.len() < self.max_len {
            self.check_shift(line);
        }
        self.record.resize(self.record.len().max(self.padded_len), blank);
        Ok(())
    }

    /// The line with one byte for each character, if it has longer ones.
    fn narrowed(&self) -> Option<Vec<u8>> {
        let text = str::from_utf8(&self.record)
            .ok()
            .filter(|text| self.encoding == Encoding::Utf8 && !text.is_ascii())?;
        Some(text.chars().map(|c| if c.is_ascii() { c as u8 } else { b'?' }).collect())
    }

    /// Fields are counted in bytes, but an editor lines them up by characters.
    fn check_shift(&mut self, line: u64) {
        if self.doubt.is_some() || self.is_raw || self.codec.is_none() {
            return;
        }
        let (Some(narrowed), Some(codec)) = (self.narrowed(), &self.codec) else { return };
        let first = self.record.iter().position(|byte| !byte.is_ascii()).unwrap_or(0);
        let end = self.record.trim_ascii_end().len();
        let shifts =
            codec.layout().fields().iter().any(|field| (first + 1..end).contains(&field.offset()));
        let has_faults = |record: &[u8]| {
            let mut values = codec.layout().fields().iter().zip(codec.decode(record));
            values.any(|(field, value)| field.offset() < end && matches!(value, Value::Invalid(_)))
        };
        if shifts && (has_faults(&self.record) || !has_faults(&narrowed)) {
            self.doubt = Some(format!(
                "line {line}: a character takes several bytes of UTF-8, which may shift the later fields; {BY_CHARACTERS}"
            ));
        }
    }
}

impl RecordReader for LineReader<'_> {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>> {
        let max = self.max_len;
        let with_true_limit = |error| match error {
            text::Error::TooLong { line, .. } => explain(text::Error::TooLong { line, max }),
            error => explain(error),
        };
        while let Some(line) = self.lines.next_line().map_err(with_true_limit)? {
            // A whole record of blanks is one that `scan` may have printed, so it is kept.
            if let Some(skipped) = &mut self.blanks_skipped
                && line.bytes.len() < self.padded_len
                && line.bytes.trim_ascii().is_empty()
            {
                *skipped += 1;
                continue;
            }
            line.bytes.clone_into(&mut self.record);
            let (line, position) = (line.number, Position::line(line.number));
            self.match_encoding(line).map_err(|error| error.at(position))?;
            self.fit(line)?;
            if let Some(columns) = &self.columns {
                self.record = columns::respelled(columns, &self.record)
                    .map_err(|error| error.at(position))?;
            }
            return Ok(Some((position, &self.record)));
        }
        Ok(None)
    }

    fn remarks(&self) -> Vec<String> {
        let guesses = self.lines.guesses().map(|guess| format!("{guess} (see --raw)"));
        let skipped = self.blanks_skipped.filter(|&count| count > 0);
        let skipped = skipped.map(|count| format!("skipped {}", counted(count, "blank line")));
        guesses.chain(skipped).chain(self.doubt.clone()).collect()
    }
}

fn explain(error: text::Error) -> Error {
    let advice = match error {
        text::Error::TooLong { .. } => {
            "a character outside ASCII may take several bytes; \
             longer records need a larger --fixed or --max, \
             and a file without line endings needs --format fixed"
        }
        text::Error::Io(_) => return Error::text(error),
        _ => "if the records are binary, use --raw or --format fixed",
    };
    Error::text(error).and(advice)
}
