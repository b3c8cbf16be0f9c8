//! The handle that programs use.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::core::Core;
use super::loader::Loader;
use super::transaction::Transaction;
use crate::error::Result;
use crate::locking::{Wait, leave_data_file};
use crate::schema::Schema;
use crate::state::{NewRecord, Notice, Options, Record, Request, Snapshot};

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
    pub(crate) core: Arc<Core>,
    /// Tells this handle from the others in the process.
    pub(super) serial: u64,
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
        Ok(Snapshot(self.core.readable()?))
    }

    /// The record whose primary key is `key`.
    ///
    /// A key that no record could have, for its length or its type, is an error.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Record>> {
        self.core.get(key.as_ref())
    }

    /// The number of records.
    pub fn len(&self) -> Result<u64> {
        Ok(self.core.readable()?.len())
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.len()? == 0)
    }

    /// The record format, keys and attributes.
    pub fn schema(&self) -> Result<Schema> {
        Ok(self.core.readable()?.schema().clone())
    }

    /// Adds a record. It is an error, [`ErrorKind::Duplicate`](crate::ErrorKind::Duplicate), if its key is taken.
    ///
    /// Like the other statements, it is atomic, and once it returns every handle sees it and it
    /// survives the death of the process. [`Durability`](crate::Durability) says when it is on disk. It waits, as
    /// [`Options::wait`](crate::Options::wait) allows, for another handle's transaction or its
    /// lock on the record.
    pub fn insert<'a>(&self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.core.execute(&Request::Insert(record.into()), self.wait()).map(drop)
    }

    /// As [`Dataset::insert`], for a caller that has used up some of its wait.
    pub(crate) fn insert_within(&self, record: NewRecord<'_>, wait: Wait) -> Result<()> {
        self.core.execute(&Request::Insert(record), wait).map(drop)
    }

    /// Replaces the record with the same key. It is an error, [`ErrorKind::NotFound`](crate::ErrorKind::NotFound), if there is none.
    pub fn replace<'a>(&self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.core.execute(&Request::Replace(record.into()), self.wait()).map(drop)
    }

    /// Adds a record, or replaces the one with the same key.
    pub fn put<'a>(&self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.core.execute(&Request::Put(record.into()), self.wait()).map(drop)
    }

    /// Deletes the record whose primary key is `key`, and tells whether there was one.
    pub fn delete(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.core.execute(&Request::Delete(key.as_ref()), self.wait())
    }

    /// Puts this handle's statements on disk.
    pub fn sync(&self) -> Result<()> {
        self.core.sync()
    }

    /// Starts a transaction, once any other has ended.
    ///
    /// # Errors
    ///
    /// [`Locked`](crate::ErrorKind::Locked) if the wait runs out, [`Deadlock`](crate::ErrorKind::Deadlock) if it
    /// could never end, and [`ReadOnly`](crate::ErrorKind::ReadOnly) or [`Poisoned`](crate::ErrorKind::Poisoned)
    /// if the handle may not write.
    pub fn transaction(&self) -> Result<Transaction<'_>> {
        Transaction::begin(&self.core)
    }

    /// Starts a load, once any transaction has ended.
    pub fn loader(&self) -> Result<Loader<'_>> {
        Loader::begin(&self.core)
    }

    /// Locks the record whose primary key is `key`, whether or not it exists.
    ///
    /// Until it is unlocked, no other handle can lock, write or delete that record, and what this
    /// handle reads of it stays true. Others can still read it. The lock belongs to the handle:
    /// threads that should exclude each other open one each. Locking twice is the same as once.
    ///
    /// The error is [`Locked`](crate::ErrorKind::Locked) when the wait runs out. Where handles wait for each
    /// other, one of them gets [`Deadlock`](crate::ErrorKind::Deadlock).
    ///
    /// ```
    /// # use isam::{Dataset, Schema, Wait};
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let folder = tempfile::tempdir()?;
    /// # let counters = Dataset::create(folder.path().join("COUNTERS"), &Schema::fixed(1))?;
    /// counters.lock("invoices", Wait::Forever)?;
    /// let last = counters.get("invoices")?.map_or(0, |record| record[0]);
    /// counters.put(("invoices", &[last + 1]))?;
    /// counters.unlock("invoices")?;
    /// # Ok(()) }
    /// ```
    pub fn lock(&self, key: impl AsRef<[u8]>, wait: Wait) -> Result<()> {
        self.core.lock(key.as_ref(), wait)
    }

    /// Frees this handle's lock on a record, if it has one.
    pub fn unlock(&self, key: impl AsRef<[u8]>) -> Result<()> {
        self.core.unlock(key.as_ref())
    }

    /// Frees all of this handle's record locks, as closing it does.
    pub fn unlock_all(&self) -> Result<()> {
        self.core.unlock_all()
    }

    /// Whether another handle has locked the record whose primary key is `key`.
    pub fn is_locked_by_another(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.core.is_locked_by_another(key.as_ref())
    }

    /// What this handle has had to mend or pass over since the last call.
    pub fn take_notices(&self) -> Vec<Notice> {
        self.core.context.take_notices()
    }

    /// Puts this handle's changes on disk, frees its locks and closes it.
    ///
    /// If its writes have brought on a [compaction](crate::Compaction), it first finishes that.
    pub fn close(mut self) -> Result<()> {
        self.shut()
    }

    fn shut(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.is_closed, true) {
            return Ok(());
        }
        // A forked child has a copy of the handle, but the files, locks and thread are its parent's.
        if !self.core.context.process.is_here() {
            return Ok(());
        }
        // Nobody should wait for these while a compaction is finished.
        let _ = self.core.unlock_all();
        let _ = self.core.forget_decisions();
        self.core.compact_before_closing();
        let prepared = self.core.prepare_to_close();
        self.core.await_background();
        self.core.writer.standing.get().inspect(|standing| *standing.sync.lock() = None);
        leave_data_file(&self.core.state().view.log.data().file);
        if let Some(lock_file) = Arc::get_mut(&mut self.core).and_then(|core| core.lock_file.take())
        {
            let _ = lock_file.cut_back();
        }
        prepared
    }

    fn wait(&self) -> Wait {
        self.core.context.options.wait
    }

    pub(super) fn new(core: Arc<Core>) -> Self {
        static HANDLES: AtomicU64 = AtomicU64::new(0);
        Self { core, serial: HANDLES.fetch_add(1, Ordering::Relaxed), is_closed: false }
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
            .field("path", &self.core.context.paths.data.path())
            .finish_non_exhaustive()
    }
}
