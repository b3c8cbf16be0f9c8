//! Records that each follow a record descriptor word, alone or in blocks.
//!
//! IBM's word has two big-endian bytes of length, which count its own four, a byte that marks the
//! segments of a spanned record, and a zero. A block starts with such a word too.

use std::fmt;
use std::io::{BufReader, Read};

use super::input::{Input, Sample};
use super::position::Position;
use super::reader::RecordReader;
use crate::MAX_RECORD_LEN;
use crate::exchange::error::{Error, Result};

const WORD_LEN: usize = 4;
const MAX_LEN: usize = u16::MAX as usize - WORD_LEN;
/// The bits of a word's third byte: more segments follow; others came before.
const CONTINUES: u8 = 1;
const RESUMES: u8 = 2;

/// How a descriptor word gives its length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Descriptors {
    /// Big-endian, and counting the word's own four bytes.
    #[default]
    Ibm,
    /// Little-endian, in the word's first two bytes or its last two.
    Little,
    /// Not counting the word itself, in its first two bytes or its last two.
    Exclusive,
    /// Both of those.
    LittleExclusive,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Framing {
    pub is_blocked: bool,
    pub descriptors: Descriptors,
}

impl Framing {
    /// The blocked ones first, since every block is a record too.
    pub fn all() -> impl Iterator<Item = Self> {
        use Descriptors::{Exclusive, Ibm, Little, LittleExclusive};
        let all = |is_blocked| {
            [Ibm, LittleExclusive, Exclusive, Little]
                .map(|descriptors| Self { is_blocked, descriptors })
        };
        all(true).into_iter().chain(all(false))
    }

    /// The lengths of the records in `sample`, if it has this framing and a record that is not empty.
    pub fn lengths_in(self, sample: Sample<'_>) -> Option<Vec<usize>> {
        let (mut frames, mut lengths) = (Frames::new(sample.bytes, self), Vec::new());
        loop {
            match frames.next() {
                Ok(true) => lengths.push(frames.record.len()),
                Err(Fault::Ended(_)) if !sample.is_whole => break,
                Err(_) => return None,
                Ok(false) => break,
            }
        }
        lengths.iter().any(|&len| len > 0).then_some(lengths)
    }

    /// The length of what follows the word, and its segment bits.
    fn read(self, word: [u8; WORD_LEN]) -> Option<(usize, u8)> {
        use Descriptors::{Exclusive, Ibm, Little, LittleExclusive};
        let (len, segment) = match word {
            [0, 0, first, second] if self.descriptors != Ibm => ([first, second], 0),
            [first, second, segment @ 0..=3, 0] => ([first, second], segment),
            _ => return None,
        };
        let is_little = matches!(self.descriptors, Little | LittleExclusive);
        let len =
            usize::from(if is_little { u16::from_le_bytes(len) } else { u16::from_be_bytes(len) });
        let own =
            if matches!(self.descriptors, Exclusive | LittleExclusive) { 0 } else { WORD_LEN };
        Some((len.checked_sub(own)?, segment))
    }
}

/// As the options spell it.
impl fmt::Display for Framing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_blocked { "--format vb" } else { "--format rdw" })?;
        f.write_str(match self.descriptors {
            Descriptors::Ibm => "",
            Descriptors::Little => " --rdw little",
            Descriptors::Exclusive => " --rdw exclusive",
            Descriptors::LittleExclusive => " --rdw little,exclusive",
        })
    }
}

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

enum Fault {
    Ended(String),
    Malformed(String),
    Failed(std::io::Error),
}

struct Frames<R> {
    input: R,
    framing: Framing,
    record: Vec<u8>,
    /// Where the latest record starts, and how much has been read.
    record_offset: u64,
    offset: u64,
    left_in_block: usize,
}

impl<R: Read> Frames<R> {
    fn new(input: R, framing: Framing) -> Self {
        Self { input, framing, record: Vec::new(), record_offset: 0, offset: 0, left_in_block: 0 }
    }

