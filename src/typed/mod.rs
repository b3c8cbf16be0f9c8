//! Rust structs as records, with keys that the compiler checks.
//!
//! A struct derives serde's two traits, and [`keys!`](crate::keys) names its keys. A [`Table`] is a
//! dataset of such structs.
//!
//! ```
//! use isam::typed::Table;
//! use serde::{Deserialize, Serialize};
//!
//! #[derive(Serialize, Deserialize)]
//! struct Part { number: u32, name: String, bin: String }
//!
//! isam::keys!(Part { primary number: u32, duplicates BIN = bin: String });
//!
//! # let folder = tempfile::tempdir()?;
//! let parts = Table::<Part>::open_or_create(folder.path().join("parts"))?;
//! parts.insert(&Part { number: 22, name: "Spur gear".into(), bin: "C11".into() })?;
//! assert_eq!(parts.get(22)?.unwrap().name, "Spur gear");
//! for part in parts.snapshot()?.by(Part::BIN)?.prefix("C")? {
//!     assert_eq!(part?.number, 22);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | Open, create or upgrade; read or write one record | [`Table`] |
//! | Read ranges, or write several records together | [`View`], [`Index`] |
//! | Step through records while they change | [`Cursor`] |
//! | Change or read several tables at once | [`Table::within`], [`Moment`] |
//!
//! This module needs the feature `serde`.

mod aliases;
mod codec;
mod cursor;
mod decode;
mod difference;
mod encode;
mod fault;
mod fit;
mod in_order;
mod index;
mod keys;
mod source;
mod table;
mod trace;
mod view;

pub use cursor::{Cursor, Readable};
pub use index::{Index, Records};
pub use keys::{AsKey, AsPrefix, Key, Record};
#[doc(hidden)]
pub use keys::{Declared, KeyField};
pub use table::{Moment, Table};
pub use view::{Part, Snapshot, Transaction, View, ViewMut};
