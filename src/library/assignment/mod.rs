//! Library assignment: link names, library lists, type redirection and the global library.
//!
//! [`Assignments`] says what names stand for, and opens a name as a [`Resolved`] library, which
//! finds, lists and updates members whatever lies behind it. A [`Session`] adds a global library.
//!
//! ```
//! use isam::Options;
//! use isam::library::assignment::{Assignments, Mode};
//! use isam::library::{Kind, Library, NewMember, Selector, Settings};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! Library::create("local", &Settings::new(Kind::Text))?;
//! let central = Library::create("central", &Settings::new(Kind::Text))?;
//! let mut update = central.update()?;
//! update.add(&NewMember::new("B.C"), &b"int b;"[..])?;
//! update.commit()?;
//!
//! let mut assignments = Assignments::new();
//! assignments.assign("SYSPLAMALT-WORK=(local,central)")?;
//! let work = assignments.open(&Options::new(), "SYSPLAMALT-WORK", Mode::Read)?;
//! assert_eq!(work.find(&Selector::new("B.C"))?.size(), 6);
//! # Ok(()) }
//! ```

mod resolved;
mod search;
mod session;
mod status;
mod syntax;
mod table;

pub use resolved::{Mode, Resolved};
pub(super) use search::UpdateTypes;
pub use session::Session;
pub use status::{State, Status};
pub use table::{Assignments, Form, Route, TypeMapping};
