//! The commit protocol. A session is one turn at writing, with the write lock in hand.
//!
//! # States
//!
//! | [`LogState`] | The data file holds, beyond the published end | If a step fails |
//! |---|---|---|
//! | `Unchecked` | Whatever the last writer left | The next writer repairs |
//! | `Clean` | Nothing | Nothing is to be undone |
//! | `Revocable` | This session's frames, which nobody else can see | They are taken back |
//! | `Irrevocable` | A commit that the mark, an index or a rename already shows | The next writer repairs, and publishes it |
//!
//! ```text
//!               begin, repair            write            point_of_no_return
//!   Unchecked ---------------->  Clean -------> Revocable -----------------> Irrevocable
//!                                  ^                |                             |
//!                                  +----------------+-----------------------------+
//!                                       publish, or take_back from Revocable
//! ```
//!
//! # Failure
//!
//! Every step that fails goes through [`Session::fail`]. It takes back what is revocable, and poisons
//! the handle unless the cause is harmless. A failed sync is never harmless: `Writer::sync` has
//! poisoned the handle already. The next writer then repairs, which writes the frames that are not
//! known to be on disk once more, because Linux may have marked them clean without storing them.
//!
//! # Invariants
//!
//! - The shared header's *writing* flag is set from `begin` until the session ends `Clean`. So
//!   death, a panic and a failure all look alike to the next writer.
//! - A commit is synced before it is published, and published before it is acknowledged.
//! - Frames that are taken back are gone from the disk before anything is written in their place.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use parking_lot::MutexGuard;

use super::core::Core;
use super::data_file::{enter, log_file};
use super::follower::{Latest, claim_origin};
use super::writer::{Buffers, is_harmless};
use crate::data::{DataFile, Ends, FrameKind, Log, Offset, Position};
use crate::error::{Error, ErrorKind, Result};
use crate::locking::{Deadline, LockFile, Wait, wait_for_scanners};
use crate::state::{View, advance_to_end};

/// A sync is quicker on space that was allocated beforehand, so the file is kept this far ahead.
const RESERVE: std::ops::RangeInclusive<u64> = 64 << 10..=4 << 20;
const MOVES_AT_ONCE: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
enum LogState {
    Unchecked,
    Clean,
    Revocable { start: Offset },
    Irrevocable,
}

/// What a view that is being published says of the index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trees {
    /// They stand on the checkpoint that everyone knows.
    Changed,
    /// There may be a new checkpoint, which other handles should look for.
    Stored,
    /// The same, but this view's own trees are wrong, and must be loaded afresh.
    StoredElsewhere,
}

/// Holds the write lock, with the handle caught up and the log's tail in order.
pub(crate) struct Session<'d> {
    pub core: &'d Core,
    pub lock_file: &'d LockFile,
    log: Cell<LogState>,
}

impl<'d> Session<'d> {
    /// The session must be dropped before the buffers.
    pub fn begin(
        core: &'d Core,
        deadline: &mut Deadline,
    ) -> Result<(MutexGuard<'d, Buffers>, Self)> {
        core.check_writable()?;
        let (writer, context) = (&core.writer, &core.context);
        if writer.is_in_session() {
            let message = "this thread has a transaction open on the handle; write through that";
            return Err(context.error(ErrorKind::Deadlock, message));
        }
        let buffers = writer.buffers.try_lock().or_else(|| match deadline.remaining() {
            Wait::Never => None,
            Wait::For(time) => writer.buffers.try_lock_for(time),
            Wait::Forever => Some(writer.buffers.lock()),
        });
        let buffers = buffers
            .ok_or_else(|| context.error(ErrorKind::Locked, "locked: another thread is writing"))?;
        core.check_writable()?;
        let lock_file = core.attached(deadline)?;
        lock_file.lock_for_writing(deadline)?;
        writer.enter_session();
        let session = Self { core, lock_file, log: Cell::new(LogState::Unchecked) };
        // From this store on, our death makes the next writer repair.
        let needs_repair = lock_file.header().begin_write()? || !lock_file.is_updater();
        if needs_repair
            || !lock_file.header().read()?.1.is_of(log_file(core.current()?.log.data()))?
        {
            session.repair(deadline)?;
        }
        session.log.set(LogState::Clean);
        Ok((buffers, session))
    }

