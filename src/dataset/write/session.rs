//! A turn at writing: taking the write lock, making frames durable, and publishing them.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use parking_lot::{Mutex, MutexGuard};

use super::KeyBuffers;
use crate::data::{DataFile, Ends, FrameKind, Log, Offset, Position};
use crate::dataset::context::Context;
use crate::dataset::sharing::{self, LockFile, Patience};
use crate::dataset::{Dataset, View, Wait, open, recovery};
use crate::error::{Error, ErrorKind, Result};

/// A sync is quicker on space that was allocated beforehand, so the file is kept this far ahead.
const RESERVE: std::ops::RangeInclusive<u64> = 64 << 10..=4 << 20;
const MOVES_AT_ONCE: usize = 64;

/// The part of a handle that writes.
#[derive(Default)]
pub(in crate::dataset) struct Writer {
    /// Held for the length of a session.
    buffers: Mutex<Buffers>,
    /// The thread whose session it is, or 0.
    thread: AtomicUsize,
    /// Whether a statement has been acknowledged since the last sync under the write lock.
    pub(super) has_unsynced: AtomicBool,
    pub(super) has_written: AtomicBool,
    is_poisoned: AtomicBool,
    failure: Mutex<Option<Error>>,
    /// Held during a sync. Linux reports lost pages to one sync only, and the next one succeeds.
    has_sync_failed: Mutex<bool>,
}

#[derive(Default)]
pub(in crate::dataset) struct Buffers {
    pub(super) frames: Vec<u8>,
    pub(super) filed: Vec<u8>,
    pub(super) notes: Vec<u8>,
    pub(super) keys: KeyBuffers,
}

impl Writer {
    pub(super) fn has_unsynced(&self) -> bool {
        self.has_unsynced.load(Ordering::Acquire)
    }

    pub fn is_in_session(&self) -> bool {
        self.thread.load(Ordering::Relaxed) == this_thread()
    }

    /// Passes `result` on. If it is a failure, what the files hold is in doubt, and the handle
    /// writes no more.
    pub fn watch<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| {
            let mut failure = self.failure.lock();
            if !self.is_poisoned.swap(true, Ordering::SeqCst) {
                *failure = Some(match error.kind() {
                    ErrorKind::Replaced => error.repeated(),
                    _ => Error::new(
                        ErrorKind::Poisoned,
                        format_args!("an earlier write failed ({error})"),
                    )
                    .with_advice("open the dataset again"),
                });
            }
        })
    }

    /// Lets a handle that has written nothing of its caller's try again, starting with a repair.
    pub(super) fn forgive(&self) {
        *self.has_sync_failed.lock() = false;
        self.is_poisoned.store(false, Ordering::SeqCst);
    }

    /// Syncs under the write lock, so `data` is the file that has all our statements.
    fn sync(&self, context: &Context, data: &DataFile) -> Result<()> {
        self.sync_file(data)?;
        // What is in a file without the name is as good as lost.
        self.watch(context.check_named(data))?;
        self.has_unsynced.store(false, Ordering::Release);
        Ok(())
    }

    fn sync_file(&self, data: &DataFile) -> Result<()> {
        let mut has_failed = self.has_sync_failed.lock();
        self.watch(data.file.sync()).inspect_err(|_| *has_failed = true)?;
        if *has_failed { Err(self.poisoned()) } else { Ok(()) }
    }

    fn poisoned(&self) -> Error {
        let failure = self.failure.lock();
        failure
            .as_ref()
            .map_or_else(|| Error::new(ErrorKind::Poisoned, "a write failed"), Error::repeated)
    }
}

/// Whether a call that failed with `error` left the files as they were, and may be made again.
pub(super) fn is_harmless(error: &Error) -> bool {
    error.is_shortage() || error.is_permission_denied() || error.kind() == ErrorKind::Locked
}

fn this_thread() -> usize {
    thread_local!(static MARKER: u8 = const { 0 });
    MARKER.with(|marker| std::ptr::from_ref(marker).addr())
}

