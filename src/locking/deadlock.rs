//! Waiting for a lock, and finding a wait that could never end.

use std::fmt;
use std::time::Duration;

use super::deadline::{Claimant, Deadline};
use super::lock_file::LockFile;
use super::resource::{HandleId, Resource};
use crate::error::{ErrorKind, Result};
use crate::storage::LockMode;

/// How long a handle waits before it looks for a deadlock.
const BRIEF_WAIT: Duration = Duration::from_millis(2);

impl LockFile {
    /// Repeats `attempt`, with a `pause` in between, while another holds `resource`.
    pub(super) fn wait_for(
        &self,
        resource: Resource,
        deadline: &mut Deadline,
        obstacle: &dyn fmt::Display,
        mut attempt: impl FnMut(&mut Deadline) -> Result<bool>,
        mut pause: impl FnMut(&mut Deadline) -> bool,
    ) -> Result<()> {
        let (sign, mut has_sign, mut sightings) = (self.id.waiting_for(resource), false, 0);
        let mut wait = || {
            while !attempt(deadline)? {
                if deadline.waited() > BRIEF_WAIT && deadline.claimant == Claimant::Caller {
                    has_sign = self.locks.try_lock(sign.clone(), LockMode::Exclusive)?;
                    // The chain is read link by link while others move, so one sighting proves nothing.
                    sightings = if self.must_break_cycle(resource)? { sightings + 1 } else { 0 };
                    if sightings == 3 {
                        let message = format_args!(
                            "deadlock: {obstacle}, and waits for this one; free a lock and try again"
                        );
                        return Err(self.error(ErrorKind::Deadlock, message));
                    }
                }
                if !pause(deadline) {
                    return Err(self.error(ErrorKind::Locked, format_args!("locked: {obstacle}")));
                }
            }
            Ok(())
        };
        let outcome = wait();
        if has_sign {
            let _ = self.locks.unlock(sign);
        }
        outcome
    }

    /// Whether waiting for `resource` leads back to this handle through lower ids alone.
    /// So of each cycle, only the highest id gives up.
    fn must_break_cycle(&self, resource: Resource) -> Result<bool> {
        let (mut awaited, mut met) = (vec![resource], Vec::new());
        while let Some(resource) = awaited.pop() {
            let holder = if resource == Resource::WRITING {
                let lock = self.observer.find_lock(resource.held_by(HandleId::NONE))?;
                lock.map(|lock| HandleId::holding(&lock))
            } else {
                self.holder_of(resource)?.map(|holder| HandleId::of_holder(holder.0))
            };
            let Some(holder) = holder else { continue };
            if holder == self.id && !met.is_empty() {
                return Ok(true);
            }
            if holder < self.id && !met.contains(&holder) {
                met.push(holder);
                let signs = self.observer.all_locks(holder.waits())?.into_iter();
                awaited.extend(signs.map(|sign| holder.awaited(sign.start)));
            }
        }
        Ok(false)
    }
}
