//! Options that several commands share.

pub mod assign;
mod copybook;
pub mod formats;
pub mod keys;
pub mod schema;
