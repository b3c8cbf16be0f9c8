//! Records that each follow a record descriptor word: two big-endian bytes of length, which count
//! the word's own four, and two bytes of zero.

use std::io::{BufReader, Read};

use super::input::Input;
use super::position::Position;
use super::reader::RecordReader;
use crate::exchange::error::{Error, Result};

const WORD_LEN: usize = 4;
const MAX_LEN: usize = u16::MAX as usize - WORD_LEN;

/// The word that goes before `record`.
pub fn descriptor(record: &[u8]) -> Result<[u8; WORD_LEN]> {
    let Ok(len) = u16::try_from(record.len() + WORD_LEN) else {
        return Err(Error::invalid(format_args!(
            "a record has {} bytes, and --format rdw holds at most {MAX_LEN}; use `isam dump`",
            record.len()
        )));
    };
    let [high, low] = len.to_be_bytes();
    Ok([high, low, 0, 0])
}

pub struct RdwReader<'a> {
    input: BufReader<Input<'a>>,
    record: Vec<u8>,
    position: Position,
    offset: u64,
}

impl<'a> RdwReader<'a> {
    pub fn new(input: Input<'a>) -> Self {
        Self {
            input: BufReader::with_capacity(64 << 10, input),
            record: Vec::new(),
            position: Position::record(0),
            offset: 0,
        }
    }

    fn read(&mut self, len: usize) -> Result<usize> {
        self.record.clear();
        (&mut self.input).take(len as u64).read_to_end(&mut self.record).map_err(Error::input)
    }

    fn refusal(&self, cause: &str) -> Error {
        Error::invalid(format_args!("{}, at offset {}: {cause}", self.position, self.offset))
            .and("transfer the file in binary, with its record descriptor words and unblocked")
    }
}

impl RecordReader for RdwReader<'_> {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>> {
        self.position = self.position.plus(1);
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
        Ok(Some((self.position, &self.record)))
    }
}
