//! Why a table could not be read.

use std::fmt;

use super::{MAX_COLUMNS, MAX_ROW_LEN};
use crate::text;

/// Why a table could not be read. The caller adds the file's name.
#[derive(Debug)]
pub enum Error {
    /// The bytes could not be read, or not as text.
    Text(text::Error),
    /// Something is wrong on this line, counted from 1.
    At(u64, Fault),
    /// There are no rows, or none on the line given for the header.
    NoHeader,
}

/// What is wrong with a row.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// It exceeds [`MAX_ROW_LEN`].
    TooLong,
    /// It exceeds [`MAX_COLUMNS`].
    TooWide,
    /// A quote is still open at the end of the input.
    OpenQuote,
    /// A quoted cell goes on after its closing quote.
    StrayQuote,
    /// Its number of cells, and the number expected.
    Width(usize, usize),
    /// It has a value in this column, counted from 1, and the header has no name there.
    Unnamed(usize),
    /// It is the header again.
    SecondHeader,
    /// It is the header, and has this name twice.
    NamedTwice(String),
    /// It is the header by either of these separators.
    TwoSeparators(char, char),
    /// It looks like data, but stands above the header, which is on this line.
    AboveHeader(u64),
    /// Neither it, shown here, nor the rows after it have any of these names.
    NotHeader(String, String),
    /// A cell is partly UTF-8 and partly not.
    MixedEncodings,
    /// It starts a spreadsheet's own kind of file.
    Workbook,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLong => write!(
                f,
                "the row is longer than {} MiB; look for a quote that is not closed",
                MAX_ROW_LEN >> 20
            ),
            Self::TooWide => write!(f, "the row has more than {MAX_COLUMNS} cells"),
            Self::OpenQuote => write!(f, "a quote opens here and is never closed"),
            Self::StrayQuote => write!(
                f,
                "a quoted cell goes on after its closing quote; \
                 close the cell, or write a quote inside it as \"\""
            ),
            Self::Width(found, expected) => write!(
                f,
                "the row's cells number {found}, not {expected}; put quotes round a value that \
                 holds the separator, or give --ragged if rows only differ in empty cells at the end"
            ),
            Self::Unnamed(column) => write!(
                f,
                "column {column} has a value but no name in the header; \
                 name it, or put quotes round a value that holds the separator"
            ),
            Self::SecondHeader => {
                write!(f, "the header comes again; remove the line, or give --exact if it is data")
            }
            Self::NamedTwice(name) => write!(f, "two columns are called {name:?}; rename one"),
            Self::TwoSeparators(one, other) => {
                write!(f, "the separator may be {one:?} or {other:?}; choose with --delimiter")
            }
            Self::AboveHeader(header) => write!(
                f,
                "the row looks like data, but the header is on line {header}; \
                 give --header-line {header} to skip what is above it"
            ),
            Self::NotHeader(row, names) => write!(
                f,
                "found no header with any of the columns {names}; the file starts {row:?}; \
                 check the names, add a header, or give --delimiter or --header-line"
            ),
            Self::MixedEncodings => {
                write!(f, "a value is only partly UTF-8; retype it, or save the file as UTF-8")
            }
            Self::Workbook => write!(f, "this is a workbook or a zip file; save the sheet as CSV"),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(error) => error.fmt(f),
            Self::At(line, fault) => write!(f, "line {line}: {fault}"),
            Self::NoHeader => write!(f, "there is no header row to name the columns"),
        }
    }
}

impl std::error::Error for Error {}
