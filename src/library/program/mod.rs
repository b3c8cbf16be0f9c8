//! Program libraries: Unix archives, and the directory that `LINFx$` returns.
//!
//! ```
//! use isam::library::{Kind, Library, NewMember, Settings, program};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("PROGS");
//! let library = Library::create(&path, &Settings::new(Kind::Program).title("Payroll"))?;
//! let mut update = library.update()?;
//! update.add(&NewMember::new("PAY").executable(), &b"#!/bin/sh\n"[..])?;
//! update.commit()?;
//! library.close()?;
//!
//! let info = program::info(&path)?;
//! assert_eq!((info.entries[0].name.as_str(), info.entries[0].size), ("PAY", 10));
//! assert_eq!(info.to_block()?.len(), program::BLOCK_LEN);
//! # Ok(()) }
//! ```

mod archive;
mod block;
mod symbols;

use std::path::Path;
use std::time::SystemTime;

pub use archive::{Imported, export_archive, import_archive, is_archive};
pub use block::BLOCK_LEN;

use super::{Error, ErrorKind, Kind, Library, Member, Result, registry};
use crate::{Access, Options};

/// A program library's directory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The library's title.
    pub title: String,
    /// When it was last changed.
    pub updated: SystemTime,
    /// The length of its data file in bytes.
    pub extent: u64,
    /// The part of the extent that a compaction would give back.
    pub spare: u64,
    /// One for each type and version of each name, in that order within a name.
    pub entries: Vec<Entry>,
}

/// One member in the directory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name.
    pub name: String,
    /// The type.
    pub member_type: String,
    /// The version.
    pub version: String,
    /// The date.
    pub date: SystemTime,
    /// The "stub present" flag.
    pub is_stub: bool,
    /// The length of the body in bytes.
    pub size: u64,
    /// The title.
    pub title: String,
}

/// How `LINFx$` reports a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Code {
    /// The program stops with this code.
    Stop(u16),
    /// The call returns with this exception code, whose last digit is `$$COND`.
    Exit(u16),
}

impl Code {
    /// The code for an error from [`info`].
    pub fn of(error: &Error) -> Option<Self> {
        match error.kind() {
            ErrorKind::NotClosed => Some(Self::Stop(24401)),
            ErrorKind::CannotOpen => Some(Self::Exit(24401)),
            ErrorKind::CannotRead => Some(Self::Exit(24402)),
            ErrorKind::NotAProgramLibrary => Some(Self::Exit(24403)),
            _ => None,
        }
    }
}

impl std::fmt::Display for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Stop(code) => write!(f, "STOP {code}"),
            Self::Exit(code) => write!(f, "EXIT {code}"),
        }
    }
}

/// The directory of the program library at `path`, which this process must not have open.
/// Other processes may. [`Code::of`] gives the original code for an error.
///
/// # Errors
///
/// [`NotClosed`](ErrorKind::NotClosed), [`CannotOpen`](ErrorKind::CannotOpen),
/// [`CannotRead`](ErrorKind::CannotRead) or
/// [`NotAProgramLibrary`](ErrorKind::NotAProgramLibrary).
pub fn info(path: impl AsRef<Path>) -> Result<Info> {
    info_with(&Options::new(), path)
}

/// As [`info`], with the given options. The access is always read-only.
///
/// # Errors
///
/// As for [`info`].
pub fn info_with(options: &Options, path: impl AsRef<Path>) -> Result<Info> {
    let path = path.as_ref();
    let refusal = |kind, why: &str| Error::new(kind, format_args!("{}: {why}", path.display()));
    if registry::is_open(path) {
        return Err(refusal(ErrorKind::NotClosed, "this process has the library open; close it"));
    }
    // Unregistered, or two threads that ask at once would stop each other.
    let library = Library::open_unregistered(&options.clone().access(Access::ReadOnly), path)
        .map_err(failure_to_open)?;
    let unreadable = |error: Error| error.with_kind(ErrorKind::CannotRead);
    let header = library.header().map_err(unreadable)?;
    if header.kind != Kind::Program {
        let why = format!("this is a {} library, not a program library", header.kind);
        return Err(refusal(ErrorKind::NotAProgramLibrary, &why));
    }
    let read = || {
        let space = library.dataset().info()?;
        let entries = library.list("*")?.map(|member| Ok(Entry::of(&member?)));
        Ok(Info {
            title: header.title,
            updated: header.updated,
            extent: space.data_bytes,
            spare: space.dead_bytes,
            entries: entries.collect::<Result<_>>()?,
        })
    };
    read().map_err(unreadable)
}

fn failure_to_open(error: Error) -> Error {
    use crate::ErrorKind::{Damaged, NotADataset, Unsupported};
    let kind = match error.dataset_error().map(crate::Error::kind) {
        None | Some(NotADataset | Unsupported) => ErrorKind::NotAProgramLibrary,
        Some(Damaged) => ErrorKind::CannotRead,
        Some(_) => ErrorKind::CannotOpen,
    };
    error.with_kind(kind)
}

impl Entry {
    fn of(member: &Member) -> Self {
        Self {
            name: member.name().to_owned(),
            member_type: member.member_type().to_owned(),
            version: member.version().to_owned(),
            date: member.date(),
            is_stub: member.is_stub(),
            size: member.size(),
            title: member.title().to_owned(),
        }
    }
}