impl Dataset {
    #[inline]
    pub(in crate::dataset) fn check_writable(&self) -> Result<()> {
        if self.context.may_write()
            && self.context.process.is_here()
            && !self.writer.is_poisoned.load(Ordering::Relaxed)
        {
            return Ok(());
        }
        Err(self.refusal())
    }

    #[cold]
    fn refusal(&self) -> Error {
        if !self.context.may_write() {
            self.context.error(ErrorKind::ReadOnly, "the dataset is open for reading only")
        } else {
            self.context.check_process().err().unwrap_or_else(|| self.writer.poisoned())
        }
    }

    /// Syncs while someone else has the write lock, which leaves no proof of it in the log.
    /// The statements still count as unsynced, so the next sync or close adds the proof.
    pub(super) fn sync_beside_writer(&self) -> Result<()> {
        let view = self.current()?;
        let Some(lock_file) = self.lock_file.get() else { return Ok(()) };
        self.writer.sync_file(view.log.data()).inspect_err(|_| {
            let _ = lock_file.board().ask_for_repair();
        })?;
        if self.context.paths.is_data_file(&view.log.data().file)? {
            return Ok(());
        }
        // The writer may be compacting, and has then copied the statements.
        let mut state = self.state.lock();
        state.is_stale = true;
        drop(state);
        self.current().map(drop)
    }
}

/// Holds the write lock, with the handle caught up and the log's tail in order.
pub(in crate::dataset) struct Session<'d> {
    pub dataset: &'d Dataset,
    pub lock_file: &'d LockFile,
    /// Whether the files are as the board says, so that the next writer need not repair them.
    is_orderly: Cell<bool>,
}

impl<'d> Session<'d> {
    /// The session must be dropped before the buffers.
    pub fn begin(
        dataset: &'d Dataset,
        patience: &mut Patience,
    ) -> Result<(MutexGuard<'d, Buffers>, Self)> {
        dataset.check_writable()?;
        let (writer, context) = (&dataset.writer, &dataset.context);
        if writer.is_in_session() {
            let message = "this thread has a transaction open on the handle; write through that";
            return Err(context.error(ErrorKind::Deadlock, message));
        }
        let buffers = writer.buffers.try_lock().or_else(|| match patience.remaining() {
            Wait::Never => None,
            Wait::For(time) => writer.buffers.try_lock_for(time),
            Wait::Forever => Some(writer.buffers.lock()),
        });
        let buffers = buffers
            .ok_or_else(|| context.error(ErrorKind::Locked, "locked: another thread is writing"))?;
        dataset.check_writable()?;
        let lock_file = dataset.attached(patience)?;
        lock_file.lock_for_writing(patience)?;
        writer.thread.store(this_thread(), Ordering::Relaxed);
        let session = Self { dataset, lock_file, is_orderly: Cell::new(false) };
        let needs_repair = lock_file.board().begin_write()? || !lock_file.is_updater();
        if needs_repair || !lock_file.board().read()?.1.is_of(dataset.current()?.log.data())? {
            session.repair(patience)?;
        }
        session.is_orderly.set(true);
        Ok((buffers, session))
    }

    /// Finishes what the last writer left undone, whether it was killed, failed or lost power.
    #[cold]
    fn repair(&self, patience: &mut Patience) -> Result<()> {
        let (context, board) = (&self.dataset.context, self.lock_file.board());
        let mut current = self.dataset.current()?;
        if !context.paths.is_data_file(&current.log.data().file)? {
            // A compaction may have died between its rename and its publishing.
            self.dataset.state.lock().is_stale = true;
            current = self.dataset.current()?;
        }
        open::enter(context, current.log.data(), self.lock_file)?;
        sharing::wait_for_scanners(current.log.data(), patience)?;
        let view = recovery::advance_to_end(&current)?;
        let (data, end) = (view.log.data(), view.position.end);
        // Frames beyond the end must be gone for good before new ones can line up with them.
        if data.file.len()? > end.0 {
            self.watch(data.file.set_len(end.0))?;
        }
        board.set_allocated(end);
        self.watch(view.log.rewrite_from(view.position.synced))?;
        self.dataset.writer.sync(context, data)?;
        context.paths.temporaries().for_each(|unfinished| _ = unfinished.remove_if_present());
        // The file may have got its name from a rename that is not durable yet.
        self.watch(context.paths.data.folder().sync(Some(&data.file)))?;
        self.dataset.state.lock().origin = Some(open::claim_origin(board, data)?);
        self.publish_index(Ok(view))?;
        board.clear_successor()?;
        self.lock_file.become_updater()?;
        board.end_of_changes()
    }

