//! Recovery: from the files to a view.
//!
//! | Step | From | To | If it cannot be done |
//! |---|---|---|---|
//! | 1. [`restore_view`] | The index file | The view at its newest checkpoint | Step 3 rebuilds, unless the cause is a passing shortage |
//! | 2. Find the end | The shared header, or else a search of the log after the checkpoint | The last commit boundary | The data file is damaged, and opening fails |
//! | 3. Replay or rebuild | That view, or the whole log | The view at the end | The same |
//!
//! Invariants:
//!
//! - Recovery writes nothing, so it works read-only and on a full disk. Cutting off a torn tail is
//!   the first writer's job: see `dataset/repair.rs`.
//! - A checkpoint is used only if the log has its commit, with the same digest.
//! - A search for the end runs only while writers are kept out, since they may shorten the file.
//! - A prepare frame that ends the log counts only if its decider has committed: see `decider.rs`.
//! - What is known to have been on disk is never taken for a torn tail.

use std::sync::Arc;

use super::context::Context;
use super::decider::{Proof, ask_decider};
use super::notice::Notice;
use super::refusals::blame_frame;
use super::restore::{restore_view, restore_with_fault};
use super::verdict::Verdict;
use super::view::View;
use super::write::apply::{Edit, KeyBuffers, Supersedes};
use crate::data::{
    DataFile, FIRST_FRAME, Frame, FrameKind, Log, Mark, Offset, Position, find_committed_end,
};
use crate::error::{Error, ErrorKind, Result};

/// Where the committed log ends.
#[derive(Clone, Copy)]
pub(crate) enum End {
    /// A live writer says so.
    Published(Offset),
    /// The same, but a usable checkpoint is given as it is, and the caller replays when it must.
    PublishedForLater(Offset),
    /// The caller keeps writers out, and the file must be searched.
    Unknown,
}

/// The committed state of `data`, on its index if that is usable and on a new one otherwise.
pub(crate) fn load_view(context: &Arc<Context>, data: Arc<DataFile>, end: End) -> Result<View> {
    let mut log = Log::new(Arc::clone(&data), FIRST_FRAME)?;
    let restored = match restore_with_fault(context, &log) {
        Err(error) if says_nothing_of_index(&error) => return Err(error),
        restored => restored,
    };
    let mark = match data.read_mark()? {
        Ok(mark) => mark,
        Err(cause) => {
            context.notify(Notice::HeaderDamaged { cause });
            Mark::from(Position::START)
        }
    };
    let from = restored.as_ref().map_or(Position::START, |(view, _)| view.position);
    let may_wait = matches!(end, End::PublishedForLater(_));
    let end = match end {
        End::Published(end) | End::PublishedForLater(end) => {
            let len = Offset(data.file.len()?);
            if end > len {
                return Err(log.damage(len, "the file was cut short while in use"));
            }
            end.max(from.end)
        }
        End::Unknown => scan(context, &log, from, mark.end)?.end,
    };
    let mut view = match restored {
        Ok((mut view, fault)) => {
            fault.into_iter().for_each(|cause| context.notify(Notice::HeaderDamaged { cause }));
            if !may_wait {
                view.replay_to(end)?;
            }
            view
        }
        Err(cause) => {
            log.set_end(end)?;
            let view = View::reindexed(context, log)?;
            context.notify(Notice::IndexRebuilt { cause });
            view
        }
    };
    view.position.synced = view.position.synced.max(mark.end.min(view.position.end));
    Ok(view)
}

/// Whether the index may be sound, and at hand a moment later. A rebuild would be hours lost.
fn says_nothing_of_index(error: &Error) -> bool {
    error.is_shortage() || error.kind() == ErrorKind::Locked
}

/// `current`, with whatever a vanished writer had committed but not published.
pub(crate) fn advance_to_end(current: &View, proof: Proof) -> Result<View> {
    let context = &current.context;
    let newer = restore_view(context, &current.log)
        .ok()
        .filter(|newer| newer.position.end > current.position.end);
    let mut view = newer.unwrap_or_else(|| current.fork());
    let mut whole = view.log.clone();
    whole.set_end(Offset(whole.data().file.len()?))?;
    let whole = whole.in_order_from(view.position.end);
    let is_committed = |prepare: &_| Ok(ask_decider(context, prepare, proof)? == Verdict::Commit);
    let end = find_committed_end(&whole, view.position, view.position.end, is_committed)?.end;
    view.replay_to(end)?;
    Ok(view)
}

fn scan(context: &Context, log: &Log, from: Position, marked: Offset) -> Result<Position> {
    let mut whole = log.clone();
    whole.set_end(Offset(log.data().file.len()?))?;
    let whole = whole.in_order_from(from.end);
    let mut is_joint = false;
    let committed = find_committed_end(&whole, from, marked, |prepare| {
        is_joint = true;
        Ok(ask_decider(context, prepare, Proof::Seen)? == Verdict::Commit)
    })?;
    // Zeros are space that a writer had reserved.
    if !is_joint && whole.bytes_from(committed.end).iter().any(|&byte| byte != 0) {
        context.notify(Notice::TailDropped { offset: committed.end.0 });
    }
    Ok(committed)
}

impl View {
    /// Takes in the committed frames up to `end`. After an error the view must not be used.
    pub(crate) fn replay_to(&mut self, end: Offset) -> Result<()> {
        if end <= self.position.end {
            return Ok(());
        }
        self.adopt_mended();
        self.log.set_end(end)?;
        let (log, mut filed, mut buffers) = (self.log.clone(), Vec::new(), KeyBuffers::default());
        let in_order = log.in_order_from(self.position.end);
        while let Some(frame) = in_order.next_frame(&mut self.position)? {
            let cause = match self.replay_frame(&log, &frame, &mut filed, &mut buffers) {
                Ok(()) => continue,
                Err(cause) if cause.is_index_damage() => cause,
                Err(error) => return Err(blame_frame(&log, frame.at, error)),
            };
            if let Some(error) =
                restore_view(&self.context, &log).err().filter(says_nothing_of_index)
            {
                return Err(error);
            }
            *self = View::reindexed(&self.context, log.clone())?;
            self.context.notify(Notice::IndexRebuilt { cause });
        }
        Ok(())
    }

    fn replay_frame(
        &mut self,
        log: &Log,
        frame: &Frame<'_>,
        filed: &mut Vec<u8>,
        buffers: &mut KeyBuffers,
    ) -> Result<()> {
        let key = self.schema.key();
        let edit = match frame.kind() {
            FrameKind::REGISTER => return self.tally.registers.apply(log, frame),
            FrameKind::RECORD => Edit::Put(log.record_in(frame, key)?, Supersedes::Any),
            FrameKind::DELETION => Edit::Delete(frame.body),
            FrameKind::SCHEMA => {
                return Err(Error::unusable_index(
                    self.context.paths.index.path(),
                    "the index predates a change of keys",
                ));
            }
            _ => return Ok(()),
        };
        key.check_whole(edit.key())?;
        let filed = key.encoded(edit.key(), filed)?;
        self.apply(edit, filed, frame.at, buffers).map(drop)
    }
}
