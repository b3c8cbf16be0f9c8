//! Records that each follow a record descriptor word: two big-endian bytes of length, which count
//! the word's own four, and two bytes of zero.

use std::io::{BufReader, Read};

use super::{Input, Place, Source};
use crate::failure::{Failure, Result};

const WORD_LEN: usize = 4;
const MAX_LEN: usize = u16::MAX as usize - WORD_LEN;

/// The word that goes before `record`.
pub fn descriptor(record: &[u8]) -> Result<[u8; WORD_LEN]> {
    let Ok(len) = u16::try_from(record.len() + WORD_LEN) else {
        return Err(Failure::bad_input(format_args!(
            "a record has {} bytes, and --format rdw holds at most {MAX_LEN}; use `isam dump`",
            record.len()
        )));
    };
    let [high, low] = len.to_be_bytes();
    Ok([high, low, 0, 0])
}

pub struct RdwSource {
    input: BufReader<Input>,
    record: Vec<u8>,
    place: Place,
    offset: u64,
}

impl RdwSource {
    pub fn new(input: Input) -> Self {
        Self {
            input: BufReader::with_capacity(64 << 10, input),
            record: Vec::new(),
            place: Place { unit: "record", number: 0 },
            offset: 0,
        }
    }

    fn read(&mut self, len: usize) -> Result<usize> {
        self.record.clear();
        Ok((&mut self.input).take(len as u64).read_to_end(&mut self.record)?)
    }

    fn refusal(&self, cause: &str) -> Failure {
        Failure::bad_input(format_args!("{}, at offset {}: {cause}", self.place, self.offset))
            .and("transfer the file in binary, with its record descriptor words and unblocked")
    }
}

impl Source for RdwSource {
    fn next_record(&mut self) -> Result<Option<(Place, &[u8])>> {
        self.place = self.place.plus(1);
        self.read(WORD_LEN)?;
        let len = match self.record[..] {
            [] => return Ok(None),
            [high, low, 0, 0] => usize::from(u16::from_be_bytes([high, low])).checked_sub(WORD_LEN),
            [_, _, 1..=3, 0] => return Err(self.refusal("spanned records are not supported")),
            _ => None,
        };
        let Some(len) = len else {
            let word = hex::encode(&self.record);
            return Err(self.refusal(&format!("{word} is not a record descriptor word")));
        };
        let count = self.read(len)?;
        if count < len {
            return Err(self.refusal(&format!("the input ends after {count} of its {len} bytes")));
        }
        self.offset += (WORD_LEN + len) as u64;
        Ok(Some((self.place, &self.record)))
    }
}
