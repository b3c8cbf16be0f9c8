//! Files, maps, locks and syncs: the only code that calls the operating system on a dataset.
//!
//! The engine sees [`Disk`] and [`File`], which name the file in every error. Under them lies
//! the [`Storage`] trait, so that tests can put a simulated disk in the place of the real one.

mod disk;
mod linux;
mod map;
mod pool;
#[cfg(test)]
pub(crate) mod simulated;

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) use disk::{Disk, File};
pub(crate) use linux::ProcessMark;
pub(crate) use map::{Address, CACHE_LINE, Map, SharedWords};
pub(crate) use pool::{HUGE_PAGE, PAGE_SIZE, PageBuffer, PageBytes, Pool};

/// A file system.
pub(crate) trait Storage: Send + Sync {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn StorageFile>>;
    /// A nameless file that vanishes when closed, in `directory` if that can be written.
    fn scratch(&self, directory: &Path) -> io::Result<Box<dyn StorageFile>>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, path: &Path) -> io::Result<()>;
    fn sync_directory(&self, directory: &Path) -> io::Result<()>;
    fn available_space(&self, directory: &Path) -> io::Result<u64>;
    /// The absolute path of an existing file or directory, with links followed.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;
    /// A number for an identity, which a simulation takes from its seed.
    fn random(&self) -> u64;
}

/// An open file. Its locks belong to this opening and end with it.
pub(crate) trait StorageFile: Send + Sync {
    fn metadata(&self) -> io::Result<Metadata>;
    fn set_ownership(&self, ownership: Ownership) -> io::Result<()>;
    fn read_exact_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()>;
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    fn set_len(&self, len: u64) -> io::Result<()>;
    /// Allocates `range`, growing the file with zeros if need be.
    fn reserve(&self, range: Range<u64>) -> io::Result<()>;
    /// Starts writing `range` out, which shortens a later sync and promises nothing.
    fn start_writeback(&self, range: Range<u64>);
    fn sync(&self) -> io::Result<()>;
    /// Maps `range`, which may reach beyond the end of the file.
    fn map(&self, range: Range<u64>, mode: MapMode) -> io::Result<memmap2::MmapRaw>;
    /// Gives `false` if another opening holds a conflicting lock.
    fn try_lock(&self, range: Range<u64>, mode: LockMode) -> io::Result<bool>;
    fn unlock(&self, range: Range<u64>) -> io::Result<()>;
    /// The extent of some lock that another opening holds within `range`.
    fn find_lock(&self, range: Range<u64>) -> io::Result<Option<Range<u64>>>;
    /// Keeps a forked child from holding this opening, and so its locks, alive.
    fn hide_from_children(&mut self);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OpenMode {
    Read,
    Write,
    /// Creates the file, which must not exist.
    CreateNew,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MapMode {
    Read,
    Write,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LockMode {
    Shared,
    Exclusive,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Metadata {
    pub len: u64,
    pub inode: u64,
    pub ownership: Ownership,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ownership {
    /// `None` leaves the file with whoever made it.
    pub user: Option<u32>,
    pub group: u32,
    pub mode: u32,
}

impl Ownership {
    /// A copy is as closed to others as the original, but its maker owns it and may write it.
    pub fn for_copy(self) -> Self {
        Self { user: None, mode: self.mode | 0o600, ..self }
    }
}
