//! The two locks on the data file itself, for when the lock file is missing or has been replaced.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::{LockFile, Patience};
use crate::data::DataFile;
use crate::error::{Error, ErrorKind, Result};

/// Shared by handles that search for the log's end where there is no lock file.
const SCANNING: Range<u64> = 0..1;
/// An updater locks the byte here that its lock file's inode number picks.
const LOCK_FILES: Range<u64> = 1 << 61..1 << 62;

/// Keeps a writer who arrives now from cutting the tail off under a search.
pub(in crate::dataset) struct Scanning(Arc<DataFile>);

impl Scanning {
    pub fn begin(data: &Arc<DataFile>) -> Result<Self> {
        data.file.lock_shared(SCANNING)?;
        Ok(Self(Arc::clone(data)))
    }
}

impl Drop for Scanning {
    fn drop(&mut self) {
        let _ = self.0.file.unlock(SCANNING);
    }
}

pub(in crate::dataset) fn wait_for_scanners(
    data: &DataFile,
    patience: &mut Patience,
) -> Result<()> {
    while data.file.find_lock(SCANNING)?.is_some() {
        if !patience.pause_at_least(Duration::from_millis(100)) {
            let message = "locked: a reader is still opening the dataset";
            return Err(Error::new(ErrorKind::Locked, message).in_file(data.path()));
        }
    }
    Ok(())
}

/// Notes that an updater of `data` uses `lock_file`, and checks that no other uses another.
pub(in crate::dataset) fn enter_data_file(data: &DataFile, lock_file: &LockFile) -> Result<()> {
    data.file.lock_shared(byte_of(lock_file))?;
    check_updaters(data, Some(lock_file))
}

fn byte_of(lock_file: &LockFile) -> Range<u64> {
    let byte = LOCK_FILES.start + lock_file.inode() % (LOCK_FILES.end - LOCK_FILES.start);
    byte..byte + 1
}

/// Checks that all updaters of `data` use `lock_file`. No lock would keep out one that did not.
pub(in crate::dataset) fn check_updaters(
    data: &DataFile,
    lock_file: Option<&LockFile>,
) -> Result<()> {
    let ours = lock_file.map_or(LOCK_FILES.end..LOCK_FILES.end, byte_of);
    if data.file.find_lock(LOCK_FILES.start..ours.start)?.is_some()
        || data.file.find_lock(ours.end..LOCK_FILES.end)?.is_some()
    {
        let message = "locked: another handle has the dataset open under another name, or with a lock file that was since removed; close that handle";
        return Err(Error::new(ErrorKind::Locked, message).in_file(data.path()));
    }
    Ok(())
}

/// Records and snapshots may keep the file open after their handle has closed.
pub(in crate::dataset) fn leave_data_file(data: &DataFile) {
    let _ = data.file.unlock(LOCK_FILES);
}
