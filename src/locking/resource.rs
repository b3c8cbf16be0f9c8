//! The byte ranges of the lock file, and what a lock on each one means.
//!
//! The kernel does not say who holds an open-file-description lock, but it does give its extent.
//! So the holder of the write lock writes its id into the length, and a waiter locks a byte that
//! names both its id and what it waits for. Anyone can then follow the chain of waits, and every
//! link of it ends with the process that made it.

use std::ops::Range;

use crate::bytes::SPREAD;

/// Shared by every handle, or held alone by an exclusive one.
pub(super) const OPEN: Range<u64> = 0..1;
/// Shared by the updaters that vouch for the shared header.
pub(super) const UPDATERS: Range<u64> = 2..3;
/// Held by an updater that waits to recover, so that readers' recoveries do not keep it out.
pub(super) const NEXT_WRITER: Range<u64> = 4..5;
/// The latch for entering a record in the table of locks.
pub(super) const TABLE_LATCH: Range<u64> = 6..7;
/// The latch for publishing or dooming pending commits.
pub(super) const PUBLISHING_LATCH: Range<u64> = 8..9;
/// Held during a compaction: both bytes if a caller asked for it, and else the first.
pub(super) const COMPACTING: Range<u64> = 10..12;
/// Shared by all updaters of this protocol. One of the first release needs a byte of it to itself,
/// so the two never meet. Whoever has all of it alone may cut the lock file back.
pub(super) const PROTOCOL: Range<u64> = 1 << 20..(1 << 20) + (1 << HANDLE_ID_BITS);
pub(super) const EVERYTHING: Range<u64> = 0..i64::MAX as u64;

const HANDLE_IDS: u64 = 1 << 21;
const HOLDERS: u64 = 1 << 59;
const WAITS: u64 = 1 << 60;
const BOARDS: u64 = 1 << 61;
const RESOURCES: u64 = 1 << 62;
const RESOURCE_BITS: u32 = 47;
const HANDLE_ID_BITS: u32 = 13;

/// What a handle can hold that others wait for.
#[derive(Clone, Copy)]
pub(super) enum Holding {
    WriteLock,
    Records,
}

/// The number of an updating handle among those that have the dataset open, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HandleId(pub u64);

impl HandleId {
    /// What read-only handles and the engine's own compactions go by. They wait for nothing while they hold a lock.
    pub const NONE: Self = Self(0);
    pub const COUNT: u64 = (1 << HANDLE_ID_BITS) - 1;

    /// A holder of record locks, made unlike any earlier one with this id by `random`.
    pub fn holder(self, random: u64) -> u64 {
        (random << HANDLE_ID_BITS | self.0) % HOLDERS
    }

    pub fn of_holder(holder: u64) -> Self {
        Self(holder & Self::COUNT)
    }

    pub fn range(self) -> Range<u64> {
        HANDLE_IDS + self.0..HANDLE_IDS + self.0 + 1
    }

    /// The bytes that say what this id waits for.
    pub fn waits(self) -> Range<u64> {
        WAITS + (self.0 << RESOURCE_BITS)..WAITS + ((self.0 + 1) << RESOURCE_BITS)
    }

    /// The bytes where the thread that has this id's `holding` posts a label while it waits.
    pub fn board(self, holding: Holding) -> Range<u64> {
        let start = BOARDS + ((2 * self.0 + holding as u64) << RESOURCE_BITS);
        start..start + (1 << RESOURCE_BITS)
    }

    pub fn waiting_for(self, resource: Resource) -> Range<u64> {
        self.waits().start + resource.0..self.waits().start + resource.0 + 1
    }

    /// The resource that a locked byte of [`HandleId::waits`] names.
    pub fn awaited(self, byte: u64) -> Resource {
        Resource(byte - self.waits().start)
    }

    /// The holder of a lock that [`Resource::held_by`] gave.
    pub fn holding(lock: &Range<u64>) -> Self {
        Self((lock.end - lock.start - 1).min(Self::COUNT))
    }
}

/// The byte whose lock shows that `holder` is alive, of which the low bits are its handle id.
pub(super) fn proof_of_life(holder: u64) -> Range<u64> {
    let byte = HOLDERS + holder % HOLDERS;
    byte..byte + 1
}

/// Something that one handle at a time may hold: the right to write, or a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Resource(pub(super) u64);

impl Resource {
    pub(super) const WRITING: Self = Self(0);

    /// The record filed under `key`. Two keys in 2^47 share a lock, which only makes one wait.
    #[inline]
    pub fn record(key: &[u8]) -> Self {
        let mix = |hash: u64, word: u64| {
            let product = (hash ^ word).wrapping_mul(SPREAD);
            product ^ (product >> 32)
        };
        let (words, rest) = key.as_chunks::<8>();
        let hash = words
            .iter()
            .fold(mix(0, key.len() as u64), |hash, word| mix(hash, u64::from_le_bytes(*word)));
        let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        Self((mix(mix(hash, last), 0) >> (64 - RESOURCE_BITS)).max(1))
    }

    /// 47 bits that are spread evenly.
    #[inline]
    pub fn hash(self) -> u64 {
        self.0
    }

    /// Every holder's range starts on the same byte, and a gap keeps neighbours from merging.
    #[inline]
    pub(super) fn held_by(self, id: HandleId) -> Range<u64> {
        let start = RESOURCES + (self.0 << (HANDLE_ID_BITS + 1));
        start..start + 1 + id.0
    }
}
