//! Reads records of one length that follow each other with no separator. No byte is interpreted.

use std::io::{BufReader, Read};

use isam::{RecordFormat, Schema};

use super::{Input, Place, Source};
use crate::failure::{Failure, Result};

pub struct FixedSource {
    input: BufReader<Input>,
    len: usize,
    record: Vec<u8>,
    place: Place,
}

impl FixedSource {
    pub fn new(input: Input, schema: &Schema) -> Result<Self> {
        let RecordFormat::Fixed(len) = schema.format() else {
            return Err(Failure::bad_input(
                "--format fixed needs a dataset of fixed-length records: give --fixed N for a new one",
            ));
        };
        Ok(Self {
            input: BufReader::with_capacity(64 << 10, input),
            len,
            record: Vec::with_capacity(len),
            place: Place { unit: "record", number: 0 },
        })
    }
}

impl Source for FixedSource {
    fn next_record(&mut self) -> Result<Option<(Place, &[u8])>> {
        self.record.clear();
        self.place = self.place.plus(1);
        match (&mut self.input).take(self.len as u64).read_to_end(&mut self.record)? {
            0 => Ok(None),
            count if count == self.len => Ok(Some((self.place, &self.record))),
            count => Err(Failure::bad_input(format_args!(
                "{}: the input ends after {count} of its {} bytes; \
                 check --fixed, or use --format lines if the file has line endings",
                self.place, self.len
            ))),
        }
    }
}
