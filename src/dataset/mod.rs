//! The engine: opening, reading, writing, sharing and maintaining a dataset.

mod context;
mod follow;
mod keys;
mod maintain;
mod open;
mod options;
mod paths;
mod read;
mod recovery;
mod sharing;
mod write;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::error::Result;
use crate::schema::Schema;
use context::Context;
pub use context::{Notice, Progress, Stage};
use follow::State;
pub use maintain::{Info, KeyList, Report, Salvage};
pub use options::{Access, Durability, Options, Wait};
pub use read::{Cursor, Entry, Index, KeyRange, Record, Records, Relation, Snapshot, Source, View};
use sharing::{LockFile, RecordLocks};
use write::Writer;
pub use write::{Loader, NewRecord, Transaction};

/// An open dataset.
///
/// Each call sees every commit that any handle, in any process, had finished by then. Threads
/// may share a handle. Dropping it closes it; [`Dataset::close`] does the same and reports errors.
///
/// ```
/// use isam::{Dataset, Schema};
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("PHONES");
/// let phones = Dataset::create(&path, &Schema::variable(80))?;
/// phones.insert(("BAKER", "152"))?;
/// assert_eq!(phones.get("BAKER")?.as_deref(), Some(&b"152"[..]));
/// phones.close()?;
/// # Ok(()) }
/// ```
pub struct Dataset {
    context: Arc<Context>,
    /// Empty while there is no lock file and this handle cannot make one.
    lock_file: OnceLock<LockFile>,
    state: Mutex<State>,
    writer: Writer,
    record_locks: RecordLocks,
    /// Tells this handle from the others in the process.
    serial: u64,
    is_closed: bool,
}

impl Dataset {
    /// Creates the files `path.D` and `path.I` and opens them, with the default [`Options`].
    pub fn create(path: impl AsRef<Path>, schema: &Schema) -> Result<Self> {
        Options::new().create(path, schema)
    }

    /// Opens a dataset for update, with the default [`Options`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// The dataset as it is now. Later changes do not show in it.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot(self.current()?))
    }

    /// The record whose primary key is `key`.
    ///
    /// A key that no record could have, for its length or its type, is an error.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Record>> {
        let view = self.current()?;
        Ok(view.primary().get(key)?.map(|entry| Record::new(view.log.mapped(), entry)))
    }

    /// The number of records.
    pub fn len(&self) -> Result<u64> {
        Ok(self.current()?.len())
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.len()? == 0)
    }

    /// The record format, keys and attributes.
    pub fn schema(&self) -> Result<Schema> {
        Ok(self.current()?.schema().clone())
    }

    /// What this handle has had to mend or pass over since the last call.
    pub fn take_notices(&self) -> Vec<Notice> {
        self.context.take_notices()
    }

    /// Puts this handle's changes on disk, frees its locks and closes it.
    pub fn close(mut self) -> Result<()> {
        self.shut()
    }

    fn shut(&mut self) -> Result<()> {
        // A forked child has a copy of the handle, but the files and locks are its parent's.
        if std::mem::replace(&mut self.is_closed, true) || !self.context.process.is_here() {
            return Ok(());
        }
        let settled = self.settle();
        sharing::leave_data_file(self.state.get_mut().view.log.data());
        self.lock_file.take();
        settled
    }
}

impl Drop for Dataset {
    fn drop(&mut self) {
        let _ = self.shut();
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dataset")
            .field("path", &self.context.paths.data.path())
            .finish_non_exhaustive()
    }
}
