//! One handle's locks on the lock file.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use super::resource::{EVERYTHING, NEXT_WRITER, OPEN, Seat, UPDATERS};
use super::{Board, Patience, Resource};
use crate::dataset::context::Context;
use crate::dataset::{Access, Wait};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{File, LockMode, MapMode, OpenMode, Ownership, ProcessMark};

/// How long a handle waits before it claims the next turn, and looks for a deadlock.
const BRIEF_WAIT: Duration = Duration::from_millis(2);
/// How long a handle defers to the next in line, who may have been stopped.
const LONGEST_DEFERENCE: Duration = Duration::from_millis(200);

pub(in crate::dataset) struct LockFile {
    /// Holds this handle's locks. A map would keep them alive, so it is never mapped.
    locks: File,
    /// Holds no lock, and so sees this handle's as it sees any other's.
    observer: File,
    board: Board,
    access: Access,
    seat: Seat,
    inode: u64,
    process: ProcessMark,
    /// The name that errors give.
    dataset: PathBuf,
}

impl LockFile {
    /// Joins the handles of the dataset. A new lock file gets `ownership`.
    pub fn open_or_create(context: &Context, ownership: Option<Ownership>) -> Result<Self> {
        let (disk, path) = (context.disk(), &context.paths.lock);
        loop {
            let file = match disk.open_if_present(path, OpenMode::Write)? {
                Some(file) => file,
                None => match disk.open(path, OpenMode::CreateNew) {
                    Err(error)
                        if error.io_error().map(io::Error::kind)
                            == Some(io::ErrorKind::AlreadyExists) =>
                    {
                        disk.open(path, OpenMode::Write)?
                    }
                    created => {
                        let file = created?;
                        ownership.map_or(Ok(()), |ownership| file.set_ownership(ownership))?;
                        file
                    }
                },
            };
            // Allocating the page now keeps a full disk from raising a signal at a later store.
            file.reserve(0..Board::LEN)?;
            if let Some(lock_file) = Self::enter(context, file)? {
                return Ok(lock_file);
            }
        }
    }

    /// Joins the handles of the dataset, if any updater has ever made the lock file.
    pub fn open_if_present(context: &Context) -> Result<Option<Self>> {
        let mode = if context.may_write() { OpenMode::Write } else { OpenMode::Read };
        while let Some(file) = context.disk().open_if_present(&context.paths.lock, mode)? {
            if file.len()? < Board::LEN {
                break;
            }
            if let Some(lock_file) = Self::enter(context, file)? {
                return Ok(Some(lock_file));
            }
        }
        Ok(None)
    }

    /// `None` if the file lost its name meanwhile, as it does when the dataset is removed.
    fn enter(context: &Context, mut locks: File) -> Result<Option<Self>> {
        let (access, inode) = (context.options.access, locks.metadata()?.inode);
        let (lock_mode, obstacle) = match access {
            Access::Exclusive => {
                (LockMode::Exclusive, "locked: another handle has the dataset open")
            }
            _ => (LockMode::Shared, "locked: another handle has the dataset open exclusively"),
        };
        locks.hide_from_children();
        let mut patience =
            Patience::new(context.options.wait_to_open.unwrap_or(context.options.wait));
        while !locks.try_lock(OPEN, lock_mode)? {
            if !patience.pause() {
                return Err(context.error(ErrorKind::Locked, obstacle));
            }
        }
        let (open_mode, map_mode) = match access {
            Access::ReadOnly => (OpenMode::Read, MapMode::Read),
            _ => (OpenMode::Write, MapMode::Write),
        };
        let Some(observer) = context.disk().open_if_present(&context.paths.lock, open_mode)? else {
            return Ok(None);
        };
        if observer.metadata()?.inode != inode {
            return Ok(None);
        }
        let board = Board::new(observer.share(Board::LEN, map_mode)?);
        let (process, dataset) = (ProcessMark::here(), context.paths.data.clone());
        let mut lock_file =
            Self { locks, observer, board, access, seat: Seat::NONE, inode, process, dataset };
        if context.may_write() {
            lock_file.take_seat(context.disk().random())?;
        }
        Ok(Some(lock_file))
    }

    /// Deletes the file unless another handle has joined it. One that is about to makes a new one.
    pub fn remove_if_unshared(self, context: &Context) -> Result<()> {
        if self.locks.try_lock(OPEN, LockMode::Exclusive)? {
            context.disk().remove_if_present(&context.paths.lock)?;
        }
        Ok(())
    }

    fn take_seat(&mut self, random: u64) -> Result<()> {
        for seat in
            (0..Seat::COUNT).map(|tried| Seat(1 + (random % Seat::COUNT + tried) % Seat::COUNT))
        {
            if self.locks.try_lock(seat.range(), LockMode::Exclusive)? {
                self.seat = seat;
                return Ok(());
            }
        }
        Err(self.error(
            ErrorKind::Locked,
            format_args!("locked: {} handles have the dataset open for update", Seat::COUNT),
        ))
    }

    #[inline]
    pub fn board(&self) -> &Board {
        &self.board
    }

    pub(super) fn inode(&self) -> u64 {
        self.inode
    }

    /// Checks that handles which open the dataset now would use this lock file.
    pub fn check_not_removed(&self, context: &Context) -> Result<()> {
        match context.disk().open_if_present(&context.paths.lock, OpenMode::Read)? {
            Some(named) if named.metadata()?.inode == self.inode => Ok(()),
            _ => Err(context.error(
                ErrorKind::Locked,
                "locked: the lock file was removed while this handle was open; open the dataset again",
            )),
        }
    }

