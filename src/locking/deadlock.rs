//! Waiting for a lock, and finding a wait that could never end.

use std::fmt;
use std::time::Duration;

use super::chase::{Post, Posts};
use super::deadline::{Claimant, Deadline};
use super::lock_file::LockFile;
use super::resource::{HandleId, Holding, Resource};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::LockMode;

/// How long a handle waits before it looks for a deadlock.
const BRIEF_WAIT: Duration = Duration::from_millis(2);

/// The chain is read link by link while others move, so one sighting proves nothing.
const SIGHTINGS: u32 = 3;

/// A wait's part in the search for a cycle through several datasets.
pub(crate) struct Chase<'a> {
    lock_file: &'a LockFile,
    resource: Resource,
    posts: Posts,
    sightings: u32,
}

impl Chase<'_> {
    /// To be called again and again during the wait. It fails once that is seen to be endless.
    pub fn step(&mut self, obstacle: &dyn fmt::Display) -> Result<()> {
        let Self { lock_file, resource, .. } = *self;
        let holding =
            if resource == Resource::WRITING { Holding::WriteLock } else { Holding::Records };
        let holder = lock_file.id_holding(resource)?;
        let awaited = holder.map_or(Ok(None), |id| Post::read(&lock_file.observer, id, holding))?;
        self.sightings = if self.posts.relay(awaited)? { self.sightings + 1 } else { 0 };
        if self.sightings == SIGHTINGS { Err(lock_file.deadlock(obstacle)) } else { Ok(()) }
    }
}

impl LockFile {
    /// For a wait for the thread that has the write lock; `None` if it cannot be part of a cycle.
    pub fn chase_writer(&self) -> Option<Chase<'_>> {
        self.chase(Resource::WRITING)
    }

    fn chase(&self, resource: Resource) -> Option<Chase<'_>> {
        Some(Chase { lock_file: self, resource, posts: Posts::start(&self.beacon)?, sightings: 0 })
    }

    fn deadlock(&self, obstacle: &dyn fmt::Display) -> Error {
        let message =
            format_args!("deadlock: {obstacle}, and waits for this one; free a lock and try again");
        self.error(ErrorKind::Deadlock, message)
    }

    fn id_holding(&self, resource: Resource) -> Result<Option<HandleId>> {
        if self.is_alone() {
            return Ok(Some(self.id));
        }
        if resource == Resource::WRITING {
            let lock = self.observer.find_lock(resource.held_by(HandleId::NONE))?;
            return Ok(lock.map(|lock| HandleId::holding(&lock)));
        }
        Ok(self.holder_of(resource)?.map(|holder| HandleId::of_holder(holder.0)))
    }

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
        let mut chase = None;
        let mut wait = || {
            while !attempt(deadline)? {
                if deadline.waited() > BRIEF_WAIT && deadline.claimant == Claimant::Caller {
                    has_sign = self.locks.try_lock(sign.clone(), LockMode::Exclusive)?;
                    sightings = if self.must_break_cycle(resource)? { sightings + 1 } else { 0 };
                    if sightings == SIGHTINGS {
                        return Err(self.deadlock(obstacle));
                    }
                    if let Some(chase) = chase.get_or_insert_with(|| self.chase(resource)) {
                        chase.step(obstacle)?;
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
            let Some(holder) = self.id_holding(resource)? else { continue };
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
