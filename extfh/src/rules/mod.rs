//! What COBOL's statements do to an indexed file.

mod declaration;
mod locks;
mod names;
mod open;
mod read;
mod status;
mod write;

pub use declaration::{AccessMode, Declaration, KeyClause, LockMode, OpenMode};
pub use locks::LockPhrase;
pub use names::Runtime;
pub use open::{OpenFile, delete_file};
pub use read::{Direction, Length, StartAt};
pub use status::{Outcome, Status};
