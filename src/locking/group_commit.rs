//! Group commit: several commits share one sync.
//!
//! # States of a commit
//!
//! ```text
//!              append, under           any committer's sync,
//!              the write lock          then publish_synced
//!   (open) -----------------> pending ----------------------> published
//!                                |
//!                                | a sync fails: doom          the next writer cuts it off
//!                                +----------------> doomed ----------------------> gone
//! ```
//!
//! A pending commit is in the data file, but may not be on disk. Writers build on it; readers do
//! not see it. Dooming takes all pending commits, so those built on a failed one fail too.
//!
//! # Invariants
//!
//! - Only the holder of the write lock moves the pending end, and it has written all before it.
//! - While commits are pending, publishing and dooming need the publishing latch. While none are,
//!   only the holder of the write lock publishes.
//! - What is published was on disk first, statements aside, and is never cut off.
//! - The count of failures is odd from a doom until its frames are gone. Nothing is published
//!   under another count than the one that it was appended under.
//!
//! The *syncer* word only spares needless syncs. Anyone may sync at any time, so a syncer that
//! dies or is stopped holds nobody up for long.

use std::time::{Duration, Instant};

use super::deadline::{Deadline, Wait};
use super::layout::{
    FAILURES, PENDING, PENDING_VERSION, SYNC_BELLS, SYNCER, SYNCING_UP_TO, SYNCS_DONE,
};
use super::lock_file::LockFile;
use super::resource::HandleId;
use super::shared_header::{LogEnd, SharedHeader, UNKNOWN_COUNT};
use crate::bytes::FileId;
use crate::error::Result;
use crate::storage::Words;

/// A commit that waits to be published.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pending {
    pub log: LogEnd,
    /// The count of failures before the first of its frames was drafted.
    pub failures: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Waiting,
    Published,
    /// There has been a failure since, or a change of files. The log tells whether it survived.
    AskTheLog,
}

impl<W: Words> SharedHeader<W> {
    #[inline]
    pub fn failures(&self) -> Result<u64> {
        self.get(FAILURES)
    }

    /// Whether frames beyond the published end wait to be cut off.
    #[inline]
    pub fn is_doomed(&self) -> Result<bool> {
        Ok(self.failures()? % 2 == 1)
    }

    /// The last commit that is appended and not published, if there is one.
    #[inline]
    pub fn pending(&self) -> Result<Option<Pending>> {
        // Read first, so that an end from before a failure is never paired with a count from after.
        let failures = self.failures()?;
        let [data, end, records] = loop {
            let version = self.get(PENDING_VERSION)?;
            let words = self.get_all(PENDING[version as usize % 2])?;
            if self.get(PENDING_VERSION)? == version {
                break words;
            }
        };
        if end == 0 {
            return Ok(None);
        }
        let log = LogEnd {
            data: FileId(data),
            end,
            records: (records != UNKNOWN_COUNT).then_some(records),
        };
        let published = self.read()?.1;
        Ok((log.data == published.data && end > published.end).then_some(Pending { log, failures }))
    }

    /// Says that the log is written up to `log`. The caller has the write lock.
    pub fn append(&self, log: LogEnd) -> Result<()> {
        let version = self.get(PENDING_VERSION)?.wrapping_add(1);
        let words = [log.data.0, log.end, log.records.unwrap_or(UNKNOWN_COUNT)];
        self.0.store(PENDING[version as usize % 2], &words)?;
        self.advance(PENDING_VERSION, version).map(drop)
    }

    pub fn fate(&self, commit: Pending) -> Result<Fate> {
        let published = self.read()?.1;
        // Read last, since after a failure other commits may be published up to the same end.
        if self.failures()? != commit.failures || published.data != commit.log.data {
            return Ok(Fate::AskTheLog);
        }
        Ok(if published.end >= commit.log.end { Fate::Published } else { Fate::Waiting })
    }

    /// Publishes `synced`, which was pending before a sync that has succeeded. It needs the latch.
    pub fn publish_synced(&self, synced: Pending, inode: u64) -> Result<()> {
        if synced.failures.is_multiple_of(2) && self.fate(synced)? == Fate::Waiting {
            self.publish(synced.log, inode)?;
        }
        Ok(())
    }