    /// Reads a record, with all its segments. Gives `false` at the end.
    fn next(&mut self) -> Result<bool, Fault> {
        self.record.clear();
        self.record_offset = self.offset;
        let mut is_begun = false;
        while let Some((len, segment)) = self.next_segment()? {
            if is_begun != (segment & RESUMES != 0) {
                return Err(Fault::Malformed(
                    "the segments of a spanned record are out of order".into(),
                ));
            }
            if self.record.len() + len > MAX_RECORD_LEN {
                return Err(Fault::Malformed(format!(
                    "a spanned record is longer than {MAX_RECORD_LEN} bytes"
                )));
            }
            let count = self.append(len)?;
            if count < len {
                return Err(Fault::Ended(format!(
                    "the input ends after {count} of its {len} bytes"
                )));
            }
            if segment & CONTINUES == 0 {
                return Ok(true);
            }
            is_begun = true;
        }
        match (is_begun, self.left_in_block) {
            (false, 0) => Ok(false),
            (true, _) => Err(Fault::Ended("the input ends inside a spanned record".into())),
            (_, left) => {
                Err(Fault::Ended(format!("the input ends {left} bytes before its block does")))
            }
        }
    }

    fn next_segment(&mut self) -> Result<Option<(usize, u8)>, Fault> {
        let no_word = |word, what| {
            Fault::Malformed(format!("{} is not a {what} descriptor word", hex::encode(word)))
        };
        while self.framing.is_blocked && self.left_in_block == 0 {
            let Some(word) = self.word()? else { return Ok(None) };
            // The top bit marks a large block, whose length takes the other 31.
            let large = u32::from_be_bytes(word)
                .checked_sub(1 << 31)
                .filter(|_| self.framing.descriptors == Descriptors::Ibm);
            let len = match large {
                Some(len) => (len as usize).checked_sub(WORD_LEN),
                None => {
                    self.framing.read(word).filter(|&(_, segment)| segment == 0).map(|(len, _)| len)
                }
            };
            self.left_in_block = len.ok_or_else(|| no_word(word, "block"))?;
        }
        let Some(word) = self.word()? else { return Ok(None) };
        let (len, segment) = self.framing.read(word).ok_or_else(|| no_word(word, "record"))?;
        if self.framing.is_blocked {
            let left = self.left_in_block.checked_sub(WORD_LEN + len);
            self.left_in_block = left.ok_or_else(|| {
                Fault::Malformed("the record runs past the end of its block".into())
            })?;
        }
        Ok(Some((len, segment)))
    }

    fn word(&mut self) -> Result<Option<[u8; WORD_LEN]>, Fault> {
        let start = self.record.len();
        self.append(WORD_LEN)?;
        let word = match self.record[start..] {
            [] => None,
            [a, b, c, d] => Some([a, b, c, d]),
            ref rest => {
                return Err(Fault::Ended(format!(
                    "{} is not a record descriptor word",
                    hex::encode(rest)
                )));
            }
        };
        self.record.truncate(start);
        Ok(word)
    }

    fn append(&mut self, len: usize) -> Result<usize, Fault> {
        let count = (&mut self.input)
            .take(len as u64)
            .read_to_end(&mut self.record)
            .map_err(Fault::Failed)?;
        self.offset += count as u64;
        Ok(count)
    }
}

pub struct RdwReader<'a> {
    frames: Frames<BufReader<Input<'a>>>,
    position: Position,
}

impl<'a> RdwReader<'a> {
    pub fn new(input: Input<'a>, framing: Framing) -> Self {
        Self {
            frames: Frames::new(BufReader::with_capacity(64 << 10, input), framing),
            position: Position::record(0),
        }
    }
}

impl RecordReader for RdwReader<'_> {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>> {
        self.position = self.position.plus(1);
        match self.frames.next() {
            Ok(is_read) => Ok(is_read.then_some((self.position, &self.frames.record))),
            Err(Fault::Failed(error)) => Err(Error::input(error)),
            Err(Fault::Ended(cause) | Fault::Malformed(cause)) => Err(Error::invalid(
                format_args!("{}, at offset {}: {cause}", self.position, self.frames.record_offset),
            )),
        }
    }
}
