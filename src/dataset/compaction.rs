//! Compacting beside writers.
//!
//! # States
//!
//! ```text
//!   compaction lock                                write lock too
//!  ----------------> copying ----> catching up -------------------> switching ----> published
//!                     one view      the log after it,                the last frames, a sync,
//!                                   in rounds                        and two renames
//! ```
//!
//! # Invariants
//!
//! - Until the data file is renamed, the dataset is the old pair and nothing in it has changed. A
//!   failure or a death leaves only temporary files, which the holder of the compaction lock owns.
//! - Only published frames are copied, and those are never cut off.
//! - The switch has the write lock with no commit pending. So the new data file holds every
//!   published change, and is on disk, before it takes the name.
//! - From just before the rename until the new file is published, the session is irrevocable. If
//!   it ends there, the next writer repairs, which finds out which file has the name.
//!
//! Writers that outrun the *pace* slow down (`self_compaction.rs`). It moves on with the copying,
//! and then at a third of the speed of catching up, so the rounds shrink.

use std::sync::Arc;
use std::time::Duration;

use super::core::Core;
use super::data_file::{log_file, open_data};
use super::publish::Trees;
use super::session::Session;
use super::turn::Turn;
use crate::data::{DataFile, Offset};
use crate::error::{ErrorKind, Result};
use crate::locking::{Compacting, Deadline, LockFile, Starter, Wait};
use crate::state::{SchemaChanged, Successor, View};
use crate::storage::Discard;

/// How much is caught up with between two moves of the pace. No more is left for the switch.
const STEP: u64 = 256 << 10;
/// Every other handle has to replay these when it moves to the new files.
const MOST_UNSTORED_CHANGES: u64 = 8_000;
const MOST_CHECKPOINTS: u32 = 4;
/// After so many, the rest is copied under the write lock, however much it is.
const MOST_ROUNDS: u32 = 64;
/// What a compaction that nobody asked for leaves free, for the writers' next reserve and more.
const ROOM_TO_LEAVE: u64 = 8 << 20;
/// How long such a compaction tries for the write lock at a time, and then stands back.
const ONE_TRY: Duration = Duration::from_millis(20);
/// How long it goes on trying while a caller waits for it.
const LAST_TRIES: Duration = Duration::from_secs(2);
/// How long it may show no sign of life before a caller who wants to compact stops waiting for it.
const LONGEST_SILENCE: Duration = Duration::from_secs(10);

/// How a compaction ended, if not with an error.
#[derive(PartialEq, Eq)]
pub(super) enum Outcome {
    Compacted,
    SchemaChanged,
}

impl Core {
    /// Compacts because the caller asks.
    pub(crate) fn compact(self: &Arc<Self>) -> Result<()> {
        let mut deadline = self.context.deadline();
        // Better to be refused now than after the copying.
        let (turn, session) = Session::begin(self, &mut deadline)?;
        let lock_file = session.lock_file;
        drop((session, turn));
        let lock = self.await_compaction_lock(lock_file, &mut deadline)?;
        self.context.paths.remove_compaction_files(&lock);
        while self.compact_once(&lock, Starter::Caller)? == Outcome::SchemaChanged {}
        Ok(())
    }

    pub(crate) fn is_being_compacted(&self) -> Result<bool> {
        Ok(self.lock_file.get().map_or(Ok(None), LockFile::compaction_under_way)?.is_some())
    }

    /// The engine's own compaction is no reason to refuse the caller, however long it takes.
    fn await_compaction_lock<'a>(
        &self,
        lock_file: &'a LockFile,
        deadline: &mut Deadline,
    ) -> Result<Compacting<'a>> {
        let (mut seen, mut silence) = (None, Deadline::new(Wait::For(LONGEST_SILENCE)));
        loop {
            if let Some(lock) = lock_file.try_lock_for_compacting(Starter::Caller)? {
                return Ok(lock);
            }
            if std::mem::replace(&mut seen, lock_file.pace()) != seen {
                silence = Deadline::new(Wait::For(LONGEST_SILENCE));
            }
            let is_excused = lock_file.compaction_under_way()? != Some(Starter::Caller);
            if !(is_excused && silence.pause() || deadline.pause()) {
                let cause = "locked: another handle is compacting the dataset";
                return Err(self.context.error(ErrorKind::Locked, cause));
            }
        }
    }

    pub(super) fn compact_once(
        self: &Arc<Self>,
        lock: &Compacting<'_>,
        starter: Starter,
    ) -> Result<Outcome> {
        let (lock_file, snapshot) = (lock.lock_file(), self.current()?);
        let (old, growth) = (Arc::clone(snapshot.log.data()), snapshot.growth_allowed());
        lock_file.set_pace(snapshot.position.end.0 + growth / 8);
        let core = Arc::clone(self);
        // A stage reports a hundred times.
        let context = self.context.with_progress(move |progress| {
            let lock_file = core.lock_file.get().into_iter();
            lock_file.for_each(|it| it.set_pace(it.pace().unwrap_or(0) + growth / 200));
            if let (Some(report), Starter::Caller) = (&core.context.options.progress, starter) {
                report(progress);
            }
        });
        let room_to_leave = if starter == Starter::Engine { ROOM_TO_LEAVE } else { 0 };
        let successor = Successor::copy(&context, &old, &snapshot, room_to_leave)?;
        drop(snapshot);
        let mut compaction = Compaction { core: self, lock, lock_file, old: &old, successor };
        let Ok(discard) = compaction.finish(starter)? else { return Ok(Outcome::SchemaChanged) };
        drop(compaction);
        drop(old);
        discard.finish();
        Ok(Outcome::Compacted)
    }
}

