//! The shared header: the words of the lock file that all handles map.
//!
//! They mean something only while an updater has the dataset open; the first one sets them.
//! On some file systems a store can fail, for want of room.

use std::sync::atomic::{Ordering, fence};

use super::resource::Resource;
use crate::bytes::{FileId, SPREAD};
use crate::error::Result;
use crate::storage::{File, SharedWords};

const VERSION: usize = 0;
/// A sequence lock: two copies of [`Published`], for even and odd versions, so that a writer who dies half way
/// through one leaves the other whole.
const PUBLISHED: [usize; 2] = [1, 4];
const WRITING: usize = 8;
const NEEDS_REPAIR: usize = 9;
const ALLOCATED: usize = 10;
const EPOCH: usize = 11;
const WANTED: usize = 12;
const RECORD_LOCKS_USED: usize = 13;
const ORIGIN: usize = 14;
const SUCCESSOR: usize = 15;
/// Beside each copy, a seal and the data file's inode number. The first release leaves them alone, and
/// the seal shows that.
const INODES: [usize; 2] = [16, 18];
const TOUCHED: std::ops::Range<usize> = 64..512;

/// Where the committed log ends.
#[derive(Clone, Copy, Default)]
pub(crate) struct Published {
    pub data: FileId,
    /// Tells the data file from a copy of it, which has the same id.
    pub inode: Option<u64>,
    /// Changes whenever there may be a newer checkpoint.
    pub index_serial: u64,
    pub end: u64,
}

/// A data file, as the header speaks of it.
#[derive(Clone, Copy)]
pub(crate) struct LogFile<'a> {
    pub id: FileId,
    pub file: &'a File,
}

impl Published {
    #[inline]
    pub fn is_of(&self, data: LogFile<'_>) -> Result<bool> {
        let Some(number) = self.inode.filter(|_| self.data == data.id) else {
            return Ok(self.data == data.id);
        };
        Ok(data.file.inode()?.number == number || data.file.metadata()?.inode.number == number)
    }
}

/// Stands for one data file, and for no copy of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct FileTag(u64);

impl FileTag {
    pub fn of(data: LogFile<'_>) -> Result<Self> {
        Ok(Self(data.id.0 ^ data.file.inode()?.number.wrapping_mul(SPREAD)))
    }
}

pub(crate) struct SharedHeader(SharedWords);

impl SharedHeader {
    pub(super) const LEN: u64 = 8 * TOUCHED.end as u64;

    pub(super) fn new(words: SharedWords) -> Self {
        Self(words)
    }

    #[inline]
    fn get(&self, place: usize) -> Result<u64> {
        self.0.load(place)
    }

    #[inline]
    fn set(&self, place: usize, value: u64) -> Result<()> {
        self.0.store(place, [value])
    }

    /// Spares the store if it would change nothing.
    #[inline]
    fn change(&self, place: usize, value: u64) -> Result<()> {
        if self.get(place)? == value { Ok(()) } else { self.set(place, value) }
    }

    #[inline]
    pub fn version(&self) -> Result<u64> {
        self.get(VERSION)
    }

    #[inline]
    pub fn read(&self) -> Result<(u64, Published)> {
        loop {
            let version = self.version()?;
            let (copy, inode) = (PUBLISHED[version as usize % 2], INODES[version as usize % 2]);
            let data = self.get(copy)?;
            let published = Published {
                data: FileId(data),
                inode: (self.get(inode)? == seal(data, version)).then_some(self.get(inode + 1)?),
                index_serial: self.get(copy + 1)?,
                end: self.get(copy + 2)?,
            };
            if self.version()? == version {
                return Ok((version, published));
            }
        }
    }

    /// Gives the new version. The caller has the write lock. After a failure, nothing is published.
    #[inline]
    pub fn publish(&self, data: LogFile<'_>, index_serial: u64, end: u64) -> Result<u64> {
        let (version, id) = (self.version()?.wrapping_add(1), data.id.0);
        let (copy, inode) = (PUBLISHED[version as usize % 2], INODES[version as usize % 2]);
        self.0.store(inode, [seal(id, version), data.file.inode()?.number])?;
        self.0.store(copy, [id, index_serial, end])?;
        self.set(VERSION, version).map(|()| version).or_else(|error| match self.version()? {
            // A write that failed half way has published all the same.
            now if now % 2 == version % 2 => Ok(now),
            _ => Err(error),
        })
    }

