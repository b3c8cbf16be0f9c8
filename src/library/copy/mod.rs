//! Copy libraries: books of source text, in one text file or as the members of a [`Library`].
//!
//! [`BookIndex`] finds the books in a text file and reads them from it. [`Import`] moves them into
//! a library, and [`export`] out again. [`Substitution`] fills in a book as it is read.
//!
//! ```
//! use isam::library::copy::BookIndex;
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("books.txt");
//! std::fs::write(&path, ".BOOK ADDRESS\n05 &-TOWN PIC X(20).\n.END\n")?;
//! let index = BookIndex::scan(&path)?;
//! let book = index.find("address").ok_or("no such book")?;
//! for line in index.read(book)?.using("SHIP".parse()?) {
//!     assert_eq!(line?, b"05 SHIP-TOWN PIC X(20).");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Library`]: super::Library

mod export;
mod folder;
mod form;
mod import;
mod index;
mod job;
mod offsets;
mod reader;
mod scan;

use std::fmt::Display;
use std::io;
use std::path::Path;

pub use export::{Exported, export, fitting_form};
pub use folder::{export_folder, update_folder};
pub use form::Form;
pub use import::{Choice, Existing, Import, Repeats};
pub use index::{Book, BookIndex, ScanError};
pub use reader::{BookReader, Substitution};

use super::{Error, ErrorKind};
use crate::text;

/// The longest line of a book, in bytes.
const MAX_LINE_LEN: usize = 1 << 20;

fn error_at(place: impl Display, kind: ErrorKind, cause: impl Display) -> Error {
    Error::new(kind, format!("{place}: {cause}"))
}

fn io_error(path: &Path, error: io::Error) -> Error {
    text_error(path.display(), text::Error::Io(error))
}

fn text_error(place: impl Display, error: text::Error) -> Error {
    use io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
    match error {
        text::Error::Io(cause)
            if !matches!(cause.kind(), NotFound | IsADirectory | NotADirectory) =>
        {
            Error::io(format_args!("read {place}"), cause)
        }
        _ => error_at(place, ErrorKind::NoTextFile, error),
    }
}
