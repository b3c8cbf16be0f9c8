//! Writing: statements, transactions and loads, and the commits and checkpoints behind them.

mod apply;
mod checkpoint;
mod loader;
mod new_record;
mod plan;
mod session;
mod statement;
mod transaction;

pub(super) use apply::{Edit, KeyBuffers, Supersedes};
pub use loader::Loader;
pub use new_record::NewRecord;
pub(super) use plan::duplicate;
pub(super) use session::{Session, Writer};
pub use transaction::Transaction;
