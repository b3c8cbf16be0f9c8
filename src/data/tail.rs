//! Finds where the log ends after a stop of any kind, telling a torn tail from damage.

use super::{Ends, Frame, FrameKind, Log, Offset, Position, Prepare};
use crate::error::Result;

/// The last commit boundary at or after `from` in `file`, a log that spans the whole file.
///
/// What lies beyond it is a torn tail. It is an error if anything there is known to have been
/// on disk: because it lies before `marked`, or before a frame that proves a sync. If the last
/// frame is a prepare frame, `is_committed` is asked whether that counts.
pub(crate) fn find_committed_end(
    file: &Log,
    from: Position,
    marked: Offset,
    is_committed: impl FnOnce(&Prepare) -> Result<bool>,
) -> Result<Position> {
    let (mut committed, mut position, mut undecided) = (from, from, None);
    while let Some(frame) = Frame::parse(file.id(), position.end, file.bytes_from(position.end)) {
        file.check_kind(&frame)?;
        let stands_alone = frame.ends() == Ends::Transaction && !frame.kind().has_digest();
        if !position.admits(&frame) || (stands_alone && position != committed) {
            break;
        }
        position.pass(&frame);
        undecided = (frame.kind() == FrameKind::PREPARE).then_some((frame, committed));
        if frame.ends() == Ends::Transaction {
            committed = position;
        }
    }
    if file.end() < marked {
        let what = format_args!("the file was cut short, having had {} bytes", marked.0);
        return Err(file.damage(file.end(), what));
    }
    if committed.end < marked || sync_follows(file, position.end) {
        return Err(file.damage(position.end, "a frame that had reached the disk fails its check"));
    }
    if let Some((frame, before)) = undecided
        && let Some(prepare) = file.prepare_in(&frame)?
        && !is_committed(&prepare)?
    {
        committed = before;
    }
    committed.synced = committed.synced.max(marked);
    Ok(committed)
}

fn sync_follows(file: &Log, from: Offset) -> bool {
    const WORDS: [[u8; 4]; 2] = [
        Frame::word(FrameKind::SYNCED, Ends::Transaction, 0).to_le_bytes(),
        Frame::word(FrameKind::SYNCED_UP_TO, Ends::Nothing, 16).to_le_bytes(),
    ];
    let bytes = file.bytes_from(from);
    let found = WORDS.iter().flat_map(|word| memchr::memmem::find_iter(bytes, word));
    found.filter_map(|word| Some(from + word.checked_sub(4)? as u64)).any(|at| {
        Frame::parse(file.id(), at, file.bytes_from(at)).is_some_and(|frame| {
            frame.kind() == FrameKind::SYNCED || frame.shows_synced() > Some(from)
        })
    })
}
