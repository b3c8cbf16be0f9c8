//! How handles keep out of each other's way, in one process or in many.
//!
//! Every lock is a kernel lock on a byte range, which ends with its holder. The only shared
//! memory is the [`Board`], which holds nothing that the two files cannot give back.

mod board;
mod data_file;
mod lock_file;
mod patience;
mod record_locks;
mod resource;

pub(super) use board::{Board, FileTag, Published};
pub(super) use data_file::{
    Scanning, check_updaters, enter_data_file, leave_data_file, wait_for_scanners,
};
pub(super) use lock_file::LockFile;
pub(super) use patience::Patience;
pub(super) use record_locks::RecordLocks;
pub(super) use resource::Resource;