    /// The file from which compactions have led to the published one, if that is known.
    pub fn origin(&self) -> Result<Option<FileTag>> {
        self.get(ORIGIN).map(|tag| (tag != 0).then_some(FileTag(tag)))
    }

    /// Says that the file to be published next is no compaction of the last.
    pub fn set_origin(&self, FileTag(tag): FileTag) -> Result<()> {
        self.change(ORIGIN, tag)
    }

    /// Whether a compaction made `data`, and may have put it in place without publishing it.
    pub fn is_successor(&self, data: LogFile<'_>) -> Result<bool> {
        Ok(FileTag(self.get(SUCCESSOR)?) == FileTag::of(data)?)
    }

    pub fn set_successor(&self, data: LogFile<'_>) -> Result<()> {
        self.set(SUCCESSOR, FileTag::of(data)?.0)
    }

    /// Once published, the file may grow beyond its mark.
    pub fn clear_successor(&self) -> Result<()> {
        self.change(SUCCESSOR, 0)
    }

    /// Declares that a writer is at work, and tells whether the last one left things unfinished.
    #[inline]
    pub fn begin_write(&self) -> Result<bool> {
        let was_interrupted = self.get(WRITING)? != 0;
        self.change(WRITING, 1)?;
        // A request that this overwrites is met by the repair that follows.
        let was_asked = self.get(NEEDS_REPAIR)? != 0;
        if was_asked {
            self.set(NEEDS_REPAIR, 0)?;
        }
        Ok(was_interrupted || was_asked)
    }

    #[inline]
    pub fn end_write(&self) -> Result<()> {
        self.end_of_changes()?;
        self.set(WRITING, 0)
    }

    pub fn ask_for_repair(&self) -> Result<()> {
        self.set(NEEDS_REPAIR, 1)
    }

    /// How long the data file is, with the space reserved beyond its frames. It is only a hint.
    #[inline]
    pub fn allocated(&self) -> u64 {
        self.get(ALLOCATED).unwrap_or(0)
    }

    pub fn set_allocated(&self, end: u64) {
        let _ = self.set(ALLOCATED, end);
    }

    /// Whether a handle has waited long enough for the write lock to be let in first. A hint too.
    #[inline]
    pub(super) fn is_wanted(&self) -> bool {
        self.get(WANTED).is_ok_and(|wanted| wanted != 0)
    }

    pub(super) fn set_wanted(&self, is_wanted: bool) {
        let _ = self.change(WANTED, is_wanted.into());
    }

    /// Declares that the writer is about to change a record, and tells whether anyone locks records.
    ///
    /// A locker does the opposite: it takes the lock, then looks for this declaration. With a full
    /// fence between the two steps on either side, at least one of them sees the other.
    #[inline]
    pub(super) fn touch(&self, record: Resource) -> Result<bool> {
        let (place, epoch) = (Self::place_of(record), self.get(EPOCH)?);
        if self.get(place)? != epoch {
            self.set(place, epoch)?;
            fence(Ordering::SeqCst);
        }
        self.are_record_locks_used()
    }

    #[inline]
    pub fn are_record_locks_used(&self) -> Result<bool> {
        Ok(self.get(RECORD_LOCKS_USED)? != 0)
    }

    /// Whether a change to the record, or to one that shares its word, may be unpublished.
    pub fn is_touched(&self, record: Resource) -> Result<bool> {
        fence(Ordering::SeqCst);
        Ok(self.get(Self::place_of(record))? == self.get(EPOCH)?)
    }

    /// Declares every touched record published or rolled back.
    #[inline]
    pub fn end_of_changes(&self) -> Result<()> {
        self.set(EPOCH, self.get(EPOCH)?.wrapping_add(1))
    }

    pub(super) fn set_record_locks_used(&self, are_used: bool) -> Result<()> {
        self.change(RECORD_LOCKS_USED, are_used.into())
    }

    #[inline]
    fn place_of(record: Resource) -> usize {
        TOUCHED.start + (record.number() % TOUCHED.len() as u64) as usize
    }
}

#[inline]
fn seal(id: u64, version: u64) -> u64 {
    !id ^ version.wrapping_mul(SPREAD)
}