    /// Passes `result` on. After a failure the next writer repairs, and unless the failure was
    /// harmless, it is not this handle.
    pub fn watch<T>(&self, result: Result<T>) -> Result<T> {
        result.or_else(|error| {
            self.is_orderly.set(false);
            if is_harmless(&error) { Err(error) } else { self.dataset.writer.watch(Err(error)) }
        })
    }

    /// Writes the frames of a statement at `start`, the end of the log.
    pub(super) fn write(&self, data: &DataFile, frames: &[u8], start: Offset) -> Result<()> {
        self.reserve(data, start, start + frames.len() as u64);
        self.or_erase(data.file.write_all_at(frames, start.0), data, start)
    }

    /// Writes out what the transaction that began at `start` has gathered.
    pub(super) fn write_out(&self, log: &mut Log, start: Offset) -> Result<()> {
        self.reserve(log.data(), log.written(), log.end());
        let written = log.write_out();
        self.or_cut_log(written, log, start)
    }

    /// As [`Session::write_out`], for a buffer that is full and will be filled again.
    pub(super) fn make_room(&self, log: &mut Log, start: Offset) -> Result<()> {
        let written = log.make_room();
        self.or_cut_log(written, log, start)
    }

    fn or_cut_log(&self, written: Result<()>, log: &mut Log, start: Offset) -> Result<()> {
        if written.is_err() {
            // What is about to be cut off must not be read through the map.
            log.set_end(start)?;
        }
        self.or_erase(written, log.data(), start)
    }

    #[inline]
    fn reserve(&self, data: &DataFile, start: Offset, end: Offset) {
        let board = self.lock_file.board();
        self.dataset.writer.has_written.store(true, Ordering::Relaxed);
        if end > board.allocated() {
            let ahead = end + (end.0 / 8).clamp(*RESERVE.start(), *RESERVE.end());
            // Without the reserve a write is only slower, and reports a full disk itself.
            let _ = data.file.reserve(start.0..ahead.0);
            board.set_allocated(ahead);
        }
    }

    /// If `written` failed, takes back what lies from `start` on.
    pub(super) fn or_erase(
        &self,
        written: Result<()>,
        data: &DataFile,
        start: Offset,
    ) -> Result<()> {
        let (Err(error), writer) = (written, &self.dataset.writer) else { return Ok(()) };
        // If this works, the statements acknowledged so far are on disk, and closing may succeed.
        match self.cut(data, start).and_then(|()| writer.sync(&self.dataset.context, data)) {
            Err(again) if again.kind() == ErrorKind::Io => {
                writer.watch(Err(error.with_context("the change may yet take effect")))
            }
            _ if is_harmless(&error) => Err(error),
            _ => writer.watch(Err(error)),
        }
    }

    /// Syncs the frames from `start` on, or failing that takes them back.
    pub(super) fn sync_or_erase(&self, data: &DataFile, start: Offset) -> Result<()> {
        self.or_erase(self.dataset.writer.sync(&self.dataset.context, data), data, start)
    }

    /// Durably removes the frames from `start` on, so that no later ones can line up with them.
    pub(super) fn erase(&self, data: &DataFile, start: Offset) -> Result<()> {
        self.watch(self.cut(data, start))?;
        self.dataset.writer.sync(&self.dataset.context, data)
    }

    pub(super) fn cut(&self, data: &DataFile, end: Offset) -> Result<()> {
        self.lock_file.board().set_allocated(end);
        data.file.set_len(end.0)
    }

