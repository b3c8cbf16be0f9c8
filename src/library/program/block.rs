//! The LX control block.

use std::fmt::Display;
use std::time::SystemTime;

use jiff::Timestamp;
use jiff::tz::Offset;

use super::{Entry, Info};
use crate::library::{Error, ErrorKind, Result};

/// The length of the block: a header, 1,000 entries and a terminator.
pub const BLOCK_LEN: usize = HEADER_LEN + MOST_ENTRIES * ENTRY_LEN + 1;

const HEADER_LEN: usize = 43;
const ENTRY_LEN: usize = 45;
const MOST_ENTRIES: usize = 1000;
const NAME_LEN: usize = 8;
const TITLE_LEN: usize = 30;
const TERMINATOR: u8 = 0xFF;

/// A `COMP` field.
#[derive(Clone, Copy)]
struct Comp {
    bytes: usize,
    most: u64,
}

const FLAG: Comp = Comp { bytes: 1, most: 99 };
const COUNT: Comp = Comp { bytes: 2, most: MOST_ENTRIES as u64 };
const SIZE: Comp = Comp { bytes: 3, most: 999_999 };
const SPACE: Comp = Comp { bytes: 4, most: 999_999_999 };
/// Since 2000 a date has seven digits, so only the bytes bound it.
const DATE: Comp = Comp { bytes: 3, most: (1 << 23) - 1 };

impl Info {
    /// The directory as the fixed LX block of [`BLOCK_LEN`] bytes.
    ///
    /// # Errors
    ///
    /// [`DoesNotFit`](ErrorKind::DoesNotFit) for a value too large for its field. Nothing is cut short.
    pub fn to_block(&self) -> Result<Vec<u8>> {
        let mut block = Block(Vec::with_capacity(BLOCK_LEN));
        block.text("the library's title", &self.title, TITLE_LEN)?;
        block.date("the library's date", self.updated)?;
        block.number("the extent", self.extent, SPACE)?;
        block.number("the spare space", self.spare, SPACE)?;
        block.number("the number of members", self.entries.len() as u64, COUNT)?;
        for entry in &self.entries {
            block.entry(entry).map_err(|e| e.at(format_args!("member {}", entry.name)))?;
        }
        block.0.resize(BLOCK_LEN - 1, 0);
        block.0.push(TERMINATOR);
        Ok(block.0)
    }
}

struct Block(Vec<u8>);

impl Block {
    fn entry(&mut self, entry: &Entry) -> Result<()> {
        self.text("the name", &entry.name, NAME_LEN)?;
        self.date("the date", entry.date)?;
        self.number("the stub flag", entry.is_stub.into(), FLAG)?;
        self.number("the size", entry.size, SIZE)?;
        self.text("the title", &entry.title, TITLE_LEN)
    }

    fn text(&mut self, what: &str, text: &str, len: usize) -> Result<()> {
        let Some(blanks) = len.checked_sub(text.len()) else {
            return Err(misfit(what, format_args!("has {} bytes", text.len()), len));
        };
        self.0.extend(text.bytes().chain(std::iter::repeat_n(b' ', blanks)));
        Ok(())
    }

    fn number(&mut self, what: &str, value: u64, field: Comp) -> Result<()> {
        if value > field.most {
            return Err(misfit(what, format_args!("is {value}"), field.most));
        }
        self.0.extend(&value.to_be_bytes()[size_of::<u64>() - field.bytes..]);
        Ok(())
    }

    fn date(&mut self, what: &str, time: SystemTime) -> Result<()> {
        let number = Timestamp::try_from(time).ok().and_then(|time| {
            let day = Offset::UTC.to_datetime(time);
            let years = u64::try_from(day.year() - 1900).ok()?;
            Some(years * 10_000 + day.month() as u64 * 100 + day.day() as u64)
        });
        match number.filter(|number| *number <= DATE.most) {
            Some(number) => self.number(what, number, DATE),
            None => Err(misfit(what, "is out of range", "the years 1900 to 2738")),
        }
    }
}

fn misfit(what: &str, fault: impl Display, limit: impl Display) -> Error {
    let advice = "the directory's other forms have no such limit";
    let message = format_args!("{what} {fault}, but the LX block holds only {limit}; {advice}");
    Error::new(ErrorKind::DoesNotFit, message)
}
