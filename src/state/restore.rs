//! From an index file to the view at its newest checkpoint.

use std::sync::Arc;

use super::context::Context;
use super::summary::Summary;
use super::view::View;
use crate::data::Log;
use crate::error::{Error, Result};
use crate::index::{Forest, IndexFile};
use crate::storage::{File, OpenMode};

/// The state at the newest checkpoint, if that was made from the same frames as `log`'s file has.
pub(crate) fn restore_view(context: &Arc<Context>, log: &Log) -> Result<View> {
    restore_with_fault(context, log).map(|(view, _)| view)
}

/// As [`restore_view`], with the damage to an index slot that it got round.
pub(super) fn restore_with_fault(
    context: &Arc<Context>,
    log: &Log,
) -> Result<(View, Option<Error>)> {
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
