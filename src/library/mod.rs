//! Libraries of named members: text, copy books, programs and help.
//!
//! A library is an ordinary dataset with a key schema on top, so it has a dataset's
//! transactions, sharing, compaction and backups.
//!
//! ```
//! use std::io::BufRead;
//!
//! use isam::library::{Kind, Library, NewMember, Selector, Settings};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let library = Library::create(folder.path().join("JOBS"), &Settings::new(Kind::Text))?;
//! let mut update = library.update()?;
//! update.add(&NewMember::new("payroll").title("Monthly run"), &b"step 1\nstep 2\n"[..])?;
//! update.commit()?;
//!
//! let member = library.find(&Selector::new("PAYROLL"))?;
//! assert_eq!(member.version(), "001");
//! assert_eq!(member.body().lines().count(), 2);
//! # Ok(()) }
//! ```

pub mod assignment;
mod body;
pub mod copy;
mod error;
mod handle;
mod header;
pub mod help;
mod history;
mod keys;
mod layout;
mod member;
pub(crate) mod names;
mod pattern;
pub mod program;
mod registry;
mod selector;
mod update;

pub use body::Body;
pub use error::{Error, ErrorKind, Result};
pub use handle::{Library, highest_versions};
pub use header::{Header, Kind, Settings};
pub use history::{HistoryRecord, Operation};
pub use keys::{IndexKey, IndexNumber};
pub use member::{Member, MemberId, NewMember};
pub use selector::{Selector, VersionChoice};
pub use update::Update;
