//! One handle's locks on the lock file.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::access::Access;
use super::deadline::{Deadline, Wait};
use super::resource::{EVERYTHING, HandleId, OPEN, Resource, UPDATERS};
use super::shared_header::SharedHeader;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{File, FileName, Links, LockMode, Model, OpenMode, ProcessMark, SharedWords};

/// How long its maker may take to open a new lock file to others.
const BEING_MADE: Duration = Duration::from_millis(100);

/// Which lock file a handle wants to join, and how.
#[derive(Clone, Copy)]
pub(crate) struct Joining<'a> {
    pub lock: &'a FileName,
    /// The name that errors give.
    pub dataset: &'a Path,
    pub access: Access,
    /// How long to wait where either handle is exclusive, if not until the call's deadline.
    pub wait: Option<Wait>,
}

pub(crate) struct LockFile {
    /// Holds this handle's locks. A map would keep them alive, so it is never mapped.
    pub(super) locks: File,
    /// Holds no lock, and so sees this handle's as it sees any other's.
    pub(super) observer: Arc<File>,
    pub(super) header: SharedHeader,
    pub(super) access: Access,
    pub(super) id: HandleId,
    inode: u64,
    is_updater: AtomicBool,
    pub(super) process: ProcessMark,
    name: FileName,
    /// The name that errors give.
    dataset: PathBuf,
}

impl LockFile {
    /// Joins the handles of the dataset. A new lock file is as open to others as `model`.
    pub fn open_or_create(
        joining: Joining<'_>,
        model: Option<Model<'_>>,
        deadline: &mut Deadline,
    ) -> Result<Self> {
        let mode = if model.is_some() { OpenMode::CreatePrivate } else { OpenMode::Create };
        loop {
            let name = joining.lock.target_to_change()?;
            let file = match open_named(joining, &name, OpenMode::Write)? {
                Some(file) => file,
                None => match name.open(mode) {
                    Err(error) if error.io_kind() == Some(io::ErrorKind::AlreadyExists) => continue,
                    created => created?,
                },
            };
            if file.len()? < SharedHeader::LEN {
                model.map_or(Ok(()), |model| file.copy_access(model))?;
                file.prefer_overwriting();
                file.set_len(SharedHeader::LEN)?;
            }
            if let Some(lock_file) = Self::enter(joining, &name, file, deadline)? {
                return Ok(lock_file);
            }
        }
    }

    /// Joins the handles of the dataset, if any updater has ever made the lock file.
    pub fn open_if_present(joining: Joining<'_>, deadline: &mut Deadline) -> Result<Option<Self>> {
        // Looking takes no descriptor, and a reader without a lock file looks before each read.
        while joining.lock.inode(Links::Follow)?.is_some() {
            let (name, mode) = match joining.access != Access::ReadOnly {
                true => (joining.lock.target_to_change()?, OpenMode::Write),
                false => (joining.lock.target()?, OpenMode::Read),
            };
            let Some(file) = open_named(joining, &name, mode)? else { break };
            if file.len()? < SharedHeader::LEN {
                break;
            }
            if let Some(lock_file) = Self::enter(joining, &name, file, deadline)? {
                return Ok(Some(lock_file));
            }
        }
        Ok(None)
    }

