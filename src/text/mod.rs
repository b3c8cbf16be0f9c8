//! The one place that reads text input, as people really save it.
//!
//! [`Decoder`] deals with what surrounds and encodes the text: a byte-order mark, UTF-16 and a final
//! Ctrl-Z. [`Lines`] splits its output into numbered lines of bounded length. Both stream. Input that
//! is not UTF-16 stays bytes: it need not be UTF-8, and no code page is guessed. For
//! prose and source code, [`Utf8Lines`] goes on to read what is not UTF-8 as Windows-1252.

mod decoder;
#[cfg(feature = "exchange")]
pub mod json;
mod lines;
#[cfg(feature = "exchange")]
pub mod table;
#[cfg(test)]
mod tests;
mod utf8;

use std::{fmt, io};

#[cfg(feature = "exchange")]
pub(crate) use decoder::read_more;
pub use decoder::{Decoder, Encoding};
pub(crate) use lines::Endings;
pub use lines::{Line, Lines};
pub use utf8::Utf8Lines;
pub(crate) use utf8::{checked_utf8, to_utf8};

/// Why text could not be read. The caller adds the file's name.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A line is longer than the caller allows.
    TooLong {
        /// The line, counted from 1.
        line: u64,
        /// The limit, without the line ending.
        max: usize,
    },
    /// The bytes are not valid in the file's encoding.
    Undecodable {
        /// The line, counted from 1.
        line: u64,
        /// What is wrong with them.
        cause: Undecodable,
    },
    /// A line feed turned up after many lines had ended in a carriage return alone.
    LateLineFeed {
        /// The line, counted from 1.
        line: u64,
    },
    /// Reading failed.
    Io(io::Error),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLong { line, max } => write!(f, "line {line}: longer than {max} bytes"),
            Self::Undecodable { line, cause } => write!(f, "line {line}: {cause}"),
            Self::LateLineFeed { line } => write!(
                f,
                "line {line}: a line feed, though earlier lines end in a carriage return alone; \
                 save the file with one kind of line ending"
            ),
            Self::Io(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {}

/// What a [`Decoder`] puts in an [`io::Error`] of kind `InvalidData`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Undecodable {
    /// Half a surrogate pair, or an odd byte at the end.
    BrokenUtf16,
    /// A line has both UTF-8 characters and bytes that are none.
    PartlyUtf8,
    /// The file starts with a UTF-32 byte-order mark.
    Utf32,
    /// The file starts with a UTF-8 byte-order mark, but is not UTF-8 throughout.
    BrokenUtf8,
}

impl fmt::Display for Undecodable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::BrokenUtf16 => "broken or cut-off UTF-16; save the file again, as UTF-8",
            Self::BrokenUtf8 => "not UTF-8, though the file is marked as UTF-8; retype the line",
            Self::PartlyUtf8 => {
                "the line is only partly UTF-8; retype it, or save the file as UTF-8"
            }
            Self::Utf32 => "the file is UTF-32; save it as UTF-8",
        })
    }
}

impl std::error::Error for Undecodable {}

/// A choice made about input that could be read in two ways, which the user should hear of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guess {
    /// There is no byte-order mark, but the bytes look like UTF-16.
    UnmarkedUtf16,
    /// The first line with a carriage return that no line feed follows.
    InnerReturn(u64),
    /// The first line that ends in LF where line 1 ends in CRLF, or the reverse.
    MixedEndings(u64),
    /// The first line that is not UTF-8, and so was read as Windows-1252.
    Windows1252(u64),
}

impl fmt::Display for Guess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnmarkedUtf16 => write!(f, "read as UTF-16, though it has no byte-order mark"),
            Self::InnerReturn(line) => {
                write!(f, "line {line}: a carriage return inside the line was kept as data")
            }
            Self::Windows1252(line) => write!(
                f,
                "line {line}: not UTF-8, so read as Windows-1252 (Latin-1); \
                 if it is in another code page, save the file as UTF-8"
            ),
            Self::MixedEndings(line) => {
                write!(f, "line {line}: LF and CRLF are mixed; both were taken as line endings")
            }
        }
    }
}
