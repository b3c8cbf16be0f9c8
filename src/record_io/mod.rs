//! PL/I record I/O on `ENVIRONMENT(INDEXED)` files, with one call for each statement.
//!
//! A method is named after its statement and options, and takes them in that order:
//! `REWRITE FILE(PARTS) FROM(REC) KEY(ID)` is `parts.rewrite_from_key(rec, id)`. A raised
//! condition is an [`Error`], and matching on it takes the place of an ON-unit.
//!
//! ```
//! use isam::record_io::{Attribute, Attribute::*, Condition, IndexedFile, OnCode};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let dir = tempfile::tempdir()?;
//! # let path = dir.path().join("PARTS");
//! let mut parts = IndexedFile::declare("PARTS", [V, RecSize(80), Attribute::title(path)]);
//!
//! parts.open([Direct, Output])?;
//! parts.write_from_keyfrom("washer", "W-10")?;
//! parts.write_from_keyfrom("bolt", "B-07")?;
//! let raised = parts.write_from_keyfrom("bracket", "B-07").unwrap_err();
//! assert_eq!(raised.oncode(), OnCode::DuplicateKey);
//! parts.close()?;
//!
//! parts.open([Sequential, Input])?;
//! let (mut record, mut key) = (Vec::new(), [0; 4]);
//! loop {
//!     match parts.read_into_keyto(&mut record, &mut key) {
//!         Ok(_) => println!("{} {}", key.escape_ascii(), record.escape_ascii()),
//!         Err(raised) if raised.condition() == Condition::EndFile => break,
//!         Err(raised) => return Err(raised.into()),
//!     }
//! }
//! parts.close()?;
//! # Ok(())
//! # }
//! ```

mod attributes;
mod condition;
mod file;
mod locking;
mod opening;
mod read;
mod variable;
mod write;

pub use attributes::Attribute;
pub use condition::{Condition, Error, OnCode, Result};
pub use file::IndexedFile;
pub use variable::Variable;