    /// Commits the frames of `view` from `start` on, with one write and one sync.
    pub(super) fn seal(&self, view: &mut View, start: Offset) -> Result<()> {
        view.log.append_commit(&mut view.position);
        self.dataset.writer.has_written.store(true, Ordering::Relaxed);
        self.write_out(&mut view.log, start)?;
        self.sync_or_erase(view.log.data(), start)
    }

    /// Notes in the log that all of it is on disk, so that damage to it cannot pass for a torn tail.
    ///
    /// The note needs no sync of its own: it is true whenever it is there.
    pub(super) fn prove_sync(&self, data: &DataFile, position: &mut Position) {
        let (mut after, mut frame) = (*position, Vec::with_capacity(8));
        after.append(data.header.id, &mut frame, FrameKind::SYNCED, Ends::Transaction, |_| {});
        if self.write(data, &frame, position.end).is_ok() {
            *position = after;
        }
    }

    /// Puts this handle's statements on disk.
    pub(super) fn sync(&self) -> Result<()> {
        if !self.dataset.writer.has_unsynced() {
            return Ok(());
        }
        let (data, mut position) =
            self.dataset.current().map(|view| (Arc::clone(view.log.data()), view.position))?;
        self.dataset.writer.sync(&self.dataset.context, &data)?;
        self.prove_sync(&data, &mut position);
        // The statements are on disk, whether or not the proof can be published.
        let _ = self.watch(self.publish_change(&data, position, |_| Ok(())));
        Ok(())
    }

    /// Shows everyone the log up to `position`, and has `change` bring the trees there.
    /// Tells whether a checkpoint is due. After an error, nothing has changed.
    #[inline]
    pub(super) fn publish_change(
        &self,
        data: &DataFile,
        position: Position,
        change: impl FnOnce(&mut View) -> Result<()>,
    ) -> Result<bool> {
        let mut state = self.dataset.state.lock();
        state.announce(self.lock_file.board(), data, position.end, false)?;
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
    pub(super) fn publish(&self, view: View) -> Result<()> {
        self.install(view, false, false)
    }

    /// Shows everyone `view`, and has them look for a new checkpoint. If the trees could not be
    /// had, `Err` holds a view that is right about the log alone.
    pub fn publish_index(&self, view: Result<View, View>) -> Result<()> {
        let is_stale = view.is_err();
        let (Ok(view) | Err(view)) = view;
        self.watch(self.install(view, is_stale, true))
    }

    fn install(&self, mut view: View, is_stale: bool, is_checkpoint: bool) -> Result<()> {
        let is_stale = view.log.set_end(view.position.end).is_err() || is_stale;
        let (board, mut state) = (self.lock_file.board(), self.dataset.state.lock());
        state.announce(board, view.log.data(), view.position.end, is_checkpoint)?;
        let previous = std::mem::replace(&mut state.view, Arc::new(view));
        state.is_stale = is_stale;
        // Freeing the old pages can take a while, and readers need not wait for it.
        drop(state);
        drop(previous);
        self.settle_moves();
        Ok(())
    }

    /// Writes the published view's moves into its pages, and lets readers in between the steps.
    fn settle_moves(&self) {
        let mut state = self.dataset.state.lock();
        while !state.is_stale && !state.view.forest().is_settled() {
            // The log has the moves even if the trees cannot take them, and a reload will find them.
            state.is_stale = state.view_mut().forest.settle(MOVES_AT_ONCE).is_err();
            MutexGuard::bump(&mut state);
        }
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        let writer = &self.dataset.writer;
        if !self.dataset.context.process.is_here() {
            return;
        }
        if self.is_orderly.get()
            && !writer.is_poisoned.load(Ordering::Relaxed)
            && !std::thread::panicking()
        {
            let _ = self.lock_file.board().end_write();
        }
        writer.thread.store(0, Ordering::Relaxed);
        let _ = writer.watch(self.lock_file.unlock_for_writing());
    }
}
