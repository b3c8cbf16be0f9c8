//! What COBOL's statements do to an indexed file.

mod declaration;
mod files;
mod locks;
mod open;
mod read;
mod settings;
mod status;
mod work;
mod write;

pub use declaration::{AccessMode, Declaration, KeyClause, LockMode, OpenMode};
pub use files::{copy, data_file, delete_file, has_dataset, is_dataset, remove, rename};
pub use locks::LockPhrase;
pub use open::OpenFile;
pub use read::{Direction, Length, StartAt};
pub use status::{Outcome, Status, report};
pub use work::{Ending, Work};
