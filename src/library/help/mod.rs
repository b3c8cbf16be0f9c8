//! Help libraries: VMS help source, kept as one member for each level-1 topic.
//!
//! ```
//! use isam::library::help::{self, Outcome, Viewer};
//! use isam::library::{Kind, Library, Settings};
//!
//! # let folder = tempfile::tempdir()?;
//! let library = Library::create(folder.path().join("help"), &Settings::new(Kind::Help))?;
//! help::import(&library, "1 COPY\nCopies files.\n/LOG\nNames each file.\n".as_bytes())?;
//!
//! let mut page = Vec::new();
//! assert_eq!(Viewer::new(&library)?.show("cop/l", &mut page)?, Outcome::Found);
//! assert_eq!(page, b"\nCOPY\n\n  /LOG\n\n    Names each file.\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod page;
mod request;
mod source;
mod topic;
mod viewer;

use std::collections::HashMap;
use std::io::{self, Read, Write};

use self::source::{Module, Modules, SourceLine};
pub use self::viewer::{Outcome, Viewer};
use super::{Error, ErrorKind, Kind, Library, Member, NewMember, Result};
use crate::text::Utf8Lines;

/// What [`import`] did.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// How many level-1 topics were added or replaced.
    pub topics: u64,
    /// What was assumed about the text or left out of it, which the user should hear of.
    pub notes: Vec<String>,
}

/// Adds the level-1 topics of `source`, replacing any of the same name. After an error the
/// library is as it was.
///
/// # Errors
///
/// [`InvalidHelp`](ErrorKind::InvalidHelp) for malformed source;
/// [`WrongKind`](ErrorKind::WrongKind) for any other kind of library.
pub fn import(library: &Library, source: impl Read) -> Result<Imported> {
    require_help(library)?;
    let mut update = library.update()?;
    let mut modules = Modules::new(source);
    let mut first_seen = HashMap::new();
    while let Some(module) = modules.next_module()? {
        let (line, key) = (module.line, &module.topic.key);
        if let Some(first) = first_seen.insert(key.to_ascii_uppercase(), line) {
            let message =
                format!("line {line}: topic {key} is also on line {first}; merge or rename them");
            return Err(Error::new(ErrorKind::InvalidHelp, message));
        }
        update
            .put(&NewMember::new(key), module.to_source().as_bytes())
            .map_err(|error| error.at(format_args!("line {line}")))?;
    }
    if first_seen.is_empty() {
        let message = "no help topics; a topic starts with a line such as `1 NAME`, in column 1";
        return Err(Error::new(ErrorKind::InvalidHelp, message));
    }
    update.commit()?;
    let notes = modules.notes();
    Ok(Imported { topics: first_seen.len() as u64, notes })
}

/// Writes the library as help source in UTF-8, with the topics in order of name. Returns their number.
///
/// # Errors
///
/// [`WrongKind`](ErrorKind::WrongKind) for any other kind of library;
/// [`Io`](ErrorKind::Io) if the writer fails.
pub fn export(library: &Library, mut out: impl Write) -> Result<u64> {
    require_help(library)?;
    let members = highest_versions(library, "*")?;
    for member in &members {
        out.write_all(load(member)?.to_source().as_bytes()).map_err(unwritable)?;
    }
    out.flush().map_err(unwritable)?;
    Ok(members.len() as u64)
}

/// Whether `start`, the beginning of a file, has the key line of a level-1 topic.
pub fn is_source(start: &[u8]) -> bool {
    let mut lines = Utf8Lines::new(start, start.len().saturating_mul(2));
    while let Ok(Some(line)) = lines.next_line() {
        if matches!(SourceLine::of(line.text), SourceLine::Key { level: 1, .. }) {
            return true;
        }
    }
    false
}

fn require_help(library: &Library) -> Result<()> {
    match library.header()?.kind {
        Kind::Help => Ok(()),
        kind => {
            let message = format!("this is a {kind} library; help needs a library of kind help");
            Err(Error::new(ErrorKind::WrongKind, message))
        }
    }
}

/// Listing is by name, then type and version, so the last of a name is the one to keep.
fn highest_versions(library: &Library, pattern: &str) -> Result<Vec<Member>> {
    let mut members: Vec<Member> = Vec::new();
    for member in library.list(pattern)? {
        let member = member?;
        members.pop_if(|last| last.name().eq_ignore_ascii_case(member.name()));
        members.push(member);
    }
    Ok(members)
}

fn unwritable(error: io::Error) -> Error {
    Error::io("write the help", error)
}

/// A member may have been added or renamed as any other, so its body is checked and its name wins.
fn load(member: &Member) -> Result<Module> {
    let name = member.name();
    let mut modules = Modules::new(member.body());
    let mut next =
        || modules.next_module().map_err(|error| error.at(format_args!("member {name}")));
    let (Some(mut module), None) = (next()?, next()?) else {
        let message = format!(
            "member {name} is not the source of one level-1 topic; remove it, and import its file"
        );
        return Err(Error::new(ErrorKind::InvalidHelp, message));
    };
    module.topic.key = name.into();
    Ok(module)
}