    /// Fails every pending commit, unless another's sync has seen `unsynced` through, and tells
    /// whether it did. It needs the latch.
    pub fn doom(&self, unsynced: Pending) -> Result<bool> {
        if unsynced.failures % 2 == 1 || self.fate(unsynced)? != Fate::Waiting {
            return Ok(false);
        }
        self.set(FAILURES, unsynced.failures + 1).map(|()| true)
    }

    /// Says that nothing is pending any more, having been cut off or left behind. The caller has
    /// the write lock, and the latch unless the commits are doomed.
    pub fn drop_pending(&self) -> Result<()> {
        self.append(LogEnd { data: FileId(0), end: 0, records: None })?;
        self.set(FAILURES, (self.failures()? | 1).wrapping_add(1))
    }

    /// The id of the handle that is syncing for all, if any says so.
    pub(super) fn syncer(&self) -> Result<Option<HandleId>> {
        self.get(SYNCER).map(|id| (id != 0).then_some(HandleId(id.min(HandleId::COUNT))))
    }
}

/// How long a committer sleeps before it looks whether the syncer is alive.
const NAP: Duration = Duration::from_millis(5);
/// How long it leaves the sync to a syncer that is alive, but may have been stopped.
const LONGEST_SYNC: Duration = Duration::from_millis(200);

impl LockFile {
    /// Waits until the fate of `commit` is decided. Where nobody else is syncing, it calls
    /// `sync_for_all`, which publishes or dooms what was pending before it.
    pub fn await_fate(
        &self,
        commit: Pending,
        mut sync_for_all: impl FnMut(Pending) -> Result<()>,
    ) -> Result<Fate> {
        let (header, mut stalled_since) = (&self.header, None::<(u64, Instant)>);
        loop {
            let rung: [u64; 2] = header.get_all(SYNC_BELLS[0])?;
            let syncs_done = header.get(SYNCS_DONE)?;
            match header.fate(commit)? {
                Fate::Waiting => {}
                fate => return Ok(fate),
            }
            let stalled = stalled_since.filter(|&(syncs, _)| syncs == syncs_done);
            let waited = stalled.map_or(Duration::ZERO, |(_, since)| since.elapsed());
            if let Some(syncer) = header.syncer()?
                && waited < LONGEST_SYNC
                && (waited < NAP || self.is_open(syncer)?)
            {
                stalled_since = stalled.or(Some((syncs_done, Instant::now())));
                let is_too_late = commit.log.end > header.get(SYNCING_UP_TO)?;
                let bell = (syncs_done as usize % 2) ^ usize::from(is_too_late);
                header.0.wait(SYNC_BELLS[bell], rung[bell], NAP);
            } else if let Some(all) = header.pending()? {
                let _ = header.set(SYNCING_UP_TO, all.log.end).and(header.set(SYNCER, self.id.0));
                let synced = sync_for_all(all);
                self.end_of_sync();
                synced?;
            } else if header.fate(commit)? == Fate::Waiting {
                // Whoever dropped it from the pending commits has yet to count the failure.
                return Ok(Fate::AskTheLog);
            }
        }
    }

    /// Wakes those whose commits the sync has seen through, and first one of the rest, to start the next.
    pub fn end_of_sync(&self) {
        let header = &self.header;
        let done = header.get(SYNCS_DONE).unwrap_or(0);
        let _ = header.set(SYNCS_DONE, done.wrapping_add(1)).and(header.change(SYNCER, 0));
        let is_more_to_sync =
            header.pending().is_ok_and(|rest| rest.is_some_and(|it| it.failures.is_multiple_of(2)));
        header
            .0
            .wake(SYNC_BELLS[1 - done as usize % 2], if is_more_to_sync { 1 } else { u32::MAX });
        header.0.wake(SYNC_BELLS[done as usize % 2], u32::MAX);
    }

    /// Leaves `commit` to the syncs of others for up to `longest`, and tells whether they decided it.
    pub fn await_others(&self, commit: Pending, longest: Duration) -> Result<bool> {
        let mut deadline = Deadline::new(Wait::For(longest));
        while self.header.fate(commit)? == Fate::Waiting {
            if !deadline.pause() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
