//! Finding a dataset's state at opening: from a live writer, or by recovery.

use std::sync::Arc;
use std::time::Duration;

use super::data_file::{log_file, open_data};
use super::follower::Latest;
use crate::data::DataFile;
use crate::error::{ErrorKind, Result};
use crate::locking::{Deadline, FileTag, LockFile, SharedHeader};
use crate::state::{Context, End, load_view};

/// Finds the committed state: on the shared header if an updater keeps that, and else in the files.
pub(super) fn join(
    context: &Arc<Context>,
    lock_file: &LockFile,
    deadline: &mut Deadline,
) -> Result<Latest> {
    loop {
        if lock_file.has_other_updaters()? {
            let (published, data) = (lock_file.header().read()?, open_data(context, None)?);
            if let Some(state) = Latest::published(context, lock_file, published, data)? {
                lock_file.let_readers_scan()?;
                lock_file.become_updater()?;
                return Ok(state);
            }
        }
        if lock_file.try_lock_for_scan()? {
            let state = recover(context, lock_file, deadline);
            lock_file.unlock_for_writing()?;
            lock_file.let_readers_scan()?;
            if let Some(state) = state? {
                return Ok(state);
            }
        }
        // Another opener's scan is no lock of the caller's concern, so even `Wait::Never` sees it out.
        if !deadline.pause_at_least(Duration::from_secs(2)) {
            return Err(context
                .error(ErrorKind::Locked, "locked: another handle is still opening the dataset"));
        }
    }
}

/// `None` if an updater has come meanwhile, whose pending commits a search would take for durable.
fn recover(
    context: &Arc<Context>,
    lock_file: &LockFile,
    deadline: &mut Deadline,
) -> Result<Option<Latest>> {
    let (header, data) = (lock_file.header(), open_data(context, Some(lock_file))?);
    if lock_file.has_other_updaters()? && header.read()?.1.is_of(log_file(&data))? {
        return Ok(None);
    }
    let view = load_view(context, data, End::Unknown)?;
    let (data, end, (version, published)) =
        (Arc::clone(view.log.data()), view.log_end(), header.read()?);
    let mut state = Latest::found(view, version, published.checkpoint_stamp);
    if !context.may_write() {
        state.origin = known_origin(header, &data)?;
        return Ok(Some(state));
    }
    let take_over = || {
        // Opening writes to neither file. The first writer repairs the tail.
        header.ask_for_repair()?;
        state.origin = Some(claim_origin(header, &data)?);
        lock_file.forget_earlier_users()?;
        lock_file.forget_earlier_lockers()?;
        state.stamp_checkpoint(header)?;
        state.announce(header, &data, end)?;
        header.clear_successor()?;
        lock_file.become_updater()
    };
    match lock_file.with_publishing_latch(deadline, take_over) {
        // On a full disk the handle reads as a read-only one does, and its first write tries again.
        Err(error) if !error.is_out_of_space() => Err(error),
        _ => Ok(Some(state)),
    }
}

/// The file from which compactions have led to `data`, if the shared header knows.
fn known_origin(header: &SharedHeader, data: &DataFile) -> Result<Option<FileTag>> {
    let published = header.read()?.1;
    let is_known = (published.inode.is_some() && published.is_of(log_file(data))?)
        || header.is_successor(log_file(data))?;
    Ok(header.origin()?.filter(|_| is_known))
}

/// Makes `data`, which is about to be published, the origin unless it has one.
pub(super) fn claim_origin(header: &SharedHeader, data: &DataFile) -> Result<FileTag> {
    let is_published =
        header.read()?.1.is_of(log_file(data))? || header.is_successor(log_file(data))?;
    let origin = header
        .origin()?
        .filter(|_| is_published)
        .map_or_else(|| FileTag::of(log_file(data)), Ok)?;
    header.set_origin(origin).map(|()| origin)
}
