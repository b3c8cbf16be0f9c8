//! Reads records of one length that follow each other with no separator. No byte is interpreted.

use std::io::{BufReader, Read};

use crate::copybook::Codec;
use crate::{RecordFormat, Schema};

use super::input::Input;
use super::position::Position;
use super::reader::RecordReader;
use crate::exchange::error::{Error, Result};

/// A file of one length has room in each record for the layout's longest.
pub fn record_len(schema: &Schema) -> Result<Option<usize>> {
    Ok(match schema.format() {
        RecordFormat::Fixed(len) => Some(len),
        _ => Codec::of(schema)?.map(|codec| codec.layout().max_len()),
    })
}

pub struct FixedReader<'a> {
    input: BufReader<Input<'a>>,
    len: usize,
    record: Vec<u8>,
    position: Position,
}

impl<'a> FixedReader<'a> {
    pub fn new(input: Input<'a>, schema: &Schema) -> Result<Self> {
        let len = record_len(schema)?.ok_or_else(|| {
            Error::invalid("--format fixed needs a dataset of fixed-length records: give --fixed N for a new one")
        })?;
        Ok(Self {
            input: BufReader::with_capacity(64 << 10, input),
            len,
            record: Vec::with_capacity(len),
            position: Position::record(0),
        })
    }
}

impl RecordReader for FixedReader<'_> {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>> {
        self.record.clear();
        self.position = self.position.plus(1);
        match (&mut self.input)
            .take(self.len as u64)
            .read_to_end(&mut self.record)
            .map_err(Error::input)?
        {
            0 => Ok(None),
            count if count == self.len => Ok(Some((self.position, &self.record))),
            count => Err(Error::invalid(format_args!(
                "{}: the input ends after {count} of its {} bytes; \
                 check --fixed, give --skip-head and --skip-tail for a header or a trailer, \
                 or use --format lines if the file has line endings",
                self.position, self.len
            ))),
        }
    }
}
