//! The handle: opening a dataset, following other handles' commits, and committing.
//!
//! `session.rs` has the commit protocol.

mod checkpoint;
mod core;
mod create;
mod cursor;
mod data_file;
mod follower;
mod handle;
mod loader;
mod opening;
mod options;
mod record_locks;
mod session;
mod source;
mod statement;
mod sync;
mod transaction;
mod writer;

pub(crate) use core::Core;
pub(crate) use create::create_files;
pub use cursor::{Cursor, Relation};
pub(crate) use data_file::{log_file, open_data};
pub use handle::Dataset;
pub use loader::Loader;
pub(crate) use session::{Session, Trees};
pub use source::Source;
pub use transaction::Transaction;