    /// Whether this handle has the dataset to itself, and needs no further lock.
    #[inline]
    pub(super) fn is_alone(&self) -> bool {
        self.access == Access::Exclusive
    }

    pub fn has_other_updaters(&self) -> Result<bool> {
        Ok(self.locks.find_lock(UPDATERS)?.is_some())
    }

    pub fn has_other_writer(&self) -> Result<bool> {
        self.is_held_by_another(Resource::WRITING)
    }

    /// Vouches for the board from now on, unless this handle is read-only.
    pub fn become_updater(&self) -> Result<()> {
        if self.access != Access::ReadOnly {
            self.locks.try_lock(UPDATERS, LockMode::Shared)?;
        }
        Ok(())
    }

    /// Clears what handles that are gone have left on the board. The caller has the write lock.
    pub fn forget_earlier_users(&self) -> Result<()> {
        self.board.end_of_changes();
        if self.locks.find_lock(OPEN)?.is_none() {
            self.board.set_record_locks_used(false);
        }
        Ok(())
    }

    /// Keeps writers out while the log's end is searched for. Read-only handles may do so together.
    ///
    /// An updater that has to wait is next in line until it calls [`LockFile::leave_line`].
    pub fn try_lock_for_scan(&self) -> Result<bool> {
        if self.access == Access::ReadOnly {
            return Ok(self.locks.find_lock(NEXT_WRITER)?.is_none()
                && self.locks.try_lock(Resource::WRITING.held_by(self.seat), LockMode::Shared)?);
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
    pub fn lock_for_writing(&self, wait: Wait) -> Result<()> {
        if self.is_alone() || (!self.board.is_wanted() && self.try_lock(Resource::WRITING)?) {
            return Ok(());
        }
        self.queue_for_writing(wait)
    }

    /// A busy writer takes the lock again at once, so one who has waited asks the others to hold back.
    #[cold]
    fn queue_for_writing(&self, wait: Wait) -> Result<()> {
        let (mut patience, mut is_next) = (Patience::new(wait), false);
        let deference = LONGEST_DEFERENCE.min(patience.limit(Duration::ZERO) / 2);
        let locked = self.wait_for(
            Resource::WRITING,
            &mut patience,
            &"another handle is writing",
            |waited| {
                let is_wanted = self.board.is_wanted();
                if !is_next && (is_wanted || waited > BRIEF_WAIT) {
                    is_next = self.locks.try_lock(NEXT_WRITER, LockMode::Exclusive)?;
                }
                if is_next {
                    self.board.set_wanted(true);
                } else if is_wanted && waited < deference {
                    return Ok(false);
                } else if is_wanted && deference == LONGEST_DEFERENCE {
                    // If the next in line is still running, it will say so again.
                    self.board.set_wanted(false);
                }
                self.try_lock(Resource::WRITING)
            },
        );
        if is_next {
            self.board.set_wanted(false);
            let _ = self.leave_line();
        }
        locked
    }

    #[inline]
    pub fn unlock_for_writing(&self) -> Result<()> {
        self.unlock(Resource::WRITING)
    }

    #[inline]
    pub(super) fn try_lock(&self, resource: Resource) -> Result<bool> {
        Ok(self.is_alone()
            || self.locks.try_lock(resource.held_by(self.seat), LockMode::Exclusive)?)
    }

    #[inline]
    pub(super) fn unlock(&self, resource: Resource) -> Result<()> {
        if self.is_alone() { Ok(()) } else { self.locks.unlock(resource.held_by(self.seat)) }
    }

    pub(super) fn is_held_by_another(&self, resource: Resource) -> Result<bool> {
        Ok(self.locks.find_lock(resource.held_by(Seat::NONE))?.is_some())
    }

    /// Repeats `attempt`, which is told how long it has been, while another holds `resource`.
    pub(super) fn wait_for(
        &self,
        resource: Resource,
        patience: &mut Patience,
        obstacle: &dyn std::fmt::Display,
        mut attempt: impl FnMut(Duration) -> Result<bool>,
    ) -> Result<()> {
        let (sign, mut has_sign, mut sightings) = (self.seat.waiting_for(resource), false, 0);
        let mut wait = || {
            while !attempt(patience.waited())? {
                if patience.waited() > BRIEF_WAIT {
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
                if !patience.pause() {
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

    /// Whether waiting for `resource` leads back to this handle through lower seats alone.
    /// So of each cycle, only the highest seat gives up.
    fn must_break_cycle(&self, resource: Resource) -> Result<bool> {
        let (mut awaited, mut met) = (vec![resource], Vec::new());
        while let Some(resource) = awaited.pop() {
            let Some(lock) = self.observer.find_lock(resource.held_by(Seat::NONE))? else {
                continue;
            };
            let holder = Seat::holding(&lock);
            if holder == self.seat && !met.is_empty() {
                return Ok(true);
            }
            if holder < self.seat && !met.contains(&holder) {
                met.push(holder);
                let signs = self.observer.all_locks(holder.waits())?.into_iter();
                awaited.extend(signs.map(|sign| holder.awaited(sign.start)));
            }
        }
        Ok(false)
    }

    fn error(&self, kind: ErrorKind, message: std::fmt::Arguments<'_>) -> Error {
        Error::new(kind, message).in_file(&self.dataset)
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        // Closing alone would leave the locks to a child that is just being spawned.
        if self.process.is_here() {
            let _ = self.locks.unlock(EVERYTHING);
        }
    }
}