    /// Finishes what the last writer left undone, whether it was killed, failed or lost power.
    #[cold]
    fn repair(&self, deadline: &mut Deadline) -> Result<()> {
        let (context, header) = (&self.core.context, self.lock_file.header());
        let mut current = self.core.current()?;
        if !context.paths.is_data_file(&current.log.data().file)? {
            // A compaction may have died between its rename and its publishing.
            self.core.state.lock().is_stale = true;
            current = self.core.current()?;
        }
        enter(context, current.log.data(), self.lock_file)?;
        wait_for_scanners(&current.log.data().file, deadline)?;
        let view = advance_to_end(&current)?;
        let (data, end) = (view.log.data(), view.position.end);
        if data.file.len()? > end.0 {
            self.step(data, data.file.set_len(end.0))?;
        }
        header.set_allocated(end.0);
        self.step(data, view.log.rewrite_from(view.position.synced))?;
        // New frames must not line up with the cut ones, nor rest on any that never reached the disk.
        self.sync(data)?;
        context.paths.temporaries().for_each(|unfinished| _ = unfinished.remove_if_present());
        // Commits to a file are worth nothing if the rename that gave it its name can still be lost.
        self.step(data, context.paths.data.folder().sync(Some(&data.file)))?;
        self.core.state.lock().origin = Some(claim_origin(header, data)?);
        self.publish(view, Trees::Stored)?;
        header.clear_successor()?;
        self.lock_file.become_updater()?;
        // Lockers have been kept off the records that the last writer touched.
        header.end_of_changes()
    }

    /// Passes on the `result` of a step on `data`, by way of [`Session::fail`].
    #[inline]
    pub fn step<T>(&self, data: &DataFile, result: Result<T>) -> Result<T> {
        result.map_err(|error| self.fail(data, error))
    }

    /// The one place where a failure is handled. It gives the error for the caller.
    #[cold]
    fn fail(&self, data: &DataFile, error: Error) -> Error {
        // After a failed sync, the one that takes frames back is reported as `Poisoned` if it worked.
        let is_in_doubt = self.take_back(data).is_err_and(|again| again.kind() == ErrorKind::Io);
        let error = if is_in_doubt { may_yet_take_effect(error) } else { error };
        if is_in_doubt || !is_harmless(&error) {
            self.core.writer.poison(&error);
        }
        error
    }

    /// Removes this session's unpublished frames, if it has any.
    fn take_back(&self, data: &DataFile) -> Result<()> {
        let LogState::Revocable { start } = self.log.get() else { return Ok(()) };
        self.log.set(LogState::Unchecked);
        self.truncate(data, start)?;
        // Later frames must never line up with these. It also puts our statements on disk, so that
        // a handle whose write failed can still be closed without loss.
        self.sync_and_check_name(data)?;
        self.log.set(LogState::Clean);
        Ok(())
    }

    /// Takes back the frames of a transaction that its caller has given up.
    pub(super) fn roll_back(&self, data: &DataFile) -> Result<()> {
        self.step(data, self.take_back(data))
    }

    pub(super) fn truncate(&self, data: &DataFile, end: Offset) -> Result<()> {
        self.lock_file.header().set_allocated(end.0);
        data.file.set_len(end.0)
    }

    /// Writes the frames of a statement at `start`, the end of the log.
    pub(super) fn write(&self, data: &DataFile, frames: &[u8], start: Offset) -> Result<()> {
        self.before_writing(start);
        self.reserve(data, start, start + frames.len() as u64);
        self.step(data, data.file.write_all_at(frames, start.0))
    }

    /// Writes out what a transaction has gathered.
    pub(super) fn write_out(&self, log: &mut Log) -> Result<()> {
        self.reserve(log.data(), log.written(), log.end());
        self.write_with(log, Log::write_out)
    }

    /// As [`Session::write_out`], for a buffer that is full and will be filled again.
    pub(super) fn make_room(&self, log: &mut Log) -> Result<()> {
        self.write_with(log, Log::make_room)
    }

    fn write_with(&self, log: &mut Log, write: fn(&mut Log) -> Result<()>) -> Result<()> {
        let start = self.before_writing(log.written());
        let written = write(log);
        if written.is_err() {
            // What is about to be cut off must not be read through the map.
            log.set_end(start)?;
        }
        self.step(log.data(), written)
    }

    /// Gives where this session's unpublished frames start, which is `end` if it has none yet.
    #[inline]
    fn before_writing(&self, end: Offset) -> Offset {
        self.core.writer.has_written.store(true, Ordering::Relaxed);
        if let LogState::Revocable { start } = self.log.get() {
            return start;
        }
        self.log.set(LogState::Revocable { start: end });
        end
    }

    #[inline]
    fn reserve(&self, data: &DataFile, start: Offset, end: Offset) {
        let header = self.lock_file.header();
        if end.0 > header.allocated() {
            let ahead = end + (end.0 / 8).clamp(*RESERVE.start(), *RESERVE.end());
            // Without the reserve a write is only slower, and reports a full disk itself.
            let _ = data.file.reserve(start.0..ahead.0);
            header.set_allocated(ahead.0);
        }
    }

