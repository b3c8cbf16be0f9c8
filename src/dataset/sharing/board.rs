//! The words of the lock file that all handles map.
//!
//! They mean something only while an updater has the dataset open; the first one sets them.

use std::sync::atomic::{AtomicU64, Ordering, fence};

use super::Resource;
use crate::bytes::FileId;
use crate::data::Offset;
use crate::storage::SharedWords;

const VERSION: usize = 0;
/// Two copies of [`Published`], for even and odd versions, so that a writer who dies half way
/// through one leaves the other whole.
const PUBLISHED: [usize; 2] = [1, 4];
const WRITING: usize = 8;
const NEEDS_REPAIR: usize = 9;
const ALLOCATED: usize = 10;
const TICKET: usize = 11;
const WANTED: usize = 12;
const RECORD_LOCKS_USED: usize = 13;
const TOUCHED: std::ops::Range<usize> = 64..512;

/// Where the committed log ends.
#[derive(Clone, Copy, Default)]
pub(in crate::dataset) struct Published {
    pub data: FileId,
    /// Changes whenever there may be a newer checkpoint.
    pub index_serial: u64,
    pub end: Offset,
}

pub(in crate::dataset) struct Board(SharedWords);

impl Board {
    pub(super) const LEN: u64 = 8 * TOUCHED.end as u64;

    pub(super) fn new(words: SharedWords) -> Self {
        Self(words)
    }

    #[inline]
    fn word(&self, place: usize) -> &AtomicU64 {
        &self.0.words()[place]
    }

    /// A relaxed load and a fence, since a read-only map allows no stronger load.
    #[inline]
    fn get(&self, place: usize) -> u64 {
        let value = self.word(place).load(Ordering::Relaxed);
        fence(Ordering::Acquire);
        value
    }

    #[inline]
    fn set(&self, place: usize, value: u64) {
        self.word(place).store(value, Ordering::Release);
    }

    #[inline]
    pub fn version(&self) -> u64 {
        self.get(VERSION)
    }

    #[inline]
    pub fn read(&self) -> (u64, Published) {
        loop {
            let version = self.version();
            let [data, index_serial, end] =
                [0, 1, 2].map(|field| self.get(PUBLISHED[version as usize % 2] + field));
            if self.version() == version {
                return (version, Published { data: FileId(data), index_serial, end: Offset(end) });
            }
        }
    }

    /// Gives the new version. The caller has the write lock.
    #[inline]
    pub fn publish(&self, published: Published) -> u64 {
        let version = self.version().wrapping_add(1);
        for (field, value) in
            [published.data.0, published.index_serial, published.end.0].into_iter().enumerate()
        {
            self.set(PUBLISHED[version as usize % 2] + field, value);
        }
        self.set(VERSION, version);
        version
    }

    /// Notes that a writer is at work, and tells whether the last one left things unfinished.
    #[inline]
    pub fn begin_write(&self) -> bool {
        let was_interrupted = self.get(WRITING) != 0;
        self.set(WRITING, 1);
        let was_asked =
            self.get(NEEDS_REPAIR) != 0 && self.word(NEEDS_REPAIR).swap(0, Ordering::SeqCst) != 0;
        was_interrupted || was_asked
    }

    #[inline]
    pub fn end_write(&self) {
        self.end_of_changes();
        self.set(WRITING, 0);
    }

    pub fn ask_for_repair(&self) {
        self.set(NEEDS_REPAIR, 1);
    }

    /// How long the data file is, with the space reserved beyond its frames.
    #[inline]
    pub fn allocated(&self) -> Offset {
        Offset(self.get(ALLOCATED))
    }

    pub fn set_allocated(&self, end: Offset) {
        self.set(ALLOCATED, end.0);
    }

    /// Whether a handle has waited long enough for the write lock to be let in first.
    #[inline]
    pub(super) fn is_wanted(&self) -> bool {
        self.get(WANTED) != 0
    }

    pub(super) fn set_wanted(&self, is_wanted: bool) {
        self.set(WANTED, is_wanted.into());
    }

    /// Notes that the writer is about to change a record, and tells whether anyone locks records.
    ///
    /// A locker does the opposite: it takes the lock, then looks for this note. With a full
    /// fence between the two steps on either side, at least one of them sees the other.
    #[inline]
    pub(super) fn touch(&self, record: Resource) -> bool {
        let (place, ticket) = (Self::place_of(record), self.get(TICKET));
        if self.get(place) != ticket {
            self.set(place, ticket);
            fence(Ordering::SeqCst);
        }
        self.are_record_locks_used()
    }

    #[inline]
    pub(super) fn are_record_locks_used(&self) -> bool {
        self.get(RECORD_LOCKS_USED) != 0
    }

    /// Whether a change to the record, or to one that shares its word, may be unpublished.
    pub(super) fn is_touched(&self, record: Resource) -> bool {
        fence(Ordering::SeqCst);
        self.get(Self::place_of(record)) == self.get(TICKET)
    }

    /// Declares every touched record published or rolled back.
    #[inline]
    pub fn end_of_changes(&self) {
        self.set(TICKET, self.get(TICKET).wrapping_add(1));
    }

    pub(super) fn set_record_locks_used(&self, are_used: bool) {
        if self.get(RECORD_LOCKS_USED) != u64::from(are_used) {
            self.set(RECORD_LOCKS_USED, are_used.into());
        }
    }

    #[inline]
    fn place_of(record: Resource) -> usize {
        TOUCHED.start + (record.number() % TOUCHED.len() as u64) as usize
    }
}