    /// `None` if the file lost its name meanwhile, as it does when the dataset is removed.
    fn enter(
        joining: Joining<'_>,
        name: &FileName,
        mut locks: File,
        deadline: &mut Deadline,
    ) -> Result<Option<Self>> {
        let access = joining.access;
        let (lock_mode, obstacle) = match access {
            Access::Exclusive => {
                (LockMode::Exclusive, "locked: another handle has the dataset open")
            }
            _ => (LockMode::Shared, "locked: another handle has the dataset open exclusively"),
        };
        locks.hide_from_children();
        let mut own_deadline = joining.wait.map(Deadline::new);
        while !locks.try_lock(OPEN, lock_mode)? {
            // This starts the clock of the call's other waits.
            deadline.remaining();
            if !own_deadline.as_mut().unwrap_or(deadline).pause() {
                return Err(Error::new(ErrorKind::Locked, obstacle).in_file(joining.dataset));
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
        let header = SharedHeader::new(match access {
            Access::ReadOnly => SharedWords::read_only(file, SharedHeader::LEN, may_move)?,
            Access::Update => SharedWords::writable(file, SharedHeader::LEN)?,
            Access::Exclusive => SharedWords::unshared(file, SharedHeader::LEN)?,
        });
        let mut lock_file = Self {
            locks,
            observer,
            header,
            access,
            id: HandleId::NONE,
            inode: inode.number,
            is_updater: AtomicBool::new(false),
            process: ProcessMark::here(),
            name: joining.lock.clone(),
            dataset: joining.dataset.to_owned(),
        };
        if joining.access != Access::ReadOnly {
            lock_file.take_id(name.folder().random())?;
        }
        Ok(Some(lock_file))
    }

    /// Any file that is in the lock file's folder.
    pub fn file(&self) -> &File {
        &self.observer
    }

    /// Deletes the file unless another handle has joined it. One that is about to makes a new one.
    pub fn remove_if_unshared(self) -> Result<()> {
        if self.locks.try_lock(OPEN, LockMode::Exclusive)? {
            self.name.target_to_change()?.remove_if_present()?;
        }
        Ok(())
    }

    fn take_id(&mut self, random: u64) -> Result<()> {
        for id in (0..HandleId::COUNT)
            .map(|tried| HandleId(1 + (random % HandleId::COUNT + tried) % HandleId::COUNT))
        {
            if self.locks.try_lock(id.range(), LockMode::Exclusive)? {
                self.id = id;
                return Ok(());
            }
        }
        Err(self.error(
            ErrorKind::Locked,
            format_args!("locked: {} handles have the dataset open for update", HandleId::COUNT),
        ))
    }

    #[inline]
    pub fn header(&self) -> &SharedHeader {
        &self.header
    }

    pub(super) fn inode(&self) -> u64 {
        self.inode
    }

    /// Checks that handles which open the dataset now would use this lock file.
    pub fn check_not_removed(&self) -> Result<()> {
        if self.name.leads_to(&self.observer, Links::Follow)? {
            return Ok(());
        }
        let cause = "locked: the lock file was removed while this handle was open";
        Err(self.error(ErrorKind::Locked, cause).with_advice("open the dataset again"))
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

    /// Vouches for the shared header from now on, unless this handle is read-only.
    pub fn become_updater(&self) -> Result<()> {
        if self.access != Access::ReadOnly {
            self.locks.lock_shared(UPDATERS)?;
            self.is_updater.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    /// A handle that could not store to the shared header at opening becomes one with its first write.
    #[inline]
    pub fn is_updater(&self) -> bool {
        self.is_updater.load(Ordering::Relaxed)
    }

    /// Clears what handles that are gone have left on the shared header. The caller has the write lock.
    pub fn forget_earlier_users(&self) -> Result<()> {
        self.header.end_of_changes()?;
        if self.locks.find_lock(OPEN)?.is_none() {
            self.header.set_record_locks_used(false)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn try_lock(&self, resource: Resource) -> Result<bool> {
        Ok(self.is_alone()
            || self.locks.try_lock(resource.held_by(self.id), LockMode::Exclusive)?)
    }

    #[inline]
    pub(super) fn unlock(&self, resource: Resource) -> Result<()> {
        if self.is_alone() { Ok(()) } else { self.locks.unlock(resource.held_by(self.id)) }
    }

    pub fn is_held_by_another(&self, resource: Resource) -> Result<bool> {
        Ok(self.locks.find_lock(resource.held_by(HandleId::NONE))?.is_some())
    }

    pub(super) fn error(&self, kind: ErrorKind, message: impl fmt::Display) -> Error {
        Error::new(kind, message).in_file(&self.dataset)
    }
}

/// Opens the lock file, whose name is no link.
fn open_named(joining: Joining<'_>, name: &FileName, mode: OpenMode) -> Result<Option<File>> {
    let mut deadline = Deadline::new(Wait::For(BEING_MADE));
    let file = loop {
        match name.open_if_present(mode) {
            Err(error) if error.io_kind() == Some(io::ErrorKind::PermissionDenied) => {
                if !deadline.pause() {
                    return Err(error.with_advice(format_args!(
                        "give it the owner, group and mode of {} with chown and chmod, or remove \
                         it while the dataset is closed",
                        joining.dataset.display()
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
