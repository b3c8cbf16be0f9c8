//! One handle's locks on the lock file.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::resource::{EVERYTHING, NEXT_WRITER, OPEN, Seat, UPDATERS};
use super::{Board, Patience, Resource};
use crate::dataset::context::Context;
use crate::dataset::{Access, Wait};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{File, FileName, Links, LockMode, Model, OpenMode, ProcessMark, SharedWords};

/// How long a handle waits before it claims the next turn, and looks for a deadlock.
const BRIEF_WAIT: Duration = Duration::from_millis(2);
/// How long a handle defers to the next in line, who may have been stopped.
const LONGEST_DEFERENCE: Duration = Duration::from_millis(200);

/// How long its maker may take to open a new lock file to others.
const BEING_MADE: Duration = Duration::from_millis(100);

pub(in crate::dataset) struct LockFile {
    /// Holds this handle's locks. A map would keep them alive, so it is never mapped.
    locks: File,
    /// Holds no lock, and so sees this handle's as it sees any other's.
    observer: Arc<File>,
    board: Board,
    access: Access,
    seat: Seat,
    inode: u64,
    is_updater: AtomicBool,
    process: ProcessMark,
    /// The name that errors give.
    dataset: PathBuf,
}

impl LockFile {
    /// Joins the handles of the dataset. A new lock file is as open to others as `model`.
    pub fn open_or_create(
        context: &Context,
        model: Option<Model<'_>>,
        patience: &mut Patience,
    ) -> Result<Self> {
        let mode = if model.is_some() { OpenMode::CreatePrivate } else { OpenMode::Create };
        loop {
            let name = context.paths.lock.target_to_change()?;
            let file = match open_named(context, &name, OpenMode::Write)? {
                Some(file) => file,
                None => match name.open(mode) {
                    Err(error) if error.io_kind() == Some(io::ErrorKind::AlreadyExists) => continue,
                    created => created?,
                },
            };
            if file.len()? < Board::LEN {
                model.map_or(Ok(()), |model| file.copy_access(model))?;
                file.prefer_overwriting();
                file.set_len(Board::LEN)?;
            }
            if let Some(lock_file) = Self::enter(context, &name, file, patience)? {
                return Ok(lock_file);
            }
        }
    }

    /// Joins the handles of the dataset, if any updater has ever made the lock file.
    pub fn open_if_present(context: &Context, patience: &mut Patience) -> Result<Option<Self>> {
        // Looking takes no descriptor, and a reader without a lock file looks before each read.
        while context.paths.lock.inode(Links::Follow)?.is_some() {
            let (name, mode) = match context.may_write() {
                true => (context.paths.lock.target_to_change()?, OpenMode::Write),
                false => (context.paths.lock.target()?, OpenMode::Read),
            };
            let Some(file) = open_named(context, &name, mode)? else { break };
            if file.len()? < Board::LEN {
                break;
            }
            if let Some(lock_file) = Self::enter(context, &name, file, patience)? {
                return Ok(Some(lock_file));
            }
        }
        Ok(None)
    }

    /// `None` if the file lost its name meanwhile, as it does when the dataset is removed.
    fn enter(
        context: &Context,
        name: &FileName,
        mut locks: File,
        patience: &mut Patience,
    ) -> Result<Option<Self>> {
        let access = context.options.access;
        let (lock_mode, obstacle) = match access {
            Access::Exclusive => {
                (LockMode::Exclusive, "locked: another handle has the dataset open")
            }
            _ => (LockMode::Shared, "locked: another handle has the dataset open exclusively"),
        };
        locks.hide_from_children();
        let mut own_patience = context.options.wait_to_open.map(Patience::new);
        while !locks.try_lock(OPEN, lock_mode)? {
            // This starts the clock of the call's other waits.
            patience.remaining();
            if !own_patience.as_mut().unwrap_or(patience).pause() {
                return Err(context.error(ErrorKind::Locked, obstacle));
            }
        }
        // On an overlay, opening for writing moves the file up to the layer where it then stays.
        let may_move = access == Access::ReadOnly
            && locks.file_system().has_layers
            && name.target_to_change().and_then(|name| name.open(OpenMode::Write)).is_err();
        let mode = if access == Access::ReadOnly { OpenMode::Read } else { OpenMode::Write };
        let Some(observer) = name.open_if_present(mode)?.map(Arc::new) else { return Ok(None) };
        let inode = observer.inode()?;
        if !locks.is(inode)? {
            return Ok(None);
        }
        let file = Arc::clone(&observer);
        let board = Board::new(match access {
            Access::ReadOnly => SharedWords::read_only(file, Board::LEN, may_move)?,
            Access::Update => SharedWords::writable(file, Board::LEN)?,
            Access::Exclusive => SharedWords::unshared(file, Board::LEN)?,
        });
        let mut lock_file = Self {
            locks,
            observer,
            board,
            access,
            seat: Seat::NONE,
            inode: inode.number,
            is_updater: AtomicBool::new(false),
            process: ProcessMark::here(),
            dataset: context.paths.data.path().to_owned(),
        };
        if context.may_write() {
            lock_file.take_seat(context.disk().random())?;
        }
        Ok(Some(lock_file))
    }

