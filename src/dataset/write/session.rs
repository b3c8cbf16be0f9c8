//! A turn at writing: taking the write lock, making frames durable, and publishing them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use parking_lot::{Mutex, MutexGuard};

use super::KeyBuffers;
use crate::data::{DataFile, Ends, FrameKind, Log, Offset, Position};
use crate::dataset::follow::State;
use crate::dataset::sharing::{self, LockFile};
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
    failure: Mutex<String>,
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
                *failure = error.to_string();
            }
        })
    }

    /// Lets a handle that has written nothing of its caller's try again, starting with a repair.
    pub(super) fn forgive(&self) {
        *self.has_sync_failed.lock() = false;
        self.is_poisoned.store(false, Ordering::SeqCst);
    }

    /// Syncs under the write lock, so `data` is the file that has all our statements.
    fn sync(&self, data: &DataFile) -> Result<()> {
        self.sync_file(data)?;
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
        let message = format_args!("an earlier write failed ({failure}); open the dataset again");
        Error::new(ErrorKind::Poisoned, message)
    }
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
        let synced = self.writer.sync_file(self.current()?.log.data());
        if let (Err(_), Some(lock_file)) = (&synced, self.lock_file.get()) {
            lock_file.board().ask_for_repair();
        }
        synced
    }
}

/// Holds the write lock, with the handle caught up and the log's tail in order.
pub(in crate::dataset) struct Session<'d> {
    pub dataset: &'d Dataset,
    pub lock_file: &'d LockFile,
    /// Whether the files are as the board says, so that the next writer need not repair them.
    is_orderly: bool,
}

impl<'d> Session<'d> {
    /// The session must be dropped before the buffers.
    pub fn begin(dataset: &'d Dataset, wait: Wait) -> Result<(MutexGuard<'d, Buffers>, Self)> {
        dataset.check_writable()?;
        let (writer, context) = (&dataset.writer, &dataset.context);
        if writer.is_in_session() {
            let message = "this thread has a transaction open on the handle; write through that";
            return Err(context.error(ErrorKind::Deadlock, message));
        }
        let buffers = writer.buffers.try_lock().or_else(|| match wait {
            Wait::Never => None,
            Wait::For(time) => writer.buffers.try_lock_for(time),
            Wait::Forever => Some(writer.buffers.lock()),
        });
        let buffers = buffers
            .ok_or_else(|| context.error(ErrorKind::Locked, "locked: another thread is writing"))?;
        dataset.check_writable()?;
        let lock_file = dataset.attached()?;
        lock_file.lock_for_writing(wait)?;
        writer.thread.store(this_thread(), Ordering::Relaxed);
        let mut session = Self { dataset, lock_file, is_orderly: false };
        let needs_repair = lock_file.board().begin_write();
        if needs_repair || dataset.current()?.log.id() != lock_file.board().read().1.data {
            session.repair(wait)?;
        }
        session.is_orderly = true;
        Ok((buffers, session))
    }

