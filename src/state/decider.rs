//! Asking a decider how a joint transaction ended. `dataset/joint_commit.rs` has the protocol.
//!
//! The asker keeps its own dataset's writers out, so the committer is gone and the answer is fixed.
//! No lock of the decider's is waited for, so datasets can be opened in any order, and at once.
//!
//! | The decider's data file is | It has committed if |
//! |---|---|
//! | The one that the prepare frame names | It has the commit that was foretold, and every frame before that |
//! | A later generation | The partner's seat holds the transaction's id |
//! | Missing, damaged there, or any other | Nobody knows, and a person must decide |

use std::sync::Arc;

use super::context::Context;
use super::notice::Notice;
use super::registers::Register;
use super::restore::restore_view;
use super::verdict::Verdict;
use crate::data::{DataFile, Decider, FrameKind, Log, Position, Prepare};
use crate::error::{Error, ErrorKind, Result};
use crate::locking::{Access, Scanning};
use crate::storage::OpenMode;

/// How sure an answer must be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Proof {
    /// It is what a reader of the decider would see. Nothing is written.
    Seen,
    /// It survives a power cut, so the asker may write it down.
    Durable,
}

/// How the transaction ended that `prepare`, the last frame of the dataset of `context`, is part of.
pub(crate) fn ask_decider(context: &Context, prepare: &Prepare, proof: Proof) -> Result<Verdict> {
    let path = context.paths.locate(&prepare.decider.path);
    let answer = Context::new(&context.options.clone().access(Access::ReadOnly), &path)
        .and_then(|decider| ask(&decider, prepare, proof));
    let verdict = answer.or_else(|cause| {
        let may_pass = cause.kind() == ErrorKind::Locked
            || (cause.io_error().is_some() && !cause.is_permission_denied());
        if may_pass {
            return Err(cause);
        }
        context.options.verdict.ok_or_else(|| {
            let message = format_args!(
                "a transaction over several datasets was cut short, and only {} knows whether it took effect: {}",
                path.display(),
                cause.cause()
            );
            context
                .error(ErrorKind::InDoubt, message)
                .with_advice("put that dataset back, or decide with `isam settle --commit` or `--rollback`")
        })
    })?;
    context.notify(Notice::Settled { verdict });
    Ok(verdict)
}

fn ask(context: &Arc<Context>, prepare: &Prepare, proof: Proof) -> Result<Verdict> {
    let unknown = |why: &str| context.error(ErrorKind::InDoubt, why);
    let file = context.paths.data.open_if_present(OpenMode::Read)?;
    let file = file.ok_or_else(|| unknown("it is missing"))?;
    let (data, decider) = (Arc::new(DataFile::open(file)?), &prepare.decider);
    let is_committed = if data.header.identity != decider.identity {
        return Err(unknown("another dataset has taken its name"));
    } else if data.header.generation > decider.generation {
        last_decision(context, data, prepare)? == prepare.id.0
    } else if data.header.id != decider.file || data.file.len()? < decider.synced.0 {
        return Err(unknown("an older copy has taken its name"));
    } else {
        has_committed(context, &data, decider, proof)?
    };
    Ok(if is_committed { Verdict::Commit } else { Verdict::Rollback })
}

/// A compaction's mark covers all that it copied, and what a mark covers is never cut off.
fn last_decision(context: &Arc<Context>, data: Arc<DataFile>, prepare: &Prepare) -> Result<u64> {
    let (marked, len) = (data.read_mark()??.end, data.file.len()?);
    if len < marked.0 {
        return Err(Error::damaged(data.path(), len, "the file was cut short"));
    }
    let log = Log::new(data, marked)?;
    let (mut position, mut registers) = match restore_view(context, &log) {
        Ok(view) => (view.position, view.tally.registers.clone()),
        Err(_) => (Position::START, Default::default()),
    };
    let log = log.in_order_from(position.end);
    while let Some(frame) = log.next_frame(&mut position)? {
        if frame.kind() == FrameKind::REGISTER {
            registers.apply(&log, &frame)?;
        }
    }
    Ok(registers.get(&Register::Decision(prepare.seat)))
}

fn has_committed(
    context: &Context,
    data: &DataFile,
    decider: &Decider,
    proof: Proof,
) -> Result<bool> {
    let end = decider.commit.end;
    // Read first, since a writer may be adding frames: what these vouch for is sound by now.
    let mut on_disk = data.read_mark()?.map_or(decider.synced, |mark| mark.end);
    if data.has_synced_frame_at(end)? {
        on_disk = on_disk.max(end);
    }
    let has_commit = data.has_commit_at(decider.commit)?;
    if has_commit && on_disk >= end {
        return Ok(true);
    }
    let stop = data.read_frames(decider.synced..end, |_, _| Ok(()))?;
    if stop < on_disk.min(end) {
        let what = "a frame that had reached the disk fails its check";
        return Err(Error::damaged(data.path(), stop.0, what));
    }
    // Asked again: the frames may be others', written after a torn commit was cut off.
    let is_committed = has_commit && stop == end && data.has_commit_at(decider.commit)?;
    if proof == Proof::Durable {
        if is_committed {
            write_again(context, data, decider)?;
        }
        // After a rollback, this stores the cut.
        data.file.sync()?;
    }
    Ok(is_committed)
}

/// The decider's own sync may have failed, and left the frames in the cache alone.
fn write_again(context: &Context, data: &DataFile, decider: &Decider) -> Result<()> {
    let file = match context.paths.data.open(OpenMode::Write) {
        Err(error) if error.is_permission_denied() => return Ok(()),
        opened => opened?,
    };
    // Otherwise a compaction has just put the commit on disk in another file.
    if file.is(data.file.inode()?)? {
        let (_keeping_repairs_out, frames) =
            (Scanning::begin(data)?, decider.synced..decider.commit.end);
        if data.read_frames(frames, |bytes, at| file.write_all_at(bytes, at.0))?
            != decider.commit.end
        {
            let cause = std::io::Error::other("a commit that was not synced is gone; try again");
            return Err(Error::io("write", data.path(), cause));
        }
    }
    Ok(())
}
