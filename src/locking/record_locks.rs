//! Locks on single records, and how writers respect them.

use std::collections::HashMap;
use std::fmt;

use parking_lot::Mutex;

use super::deadline::{Deadline, Wait};
use super::lock_file::LockFile;
use super::resource::Resource;
use crate::error::{Result, Shown};

/// The records that a handle has locked, each with the reasons why.
#[derive(Default)]
pub(crate) struct RecordLocks(Mutex<HashMap<Resource, Vec<Reason>>>);

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Reason {
    /// The caller asked for the record that is filed under this key.
    Asked(Vec<u8>),
    /// A statement, or a call that is locking it, needs it for a moment.
    Borrowed,
}

impl RecordLocks {
    pub fn try_take(
        &self,
        lock_file: &LockFile,
        resource: Resource,
        reason: &Reason,
    ) -> Result<bool> {
        let mut held = self.0.lock();
        if !held.contains_key(&resource) && !lock_file.try_lock(resource)? {
            return Ok(false);
        }
        held.entry(resource).or_default().push(reason.clone());
        Ok(true)
    }

    pub fn holds(&self, resource: Resource, reason: &Reason) -> bool {
        self.0.lock().get(&resource).is_some_and(|reasons| reasons.contains(reason))
    }

    /// Takes `resource` for the length of one call, once no other handle holds it.
    pub fn borrow<'a>(
        &'a self,
        lock_file: &'a LockFile,
        resource: Resource,
        key: &[u8],
        deadline: &mut Deadline,
    ) -> Result<BorrowedLock<'a>> {
        lock_file.header().set_record_locks_used(true)?;
        let attempt = |_| self.try_take(lock_file, resource, &Reason::Borrowed);
        lock_file
            .wait_for(resource, deadline, &HeldElsewhere(key), attempt)
            .map_err(|error| error.with_key(key))?;
        Ok(BorrowedLock { locks: self, lock_file, resource })
    }

    /// Frees all that the caller has asked for.
    pub fn release_all(&self, lock_file: &LockFile) -> Result<()> {
        let held: Vec<_> = self.0.lock().keys().copied().collect();
        held.into_iter().try_for_each(|resource| {
            self.release(lock_file, resource, |held| *held != Reason::Borrowed, usize::MAX)
        })
    }

    /// Drops up to `most` of the reasons that are over, and frees `resource` if none is left.
    pub fn release(
        &self,
        lock_file: &LockFile,
        resource: Resource,
        is_over: impl Fn(&Reason) -> bool,
        most: usize,
    ) -> Result<()> {
        if !lock_file.process.is_here() {
            return Ok(());
        }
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
        Ok(self.is_alone() || !self.header().touch(record)? || !self.is_held_by_another(record)?)
    }

    #[inline]
    pub fn claim_or_wait(&self, record: Resource, key: &[u8], wait: Wait) -> Result<()> {
        if self.claim(record)? {
            return Ok(());
        }
        let waited = self.wait_for(record, &mut Deadline::new(wait), &HeldElsewhere(key), |_| {
            self.claim(record)
        });
        waited.map_err(|error| error.with_key(key))
    }
}

/// A record's lock, held for the length of one call.
pub(crate) struct BorrowedLock<'a> {
    locks: &'a RecordLocks,
    lock_file: &'a LockFile,
    resource: Resource,
}

impl Drop for BorrowedLock<'_> {
    fn drop(&mut self) {
        let is_borrowed = |reason: &Reason| *reason == Reason::Borrowed;
        let _ = self.locks.release(self.lock_file, self.resource, is_borrowed, 1);
    }
}