    /// Any file that is in the lock file's folder.
    pub fn file(&self) -> &File {
        &self.observer
    }

    /// Deletes the file unless another handle has joined it. One that is about to makes a new one.
    pub fn remove_if_unshared(self, context: &Context) -> Result<()> {
        if self.locks.try_lock(OPEN, LockMode::Exclusive)? {
            context.paths.lock.target_to_change()?.remove_if_present()?;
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
        if context.paths.lock.leads_to(&self.observer, Links::Follow)? {
            return Ok(());
        }
        let cause = "locked: the lock file was removed while this handle was open";
        Err(context.error(ErrorKind::Locked, cause).with_advice("open the dataset again"))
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
            self.locks.lock_shared(UPDATERS)?;
            self.is_updater.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    /// A handle that could not store to the board at opening becomes one with its first write.
    #[inline]
    pub fn is_updater(&self) -> bool {
        self.is_updater.load(Ordering::Relaxed)
    }

    /// Clears what handles that are gone have left on the board. The caller has the write lock.
    pub fn forget_earlier_users(&self) -> Result<()> {
        self.board.end_of_changes()?;
        if self.locks.find_lock(OPEN)?.is_none() {
            self.board.set_record_locks_used(false)?;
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
    pub fn lock_for_writing(&self, patience: &mut Patience) -> Result<()> {
        if self.is_alone() || (!self.board.is_wanted() && self.try_lock(Resource::WRITING)?) {
            return Ok(());
        }
        self.queue_for_writing(patience)
    }

    /// A busy writer takes the lock again at once, so one who has waited asks the others to hold back.
    #[cold]
    fn queue_for_writing(&self, patience: &mut Patience) -> Result<()> {
        let (mut is_next, earlier) = (false, patience.waited());
        let deference = LONGEST_DEFERENCE.min(patience.limit(Duration::ZERO) / 2);
        let locked =
            self.wait_for(Resource::WRITING, patience, &"another handle is writing", |waited| {
                let (is_wanted, waited) = (self.board.is_wanted(), waited - earlier);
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
            });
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

/// Opens the lock file, whose name is no link.
fn open_named(context: &Context, name: &FileName, mode: OpenMode) -> Result<Option<File>> {
    let mut patience = Patience::new(Wait::For(BEING_MADE));
    let file = loop {
        match name.open_if_present(mode) {
            Err(error) if error.io_kind() == Some(io::ErrorKind::PermissionDenied) => {
                if !patience.pause() {
                    return Err(error.with_advice(format_args!(
                        "give it the owner, group and mode of {} with chown and chmod, or remove \
                         it while the dataset is closed",
                        context.paths.data.path().display()
                    )));
                }
            }
            opened => break opened?,
        }
    };
    if let (Some(file), OpenMode::Write) = (&file, mode) {
        name.refuse_planted_hard_link(file)?;
    }
    Ok(file)
}

impl Drop for LockFile {
    fn drop(&mut self) {
        // Closing alone would leave the locks to a child that is just being spawned.
        if self.process.is_here() {
            let _ = self.locks.unlock(EVERYTHING);
        }
    }
}
