//! Locks on single records, and how writers respect them.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::access::Access;
use super::deadline::{Deadline, Wait};
use super::lock_file::LockFile;
use super::lock_table::{Entering, TableSlot};
use super::resource::{Holding, Resource, TABLE_LATCH, proof_of_life};
use super::touched::{Touched, TouchedCopy};
use crate::error::{ErrorKind, Result, Shown};

/// The records that a handle has locked, each with the reasons why.
#[derive(Default)]
pub(crate) struct RecordLocks {
    held: Mutex<HashMap<Resource, HeldRecord>>,
    touched: Mutex<TouchedCopy>,
    has_proof_of_life: AtomicBool,
}

struct HeldRecord {
    /// `None` in an exclusive handle.
    slot: Option<TableSlot>,
    reasons: Vec<Reason>,
}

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
        deadline: &mut Deadline,
    ) -> Result<bool> {
        let mut held = self.held.lock();
        if let Some(record) = held.get_mut(&resource) {
            record.reasons.push(reason.clone());
            lock_file.beacon.share(Holding::Records);
            return Ok(true);
        }
        let mut slot = None;
        if !lock_file.is_alone() {
            if !self.has_proof_of_life.load(Ordering::Relaxed) {
                lock_file.locks.lock_shared(proof_of_life(lock_file.holder.0))?;
                self.has_proof_of_life.store(true, Ordering::Relaxed);
            }
            slot = lock_file.try_enter(resource, deadline)?;
            if slot.is_none() {
                return Ok(false);
            }
        }
        match held.is_empty() {
            true => lock_file.beacon.take(Holding::Records),
            false => lock_file.beacon.share(Holding::Records),
        }
        held.insert(resource, HeldRecord { slot, reasons: vec![reason.clone()] });
        Ok(true)
    }

    /// Whether a writer may be changing `resource`, which this handle has taken.
    pub fn is_touched(&self, lock_file: &LockFile, resource: Resource) -> Result<bool> {
        lock_file.header.is_touched(&mut self.touched.lock(), resource)
    }

    pub fn holds(&self, resource: Resource, reason: &Reason) -> bool {
        self.held.lock().get(&resource).is_some_and(|held| held.reasons.contains(reason))
    }

    /// Takes `resource` for the length of one call, once no other handle holds it.
    pub fn borrow<'a>(
        &'a self,
        lock_file: &'a LockFile,
        resource: Resource,
        key: &[u8],
        deadline: &mut Deadline,
    ) -> Result<BorrowedLock<'a>> {
        let attempt =
            |deadline: &mut _| self.try_take(lock_file, resource, &Reason::Borrowed, deadline);
        lock_file
            .wait_for(resource, deadline, &HeldElsewhere(key), attempt, Deadline::pause)
            .map_err(|error| error.with_key(key))?;
        Ok(BorrowedLock { locks: self, lock_file, resource })
    }

    /// Frees all that the caller has asked for.
    pub fn release_all(&self, lock_file: &LockFile) -> Result<()> {
        let held: Vec<_> = self.held.lock().keys().copied().collect();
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
        let mut held = self.held.lock();
        let Some(HeldRecord { slot, reasons }) = held.get_mut(&resource) else { return Ok(()) };
        reasons.extract_if(.., |reason| is_over(reason)).take(most).for_each(drop);
        if reasons.is_empty() {
            slot.map_or(Ok(()), |slot| lock_file.header.leave(slot))?;
            held.remove(&resource);
        }
        if held.is_empty() {
            lock_file.beacon.release(Holding::Records);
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
    fn try_enter(&self, record: Resource, deadline: &mut Deadline) -> Result<Option<TableSlot>> {
        // A waiter that polls would otherwise keep taking the latch from those who can use it.
        if self.holder_of(record)?.is_some() {
            return Ok(None);
        }
        // A search for the entries of the dead meets the same few holders again and again.
        let last_alive = Cell::new(self.holder);
        let is_alive = |holder| {
            Ok(holder == last_alive.get()
                || self.is_alive(holder)? && {
                    last_alive.set(holder);
                    true
                })
        };
        let enter = || self.header.enter(&self.prepared_levels, record, self.holder, is_alive);
        match self.with_latch(TABLE_LATCH, deadline, enter)? {
            Entering::Entered(slot) => Ok(Some(slot)),
            Entering::HeldByAnother => Ok(None),
            Entering::TableFull => {
                let cause = "too many record locks: a dataset has room for about 1,000,000";
                Err(self
                    .error(ErrorKind::TooManyLocks, cause)
                    .with_advice("unlock some, or use a transaction"))
            }
        }
    }

    /// Whether another handle has locked the record `resource`.
    pub fn is_held_by_another(&self, record: Resource) -> Result<bool> {
        // A reader may have the first release's updaters beside it.
        Ok(self.holder_of(record)?.is_some_and(|holder| holder != self.holder)
            || (self.access == Access::ReadOnly && self.has_kernel_lock_of_another(record)?))
    }

    /// Tells lockers that the writer is about to change `record`; `false` if another has it locked.
    /// [`LockFile::confirm_claims`] must follow before the change is committed.
    #[inline]
    pub fn claim(&self, touched: &mut Touched, record: Resource) -> Result<bool> {
        Ok(self.is_alone()
            || !self.header.touch(touched, record)?
            || !self.is_held_by_another(record)?)
    }

    #[inline]
    pub fn claim_or_wait(
        &self,
        touched: &mut Touched,
        record: Resource,
        key: &[u8],
        wait: Wait,
    ) -> Result<()> {
        if self.claim(touched, record)? {
            return Ok(());
        }
        self.await_unlocking(record, &HeldElsewhere(key), &mut Deadline::new(wait))
            .map_err(|error| error.with_key(key))
    }

    /// Waits for those who locked a claimed record without either side's noticing.
    #[inline]
    pub fn confirm_claims(&self, touched: &mut Touched, wait: Wait) -> Result<()> {
        let (obstacle, mut deadline) =
            ("another handle holds a changed record", Deadline::new(wait));
        let records = self.header.unchecked(touched)?;
        records
            .into_iter()
            .try_for_each(|record| self.await_unlocking(record, &obstacle, &mut deadline))
    }

    #[cold]
    fn await_unlocking(
        &self,
        record: Resource,
        obstacle: &dyn fmt::Display,
        deadline: &mut Deadline,
    ) -> Result<()> {
        self.wait_for(
            record,
            deadline,
            obstacle,
            |_| Ok(!self.is_held_by_another(record)?),
            Deadline::pause,
        )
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