    /// Finishes what the last writer left undone, whether it was killed, failed or lost power.
    #[cold]
    fn repair(&self, wait: Wait) -> Result<()> {
        let (context, writer) = (&self.dataset.context, &self.dataset.writer);
        let named = open::open_data(context, Some(self.lock_file))?;
        sharing::wait_for_scanners(&named, wait)?;
        let current = self.dataset.current()?;
        let view = if named.header.id == current.log.id() {
            recovery::advance_to_end(&current)?
        } else {
            recovery::load(context, named, recovery::End::Unknown)?
        };
        let (data, end) = (view.log.data(), view.position.end);
        // Frames beyond the end must be gone for good before new ones can line up with them.
        if data.file.len()? > end.0 {
            writer.watch(data.file.set_len(end.0))?;
        }
        self.lock_file.board().set_allocated(end);
        writer.watch(view.log.rewrite_from(view.position.synced))?;
        writer.sync(data)?;
        for unfinished in [&context.paths.new_data, &context.paths.new_index] {
            let _ = context.disk().remove_if_present(unfinished);
        }
        // The file may have got its name from a rename that is not durable yet.
        writer.watch(context.disk().sync_directory(&context.paths.directory))?;
        self.publish_index(Ok(view));
        self.lock_file.board().end_of_changes();
        Ok(())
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

    /// Poisons the handle if `written` failed, and takes back what lies from `start` on.
    fn or_erase(&self, written: Result<()>, data: &DataFile, start: Offset) -> Result<()> {
        let written = written.map_err(|error| {
            // If this works, the statements acknowledged so far are on disk, and closing may succeed.
            match self.cut(data, start).and_then(|()| self.dataset.writer.sync(data)) {
                Err(again) if again.kind() == ErrorKind::Io => {
                    error.with_context("the change may yet take effect")
                }
                _ => error,
            }
        });
        self.dataset.writer.watch(written)
    }

    /// Syncs the frames from `start` on, or failing that takes them back.
    pub(super) fn sync_or_erase(&self, data: &DataFile, start: Offset) -> Result<()> {
        self.or_erase(self.dataset.writer.sync(data), data, start)
    }

    /// Durably removes the frames from `start` on, so that no later ones can line up with them.
    pub(super) fn erase(&self, data: &DataFile, start: Offset) -> Result<()> {
        self.dataset.writer.watch(self.cut(data, start))?;
        self.dataset.writer.sync(data)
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
        self.dataset.writer.sync(&data)?;
        self.prove_sync(&data, &mut position);
        self.publish_change(position, |_| Ok(()));
        Ok(())
    }

    /// Shows everyone the log up to `position`, once `change` has brought the trees there.
    /// Tells whether a checkpoint is due.
    #[inline]
    pub(super) fn publish_change(
        &self,
        position: Position,
        change: impl FnOnce(&mut View) -> Result<()>,
    ) -> bool {
        let mut state = self.dataset.state.lock();
        // Set first, in case the caller's progress callback panics half way through the change.
        state.is_stale = true;
        let view = state.view_mut();
        let changed = change(view).and_then(|()| view.log.set_end(position.end));
        view.position = position;
        let is_due = view.is_checkpoint_due();
        // The log has the change even if the trees could not take it, and a reload will find it.
        state.is_stale = changed.is_err();
        state.announce(self.lock_file.board());
        is_due && changed.is_ok()
    }

    /// Shows everyone `view`, whose log is committed up to its position.
    pub(super) fn publish(&self, view: View) {
        self.install(view, |_| {});
    }

    /// Shows everyone `view`, and has them look for a new checkpoint. If the trees could not be
    /// had, `Err` holds a view that is right about the log alone.
    pub fn publish_index(&self, view: Result<View, View>) {
        let is_stale = view.is_err();
        let (Ok(view) | Err(view)) = view;
        self.install(view, |state| {
            state.index_serial = state.index_serial.wrapping_add(1);
            state.is_stale |= is_stale;
        });
    }

    fn install(&self, mut view: View, amend: impl FnOnce(&mut State)) {
        let is_stale = view.log.set_end(view.position.end).is_err();
        let mut state = self.dataset.state.lock();
        let previous = std::mem::replace(&mut state.view, Arc::new(view));
        state.is_stale = is_stale;
        amend(&mut state);
        state.announce(self.lock_file.board());
        // Freeing the old pages can take a while, and readers need not wait for it.
        drop(state);
        drop(previous);
        self.settle_moves();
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
        if self.is_orderly
            && !writer.is_poisoned.load(Ordering::Relaxed)
            && !std::thread::panicking()
        {
            self.lock_file.board().end_write();
        }
        writer.thread.store(0, Ordering::Relaxed);
        let _ = writer.watch(self.lock_file.unlock_for_writing());
    }
}
