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
//! - What is known to have been on disk is never taken for a torn tail.

use std::sync::Arc;

use super::context::Context;
use super::notice::Notice;
use super::refusals::blame_frame;
use super::summary::Summary;
use super::view::View;
use super::write::apply::{Edit, KeyBuffers, Supersedes};
use crate::data::{
    DataFile, FIRST_FRAME, Frame, FrameKind, Log, Mark, Offset, Position, find_committed_end,
};
use crate::error::{Error, ErrorKind, Result};
use crate::index::{Forest, IndexFile};
use crate::storage::{File, OpenMode};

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

/// The state at the newest checkpoint, if that was made from the same frames as `log`'s file has.
pub(crate) fn restore_view(context: &Arc<Context>, log: &Log) -> Result<View> {
    restore_with_fault(context, log).map(|(view, _)| view)
}

/// As [`restore_view`], with the damage to an index slot that it got round.
fn restore_with_fault(context: &Arc<Context>, log: &Log) -> Result<(View, Option<Error>)> {
    let name = &context.paths.index;
    let file = name.open_if_present(OpenMode::Read)?;
    restore_from(
        context,
        log,
        file.ok_or_else(|| Error::unusable_index(name.path(), "the file is missing"))?,
    )
}

/// As [`restore_with_fault`], from an index file that need not have the dataset's name.
pub(super) fn restore_from(
    context: &Arc<Context>,
    log: &Log,
    file: File,
) -> Result<(View, Option<Error>)> {
    let index = IndexFile::pin(file)?;
    let fault = index.damaged_slot();
    let checkpoint = index.checkpoint(log.id())?;
    let summary = Summary::parse(checkpoint.summary())
        .ok_or_else(|| checkpoint.fault("a checkpoint is malformed"))?;

    let (mut log, data, position) = (log.clone(), log.data(), summary.position);
    let is_same_history = position.end.0 <= data.file.len()? && {
        log.set_end(position.end)?;
        // The mark vouches for the history even if the commit frame itself is damaged.
        log.has_commit_at(position.into())
            || data.read_mark()?.is_ok_and(|mark| mark == position.into())
    };
    if !is_same_history {
        return Err(checkpoint.fault("the index was made from another state of the data file"));
    }
    if checkpoint.tree_count() != 1 + summary.schema.alternates().len() {
        return Err(checkpoint.fault("a checkpoint has the wrong number of trees"));
    }
    let forest = Forest::stored(checkpoint, Arc::clone(&context.pool));
    Ok((View::new(context, log, summary, forest), fault))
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
pub(crate) fn advance_to_end(current: &View) -> Result<View> {
    let context = &current.context;
    let newer = restore_view(context, &current.log)
        .ok()
        .filter(|newer| newer.position.end > current.position.end);
    let mut view = newer.unwrap_or_else(|| current.fork());
    let mut whole = view.log.clone();
    whole.set_end(Offset(whole.data().file.len()?))?;
    let whole = whole.in_order_from(view.position.end);
    let end = find_committed_end(&whole, view.position, view.position.end)?.end;
    view.replay_to(end)?;
    Ok(view)
}

fn scan(context: &Context, log: &Log, from: Position, marked: Offset) -> Result<Position> {
    let mut whole = log.clone();
    whole.set_end(Offset(log.data().file.len()?))?;
    let whole = whole.in_order_from(from.end);
    let committed = find_committed_end(&whole, from, marked)?;
    // Zeros are space that a writer had reserved.
    if whole.bytes_from(committed.end).iter().any(|&byte| byte != 0) {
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
