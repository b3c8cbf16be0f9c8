//! Locks on single records, and how writers respect them.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use parking_lot::Mutex;

use super::{LockFile, Patience, Resource};
use crate::dataset::write::Session;
use crate::dataset::{Dataset, Wait};
use crate::error::{Result, Shown};

/// How long even `Wait::Never` gives another handle to finish a write that may concern the record.
const GRACE: Duration = Duration::from_millis(250);

/// The records that a handle has locked, each with the reasons why.
#[derive(Default)]
pub(in crate::dataset) struct RecordLocks(Mutex<HashMap<Resource, Vec<Reason>>>);

#[derive(Clone, PartialEq, Eq)]
enum Reason {
    /// The caller asked for the record that is filed under this key.
    Asked(Vec<u8>),
    /// A statement, or a call that is locking it, needs it for a moment.
    Borrowed,
}

impl RecordLocks {
    fn try_take(&self, lock_file: &LockFile, resource: Resource, reason: &Reason) -> Result<bool> {
        let mut held = self.0.lock();
        if !held.contains_key(&resource) && !lock_file.try_lock(resource)? {
            return Ok(false);
        }
        held.entry(resource).or_default().push(reason.clone());
        Ok(true)
    }

    fn holds(&self, resource: Resource, reason: &Reason) -> bool {
        self.0.lock().get(&resource).is_some_and(|reasons| reasons.contains(reason))
    }

    fn release(
        &self,
        lock_file: &LockFile,
        resource: Resource,
        is_over: impl Fn(&Reason) -> bool,
        most: usize,
    ) -> Result<()> {
        let mut held = self.0.lock();
        let Some(reasons) = held.get_mut(&resource) else { return Ok(()) };
        reasons.extract_if(.., |reason| is_over(reason)).take(most).for_each(drop);
        if reasons.is_empty() {
            held.remove(&resource);
            lock_file.unlock(resource)?;
        }
        Ok(())
    }
}

struct HeldElsewhere<'a>(&'a [u8]);

impl fmt::Display for HeldElsewhere<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "another handle holds the record {}", Shown(self.0))
    }
}

impl LockFile {
    /// Tells lockers that the writer is about to change `record`; `false` if another has it locked.
    #[inline]
    pub fn claim(&self, record: Resource) -> Result<bool> {
        Ok(self.is_alone() || !self.board().touch(record)? || !self.is_held_by_another(record)?)
    }

    #[inline]
    pub fn claim_or_wait(&self, record: Resource, key: &[u8], wait: Wait) -> Result<()> {
        if self.claim(record)? {
            return Ok(());
        }
        let waited = self.wait_for(record, &mut Patience::new(wait), &HeldElsewhere(key), |_| {
            self.claim(record)
        });
        waited.map_err(|error| error.with_key(key))
    }
}

/// A record's lock, held for the length of one statement.
pub(in crate::dataset) struct BorrowedLock<'d> {
    dataset: &'d Dataset,
    resource: Resource,
}

impl Drop for BorrowedLock<'_> {
    fn drop(&mut self) {
        let _ = self.dataset.release(self.resource, |reason| *reason == Reason::Borrowed, 1);
    }
}

impl Dataset {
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
        self.check_writable()?;
        let key = key.as_ref();
        let (resource, reason) = self.lock_of(key)?;
        if self.record_locks.holds(resource, &reason) {
            return Ok(());
        }
        let mut patience = Patience::new(wait);
        let lock_file = self.attached(&mut patience)?;
        loop {
            // Only borrowed at first, so that no other thread takes it for settled.
            let borrowed = self.borrow_lock(resource, key, &mut patience)?;
            if !lock_file.board().is_touched(resource)? || self.writer.is_in_session() {
                return self.record_locks.try_take(lock_file, resource, &reason).map(drop);
            }
            // A writer got to the record first, and may yet wait for its lock. So we let that go
            // and queue behind the writer, which also settles what one who died has left.
            drop(borrowed);
            let (_buffers, _session) = Session::begin(self, &mut patience.at_least(GRACE))
                .map_err(|error| {
                    error
                        .with_context(format_args!("the record {} may be changing", Shown(key)))
                        .with_key(key)
                })?;
            if self.record_locks.try_take(lock_file, resource, &reason)? {
                return Ok(());
            }
        }
    }

    /// Frees this handle's lock on a record, if it has one.
    pub fn unlock(&self, key: impl AsRef<[u8]>) -> Result<()> {
        let (resource, reason) = self.lock_of(key.as_ref())?;
        self.release(resource, |held| *held == reason, usize::MAX)
    }

    /// Frees all of this handle's record locks, as closing it does.
    pub fn unlock_all(&self) -> Result<()> {
        let held: Vec<_> = self.record_locks.0.lock().keys().copied().collect();
        held.into_iter().try_for_each(|resource| {
            self.release(resource, |held| *held != Reason::Borrowed, usize::MAX)
        })
    }

    /// Whether another handle has locked the record whose primary key is `key`.
    pub fn is_locked_by_another(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.context.check_process()?;
        if self.lock_file.get().is_none() {
            self.current()?;
        }
        match self.lock_file.get() {
            Some(lock_file) if lock_file.board().are_record_locks_used()? => {
                lock_file.is_held_by_another(self.lock_of(key.as_ref())?.0)
            }
            _ => Ok(false),
        }
    }

    pub(in crate::dataset) fn borrow_lock(
        &self,
        resource: Resource,
        key: &[u8],
        patience: &mut Patience,
    ) -> Result<BorrowedLock<'_>> {
        let lock_file = self.attached(patience)?;
        lock_file.board().set_record_locks_used(true)?;
        let attempt = |_| self.record_locks.try_take(lock_file, resource, &Reason::Borrowed);
        lock_file
            .wait_for(resource, patience, &HeldElsewhere(key), attempt)
            .map_err(|error| error.with_key(key))?;
        Ok(BorrowedLock { dataset: self, resource })
    }

    fn lock_of(&self, key: &[u8]) -> Result<(Resource, Reason)> {
        self.context.check_process()?;
        // The primary key never changes, so any view will do.
        let (schema, mut filed) =
            (std::sync::Arc::clone(&self.state.lock().view.schema), Vec::new());
        schema.key().check_whole(key)?;
        schema.key().encode(key, &mut filed)?;
        Ok((Resource::record(&filed), Reason::Asked(filed)))
    }

    fn release(
        &self,
        resource: Resource,
        is_over: impl Fn(&Reason) -> bool,
        most: usize,
    ) -> Result<()> {
        match self.lock_file.get() {
            Some(lock_file) if self.context.process.is_here() => {
                self.record_locks.release(lock_file, resource, is_over, most)
            }
            _ => Ok(()),
        }
    }
}
