//! Words of a file that processes share through a map.
//!
//! Touching a map can need room on the disk, and the kernel has only `SIGBUS` to say that there is
//! none. So a word goes through the map only where that is certain to need none, and otherwise
//! through a call that can fail. Both ways lead to the same page of the kernel's cache.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering, fence};

use memmap2::{MmapMut, MmapRaw};

use super::{File, MapMode, Overwrites};
use crate::error::{Error, Result};

const WORD: usize = size_of::<u64>();

pub(crate) struct SharedWords {
    file: Arc<File>,
    map: MmapRaw,
    loads_from_map: AtomicBool,
    stores_to_map: bool,
}

impl SharedWords {
    /// The first `len` bytes of `file`, which must be that long and open for writing.
    pub fn writable(file: Arc<File>, len: u64) -> Result<Self> {
        let is_backed =
            file.file_system().overwrites == Overwrites::InPlace && file.reserve(0..len).is_ok();
        let map = file.map_raw(0..len, if is_backed { MapMode::Write } else { MapMode::Read })?;
        let loads_from_map = AtomicBool::new(is_backed || !file.has_costly_holes()?);
        Ok(Self { file, map, loads_from_map, stores_to_map: is_backed })
    }

    /// As [`SharedWords::writable`], for loads alone. `may_move` says that opening the file for
    /// writing could leave a map behind.
    pub fn read_only(file: Arc<File>, len: u64, may_move: bool) -> Result<Self> {
        let map = file.map_raw(0..len, MapMode::Read)?;
        let loads_from_map = AtomicBool::new(!may_move && !file.has_costly_holes()?);
        Ok(Self { file, map, loads_from_map, stores_to_map: false })
    }

    /// Zeros in memory, for one who has `file` to itself.
    pub fn unshared(file: Arc<File>, len: u64) -> Result<Self> {
        let map = MmapMut::map_anon(len as usize)
            .map_err(|source| Error::io("allocate memory", file.path(), source))?;
        Ok(Self { file, map: map.into(), loads_from_map: true.into(), stores_to_map: true })
    }

    #[inline]
    fn words(&self) -> &[AtomicU64] {
        // SAFETY: a map is page-aligned, lives as long as the slice, and is reached only
        // through atomics.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().cast(), self.map.len() / WORD) }
    }

    /// An acquiring load.
    #[inline]
    pub fn load(&self, word: usize) -> Result<u64> {
        let value = if self.loads_from_map.load(Ordering::Relaxed) {
            // A read-only map allows no stronger load.
            self.words()[word].load(Ordering::Relaxed)
        } else {
            self.read(word)?
        };
        fence(Ordering::Acquire);
        Ok(value)
    }

    /// Releasing stores to the words from `first` on, which others may see in any order.
    #[inline]
    pub fn store<const N: usize>(&self, first: usize, values: [u64; N]) -> Result<()> {
        if !self.stores_to_map {
            return self.write(first, values.map(u64::to_ne_bytes).as_flattened());
        }
        for (word, value) in self.words()[first..first + N].iter().zip(values) {
            word.store(value, Ordering::Release);
        }
        Ok(())
    }

    #[cold]
    fn read(&self, word: usize) -> Result<u64> {
        let mut bytes = [0; WORD];
        self.file.read_exact_at(&mut bytes, (word * WORD) as u64)?;
        Ok(u64::from_ne_bytes(bytes))
    }

    #[inline(never)]
    fn write(&self, first: usize, bytes: &[u8]) -> Result<()> {
        fence(Ordering::Release);
        self.file.write_all_at(bytes, (first * WORD) as u64)?;
        // The words fit one page, which is now no hole.
        self.loads_from_map.store(true, Ordering::Relaxed);
        Ok(())
    }
}