struct Compaction<'a> {
    core: &'a Arc<Core>,
    lock: &'a Compacting<'a>,
    lock_file: &'a LockFile,
    old: &'a DataFile,
    successor: Successor<'a>,
}

impl Compaction<'_> {
    fn finish(&mut self, starter: Starter) -> Result<Result<Discard, SchemaChanged>> {
        let (mut rounds, mut checkpoints) = (0, 0);
        let mut last_tries = Deadline::new(Wait::For(LAST_TRIES));
        loop {
            if let Err(changed) = self.catch_up()? {
                return Ok(Err(changed));
            }
            if self.is_worth_another_round(&mut rounds)? {
                continue;
            }
            if self.successor.unstored_changes() > MOST_UNSTORED_CHANGES
                && checkpoints < MOST_CHECKPOINTS
            {
                checkpoints += 1;
                self.successor.checkpoint()?;
                continue;
            }
            // Dropped in the opposite order. Freeing the old files is slow, and needs no lock.
            let (_old_files, _switching, mut turn, session): (Arc<View>, _, _, _);
            if starter == Starter::Caller {
                (turn, session) = Session::begin(self.core, &mut self.core.context.deadline())?;
                _switching = self.lock.begin_switch();
            } else {
                _switching = self.lock.begin_switch();
                match Session::begin(self.core, &mut Deadline::unannounced(ONE_TRY)) {
                    Err(error) if error.kind() == ErrorKind::Locked => {
                        drop(_switching);
                        if self.core.is_compaction_awaited()
                            && last_tries.remaining() == Wait::Never
                        {
                            return Err(error);
                        }
                        std::thread::sleep(ONE_TRY);
                        continue;
                    }
                    begun => (turn, session) = begun?,
                }
            }
            _old_files = Arc::clone(&self.core.state().view);
            // The wait for the lock may have been for a large transaction.
            if self.lag()? > 4 * STEP && self.is_worth_another_round(&mut rounds)? {
                continue;
            }
            if let Err(changed) = self.catch_up()? {
                return Ok(Err(changed));
            }
            return self.switch(&mut turn, &session).map(Ok);
        }
    }

    fn published_end(&self) -> Result<Offset> {
        self.core.check_writable()?;
        let published = self.lock_file.header().read()?.1;
        match published.is_of(log_file(self.old))? {
            true => Ok(Offset(published.end)),
            false => Err(self.core.context.replaced()),
        }
    }

    fn lag(&self) -> Result<u64> {
        Ok(self.published_end()? - self.successor.copied())
    }

    fn is_worth_another_round(&self, rounds: &mut u32) -> Result<bool> {
        let is_worth_it = self.lag()? > STEP && *rounds < MOST_ROUNDS;
        *rounds += u32::from(is_worth_it);
        Ok(is_worth_it)
    }

    /// Copies all that is published now.
    fn catch_up(&mut self) -> Result<Result<(), SchemaChanged>> {
        let end = self.published_end()?;
        while self.successor.copied() < end {
            let start = self.successor.copied();
            if let Err(changed) = self.successor.catch_up(end, STEP)? {
                return Ok(Err(changed));
            }
            let earned = self.lock_file.pace().unwrap_or(0) + (self.successor.copied() - start) / 3;
            self.lock_file.set_pace(earned.min(self.published_end()?.0 + STEP));
        }
        Ok(Ok(()))
    }

    fn switch(&mut self, turn: &mut Turn<'_>, session: &Session<'_>) -> Result<Discard> {
        let (context, header) = (&self.core.context, self.lock_file.header());
        // Handles tell the new file by this from a stranger that has taken the name.
        header.set_successor(log_file(self.successor.seal()?))?;
        let discard = Discard::prepare([&context.paths.data, &context.paths.index]);
        session.point_of_no_return();
        let view = match self.successor.install(|| open_data(context, Some(self.lock_file))) {
            // A rename that was refused has harmed nothing, and the handle may go on writing.
            Err(error) if context.check_named(self.old).is_ok() => return Err(error),
            installed => session.step(self.old, installed)?,
        };
        header.set_allocated(view.position.end.0);
        self.lock_file.set_pace(0);
        turn.tip = None;
        session.publish(view, Trees::Stored)?;
        // If this fails, so does the end of the session, and the next writer repairs.
        let _ = header.clear_successor().and_then(|()| self.lock_file.forget_syncers());
        Ok(discard)
    }
}
