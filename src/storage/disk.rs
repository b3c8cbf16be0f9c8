//! The engine's side of the storage trait: the same calls, with errors that name the file.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::linux::Linux;
use super::{LockMode, Map, MapMode, Metadata, OpenMode, Ownership};
use super::{SharedWords, Storage, StorageFile};
use crate::error::{Error, Result};

#[derive(Clone)]
pub(crate) struct Disk(pub Arc<dyn Storage>);

impl Default for Disk {
    fn default() -> Self {
        Self(Arc::new(Linux))
    }
}

impl Disk {
    pub fn open(&self, path: &Path, mode: OpenMode) -> Result<File> {
        let action = match mode {
            OpenMode::Read => "open",
            OpenMode::Write => "open for writing",
            OpenMode::CreateNew => "create",
        };
        let inner = named(action, path, self.0.open(path, mode))?;
        Ok(File { inner, path: path.to_owned() })
    }

    pub fn open_if_present(&self, path: &Path, mode: OpenMode) -> Result<Option<File>> {
        match self.open(path, mode) {
            Err(error) if error.is_missing_file() => Ok(None),
            opened => opened.map(Some),
        }
    }

    /// Creates `path` afresh, owned as given or else as the process makes files.
    pub fn recreate(&self, path: &Path, ownership: Option<Ownership>) -> Result<File> {
        self.remove_if_present(path)?;
        let file = self.open(path, OpenMode::CreateNew)?;
        if let Some(ownership) = ownership {
            file.set_ownership(ownership)?;
        }
        Ok(file)
    }

    pub fn scratch(&self, directory: &Path) -> Result<File> {
        let inner = named("make a scratch file", directory, self.0.scratch(directory))?;
        Ok(File { inner, path: directory.join("(scratch file)") })
    }

    pub fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        named("put the new file in place", to, self.0.rename(from, to))
    }

    pub fn remove_if_present(&self, path: &Path) -> Result<()> {
        match self.0.remove(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => named("remove", path, removed),
        }
    }

    pub fn sync_directory(&self, directory: &Path) -> Result<()> {
        named("sync", directory, self.0.sync_directory(directory))
    }

    pub fn available_space(&self, directory: &Path) -> Result<u64> {
        named("find the free space", directory, self.0.available_space(directory))
    }

    pub fn resolve(&self, path: &Path) -> Option<PathBuf> {
        self.0.resolve(path).ok()
    }

    pub fn random(&self) -> u64 {
        self.0.random()
    }
}

pub(crate) struct File {
    inner: Box<dyn StorageFile>,
    path: PathBuf,
}

impl File {
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn metadata(&self) -> Result<Metadata> {
        named("examine", &self.path, self.inner.metadata())
    }

    pub fn len(&self) -> Result<u64> {
        Ok(self.metadata()?.len)
    }

    pub fn set_ownership(&self, ownership: Ownership) -> Result<()> {
        named("set permissions", &self.path, self.inner.set_ownership(ownership))
    }

    pub fn read_exact_at(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        named("read", &self.path, self.inner.read_exact_at(bytes, offset))
    }

    /// The first `len` bytes, or as many as there are.
    pub fn read_start(&self, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.len()?.min(len as u64) as usize];
        self.read_exact_at(&mut bytes, 0)?;
        Ok(bytes)
    }

    pub fn write_all_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        named("write", &self.path, self.inner.write_all_at(bytes, offset))
    }

    pub fn set_len(&self, len: u64) -> Result<()> {
        named("shorten", &self.path, self.inner.set_len(len))
    }

    pub fn reserve(&self, range: Range<u64>) -> Result<()> {
        named("reserve space", &self.path, self.inner.reserve(range))
    }

    pub fn start_writeback(&self, range: Range<u64>) {
        self.inner.start_writeback(range);
    }

    pub fn sync(&self) -> Result<()> {
        named("sync", &self.path, self.inner.sync())
    }

    pub fn map(&self, len: u64) -> Result<Map> {
        self.map_raw(0..len, MapMode::Read).map(Map::new)
    }

    /// Maps the first `len` bytes, which must exist, as words that other processes see.
    pub fn share(&self, len: u64, mode: MapMode) -> Result<SharedWords> {
        self.map_raw(0..len, mode).map(SharedWords::new)
    }

    pub(super) fn map_raw(&self, range: Range<u64>, mode: MapMode) -> Result<memmap2::MmapRaw> {
        named("map", &self.path, self.inner.map(range, mode))
    }

    pub fn try_lock(&self, range: Range<u64>, mode: LockMode) -> Result<bool> {
        named("lock", &self.path, self.inner.try_lock(range, mode))
    }

    pub fn unlock(&self, range: Range<u64>) -> Result<()> {
        named("unlock", &self.path, self.inner.unlock(range))
    }

    pub fn find_lock(&self, range: Range<u64>) -> Result<Option<Range<u64>>> {
        if range.is_empty() {
            return Ok(None);
        }
        named("test a lock", &self.path, self.inner.find_lock(range))
    }

    /// The parts of `range` that other openings have locked, in no order.
    pub fn all_locks(&self, range: Range<u64>) -> Result<Vec<Range<u64>>> {
        let (mut found, mut unsearched) = (Vec::new(), vec![range]);
        while let Some(range) = unsearched.pop() {
            if let Some(lock) = self.find_lock(range.clone())? {
                let lock = lock.start.max(range.start)..lock.end.min(range.end);
                unsearched.extend([range.start..lock.start, lock.end..range.end]);
                found.push(lock);
            }
        }
        Ok(found)
    }

    pub fn hide_from_children(&mut self) {
        self.inner.hide_from_children();
    }
}

fn named<T>(action: &str, path: &Path, result: io::Result<T>) -> Result<T> {
    result.map_err(|source| Error::io(action, path, source))
}
