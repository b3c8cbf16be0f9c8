//! The write lock, and the line of handles that wait for it.

use std::time::Duration;

use super::access::Access;
use super::deadline::Deadline;
use super::deadlock::BRIEF_WAIT;
use super::lock_file::LockFile;
use super::resource::{NEXT_WRITER, Resource};
use crate::error::Result;
use crate::storage::LockMode;

/// How long a handle defers to the next in line, who may have been stopped.
const LONGEST_DEFERENCE: Duration = Duration::from_millis(200);

impl LockFile {
    /// Keeps writers out while the log's end is searched for. Read-only handles may do so together.
    ///
    /// An updater that has to wait is next in line until it calls [`LockFile::leave_line`].
    pub fn try_lock_for_scan(&self) -> Result<bool> {
        if self.access == Access::ReadOnly {
            return Ok(self.locks.find_lock(NEXT_WRITER)?.is_none()
                && self.locks.try_lock(Resource::WRITING.held_by(self.id), LockMode::Shared)?);
        }
        if self.try_lock(Resource::WRITING)? {
            return Ok(true);
        }
        self.locks.try_lock(NEXT_WRITER, LockMode::Exclusive).map(|_| false)
    }

    pub fn leave_line(&self) -> Result<()> {
        self.locks.unlock(NEXT_WRITER)
    }

    #[inline]
    pub fn lock_for_writing(&self, deadline: &mut Deadline) -> Result<()> {
        if self.is_alone() || (!self.header.is_wanted() && self.try_lock(Resource::WRITING)?) {
            return Ok(());
        }
        self.queue_for_writing(deadline)
    }

    /// A busy writer takes the lock again at once, so one who has waited asks the others to hold back.
    #[cold]
    fn queue_for_writing(&self, deadline: &mut Deadline) -> Result<()> {
        let (mut is_next, earlier) = (false, deadline.waited());
        let deference = LONGEST_DEFERENCE.min(deadline.limit(Duration::ZERO) / 2);
        let locked =
            self.wait_for(Resource::WRITING, deadline, &"another handle is writing", |waited| {
                let (is_wanted, waited) = (self.header.is_wanted(), waited - earlier);
                if !is_next && (is_wanted || waited > BRIEF_WAIT) {
                    is_next = self.locks.try_lock(NEXT_WRITER, LockMode::Exclusive)?;
                }
                if is_next {
                    self.header.set_wanted(true);
                } else if is_wanted && waited < deference {
                    return Ok(false);
                } else if is_wanted && deference == LONGEST_DEFERENCE {
                    // If the next in line is still running, it will say so again.
                    self.header.set_wanted(false);
                }
                self.try_lock(Resource::WRITING)
            });
        if is_next {
            self.header.set_wanted(false);
            let _ = self.leave_line();
        }
        locked
    }

    #[inline]
    pub fn unlock_for_writing(&self) -> Result<()> {
        self.unlock(Resource::WRITING)
    }
}
