//! From the files to a view: the newest checkpoint, then the log after it.

use std::sync::{Arc, OnceLock};

use super::View;
use super::context::{Context, Notice};
use super::maintain::reindex_in_memory;
use super::read::{Tail, Tally};
use super::write::{Edit, KeyBuffers, Supersedes};
use crate::bytes::Fields;
use crate::data::{
    DataFile, FIRST_FRAME, Frame, FrameKind, Log, Mark, Offset, Position, Sequence,
    find_committed_end,
};
use crate::error::{Error, ErrorKind, Result};
use crate::index::{Forest, IndexFile};
use crate::schema::Schema;
use crate::storage::OpenMode;

/// Where the committed log ends.
#[derive(Clone, Copy)]
pub(super) enum End {
    /// A live writer says so.
    Published(Offset),
    /// The caller keeps writers out, and the file must be searched.
    Unknown,
}

/// What a checkpoint remembers of the log that it covers.
pub(super) fn note(schema: &Schema, position: Position, tally: Tally) -> Vec<u8> {
    let numbers = [position.end.0, position.digest, tally.next_sequence.0, tally.live_bytes];
    [numbers.map(u64::to_le_bytes).as_flattened(), &schema.to_bytes()].concat()
}

pub(super) fn parse_note(note: &[u8]) -> Option<(Schema, Position, Tally)> {
    let mut fields = Fields(note);
    let (end, digest) = (Offset(fields.u64()?), fields.u64()?);
    let tally = Tally { next_sequence: Sequence(fields.u64()?), live_bytes: fields.u64()? };
    let is_plausible =
        end > FIRST_FRAME && tally.live_bytes < end.0 && tally.next_sequence <= Sequence::LIMIT;
    is_plausible.then_some((
        Schema::from_bytes(fields.0).ok()?,
        Position { end, digest, synced: end },
        tally,
    ))
}

/// The state at the newest checkpoint, if that was made from the same frames as `log`'s file has.
pub(super) fn restore(context: &Arc<Context>, log: &Log) -> Result<View> {
    restore_with_fault(context, log).map(|(view, _)| view)
}

/// As [`restore`], with the damage to an index slot that it got round.
fn restore_with_fault(context: &Arc<Context>, log: &Log) -> Result<(View, Option<Error>)> {
    let path = context.paths.index.path();
    let file = context.paths.index.open_if_present(OpenMode::Read)?;
    let index =
        IndexFile::pin(file.ok_or_else(|| Error::unusable_index(path, "the file is missing"))?)?;
    let fault = index.damaged_slot();
    let checkpoint = index.checkpoint(log.id())?;
    let (schema, position, tally) = parse_note(checkpoint.note())
        .ok_or_else(|| checkpoint.fault("a checkpoint is malformed"))?;

    let (mut log, data) = (log.clone(), log.data());
    let is_same_history = position.end.0 <= data.file.len()? && {
        log.set_end(position.end)?;
        // The mark vouches for the history even if the commit frame itself is damaged.
        log.has_commit_at(position.into())
            || data.read_mark()?.is_ok_and(|mark| mark == position.into())
    };
    if !is_same_history {
        return Err(checkpoint.fault("the index was made from another state of the data file"));
    }
    if checkpoint.tree_count() != 1 + schema.alternates().len() {
        return Err(checkpoint.fault("a checkpoint has the wrong number of trees"));
    }
    let forest = Forest::stored(checkpoint, Arc::clone(&context.pool));
    Ok((View::new(context, log, schema, position, tally, forest), fault))
}

/// The committed state of `data`, on its index if that is usable and on a new one otherwise.
pub(super) fn load(context: &Arc<Context>, data: Arc<DataFile>, end: End) -> Result<View> {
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
    let end = match end {
        End::Published(end) => {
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
            view.replay_to(end)?;
            view
        }
        Err(cause) => {
            log.set_end(end)?;
            let view = reindex_in_memory(context, log)?;
            context.notify(Notice::IndexRebuilt { cause });
            view
        }
    };
    view.position.synced = view.position.synced.max(mark.end.min(end));
    Ok(view)
}

/// Whether the index may be sound, and at hand a moment later. A rebuild would be hours lost.
fn says_nothing_of_index(error: &Error) -> bool {
    error.is_shortage() || error.kind() == ErrorKind::Locked
}

/// `current`, with whatever a vanished writer had committed but not published.
pub(super) fn advance_to_end(current: &View) -> Result<View> {
    let context = &current.context;
    let newer = restore(context, &current.log)
        .ok()
        .filter(|newer| newer.position.end > current.position.end);
    let mut view = newer.unwrap_or_else(|| current.fork());
    let mut whole = view.log.clone();
    whole.set_end(Offset(whole.data().file.len()?))?;
    let end = find_committed_end(&whole, view.position, view.position.end)?.end;
    view.replay_to(end)?;
    Ok(view)
}

fn scan(context: &Context, log: &Log, from: Position, marked: Offset) -> Result<Position> {
    let mut whole = log.clone();
    whole.set_end(Offset(log.data().file.len()?))?;
    let committed = find_committed_end(&whole, from, marked)?;
    // Zeros are space that a writer had reserved.
    if whole.bytes_from(committed.end).iter().any(|&byte| byte != 0) {
        context.notify(Notice::TailDropped { offset: committed.end.0 });
    }
    Ok(committed)
}

impl View {
    pub(super) fn new(
        context: &Arc<Context>,
        log: Log,
        schema: Schema,
        position: Position,
        tally: Tally,
        forest: Forest,
    ) -> Self {
        let (context, schema) = (Arc::clone(context), Arc::new(schema));
        let tail = Tail { start: position.end, changes: 0, next_attempt: Offset(0) };
        Self { context, schema, log, position, tally, tail, forest, mended: OnceLock::new() }
    }

    /// Takes in the committed frames up to `end`. After an error the view must not be used.
    pub(super) fn replay_to(&mut self, end: Offset) -> Result<()> {
        if end <= self.position.end {
            return Ok(());
        }
        self.adopt_mended();
        self.log.set_end(end)?;
        let (log, mut filed, mut buffers) = (self.log.clone(), Vec::new(), KeyBuffers::default());
        while let Some(frame) = log.next_frame(&mut self.position)? {
            let cause = match self.replay(&log, &frame, &mut filed, &mut buffers) {
                Ok(()) => continue,
                Err(cause) if cause.is_index_damage() => cause,
                Err(error) => return Err(blame_frame(&log, frame.at, error)),
            };
            if let Some(error) = restore(&self.context, &log).err().filter(says_nothing_of_index) {
                return Err(error);
            }
            *self = reindex_in_memory(&self.context, log.clone())?;
            self.context.notify(Notice::IndexRebuilt { cause });
        }
        Ok(())
    }

    fn replay(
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

/// What would be the caller's mistake in a new record is damage in a stored one.
pub(super) fn blame_frame(log: &Log, at: Offset, error: Error) -> Error {
    match error.kind() {
        ErrorKind::InvalidKey | ErrorKind::InvalidRecord | ErrorKind::Duplicate => {
            log.damage(at, format_args!("a frame breaks the schema ({error})"))
        }
        _ => error,
    }
}