    /// Puts all that has been written on disk. Every acknowledgement of durability rests on it.
    pub(super) fn sync(&self, data: &DataFile) -> Result<()> {
        self.step(data, self.sync_and_check_name(data))
    }

    fn sync_and_check_name(&self, data: &DataFile) -> Result<()> {
        let writer = &self.core.writer;
        writer.sync(data)?;
        // What is in a file without the name is as good as lost.
        self.core.context.check_named(data).inspect_err(|error| writer.poison(error))?;
        // We have the write lock, so `data` is the file that has all our statements.
        writer.has_unsynced.store(false, Ordering::Release);
        Ok(())
    }

    /// Ends the log of `view` with a commit frame, in one write and one sync.
    pub(super) fn commit(&self, view: &mut View) -> Result<()> {
        view.log.append_commit(&mut view.position);
        self.write_out(&mut view.log)?;
        self.sync(view.log.data())
    }

    /// Says in the log that all of it is on disk, so that damage to it cannot pass for a torn tail.
    ///
    /// That frame needs no sync of its own, since it is true whenever it is there. It can also be
    /// done without, so its failure takes back nothing but itself.
    pub(super) fn append_synced_frame(&self, data: &DataFile, position: &mut Position) {
        let (mut after, mut frame) = (*position, Vec::with_capacity(8));
        after.append(data.header.id, &mut frame, FrameKind::SYNCED, Ends::Transaction, |_| {});
        let before = self.log.replace(LogState::Clean);
        if self.write(data, &frame, position.end).is_ok() {
            *position = after;
        }
        if before != LogState::Clean && self.log.get() != LogState::Unchecked {
            self.log.set(before);
        }
    }

    /// Says that the next step shows the commit to whoever opens the dataset.
    pub fn point_of_no_return(&self) {
        self.log.set(LogState::Irrevocable);
    }

    /// Shows everyone the log up to `position`, and has `change` bring the trees there.
    /// Tells whether a checkpoint is due.
    #[inline]
    pub(super) fn publish_change(
        &self,
        data: &DataFile,
        position: Position,
        change: impl FnOnce(&mut View) -> Result<()>,
    ) -> Result<bool> {
        let mut state = self.core.state.lock();
        self.announce(&mut state, data, position.end, Trees::Changed)?;
        // Set first, in case the caller's progress callback panics half way through the change.
        state.is_stale = true;
        let view = state.view_mut();
        let changed = change(view).and_then(|()| view.log.set_end(position.end));
        view.position = position;
        let is_due = view.is_checkpoint_due();
        // The log has the change even if the trees could not take it, and a reload will find it.
        state.is_stale = changed.is_err();
        Ok(is_due && changed.is_ok())
    }

    /// Shows everyone `view`, whose log is committed up to its position.
    pub fn publish(&self, mut view: View, trees: Trees) -> Result<()> {
        let is_mapped = view.log.set_end(view.position.end).is_ok();
        let mut state = self.core.state.lock();
        self.announce(&mut state, view.log.data(), view.position.end, trees)?;
        let previous = std::mem::replace(&mut state.view, Arc::new(view));
        state.is_stale = !is_mapped || trees == Trees::StoredElsewhere;
        // Freeing the old pages can take a while, and readers need not wait for it.
        drop(state);
        drop(previous);
        self.apply_moves();
        Ok(())
    }

    /// The store after which other handles read up to `end`, so that it can never be cut off.
    #[inline]
    fn announce(
        &self,
        state: &mut Latest,
        data: &DataFile,
        end: Offset,
        trees: Trees,
    ) -> Result<()> {
        self.step(
            data,
            state.announce(self.lock_file.header(), data, end, trees != Trees::Changed),
        )?;
        if self.log.get() != LogState::Unchecked {
            self.log.set(LogState::Clean);
        }
        Ok(())
    }

    /// Writes the published view's moves into its pages, and lets readers in between the steps.
    fn apply_moves(&self) {
        let mut state = self.core.state.lock();
        while !state.is_stale && state.view.forest().has_moves() {
            // The log has the moves even if the trees cannot take them, and a reload will find them.
            state.is_stale = state.view_mut().forest.apply_moves(MOVES_AT_ONCE).is_err();
            MutexGuard::bump(&mut state);
        }
    }
}

pub(super) fn may_yet_take_effect(error: Error) -> Error {
    error.with_context("the change may yet take effect")
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        let writer = &self.core.writer;
        if !self.core.context.process.is_here() {
            return;
        }
        if self.log.get() == LogState::Clean && !writer.is_poisoned() && !std::thread::panicking() {
            // This spares the next writer a repair, and frees the touched records for lockers.
            let _ = self.lock_file.header().end_write();
        }
        writer.leave_session();
        if let Err(error) = self.lock_file.unlock_for_writing() {
            writer.poison(&error);
        }
    }
}
