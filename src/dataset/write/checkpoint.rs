//! Storing the trees in the index file: when enough has changed, after a rebuild, and at close.

use std::sync::atomic::Ordering;

use super::session::is_harmless;
use super::{Session, Transaction};
use crate::dataset::maintain::{NewIndex, Scope};
use crate::dataset::sharing::Patience;
use crate::dataset::{Dataset, Notice, View, Wait, recovery};
use crate::error::{Error, Result};
use crate::index::IndexWriter;
use crate::storage::OpenMode;

/// These bound what opening has to replay after a crash.
const LONGEST_TAIL: u64 = 64 << 20;
const MOST_TAIL_CHANGES: u64 = 400_000;

/// How much the log grows, at least, before a checkpoint that failed is tried again.
const RETRY_AFTER: u64 = 256 << 10;

impl View {
    #[inline]
    pub(super) fn is_checkpoint_due(&self) -> bool {
        let forest = self.forest();
        // Half the budget, since a transaction's copies of pages need room beside the originals.
        let most_changed = (self.context.options.memory_budget / 2).max(64 << 10);
        let is_due = forest.base().is_none()
            || forest.changed_bytes() > most_changed
            || self.position.end - self.tail.start > LONGEST_TAIL
            || self.tail.changes > MOST_TAIL_CHANGES;
        is_due && self.position.end >= self.tail.next_attempt
    }

    fn is_checkpointed(&self) -> bool {
        self.forest().base().is_some() && self.tail.start == self.position.end
    }
}

impl Session<'_> {
    /// Stores the handle's present state in the index file.
    pub(super) fn checkpoint(&self) -> Result<()> {
        let mut view = self.dataset.current()?.fork();
        // A checkpoint ends at a commit frame, whose digest ties it to this very log.
        let start = view.position.end;
        self.seal(&mut view, start)?;
        self.store_index(view)
    }

    /// Stores the trees of `view`, which has just been sealed, and publishes it whatever happens.
    pub(super) fn store_index(&self, mut view: View) -> Result<()> {
        let stored =
            view.log.data().write_mark(view.position).and_then(|()| match write_trees(&mut view) {
                Err(cause) if cause.is_index_damage() => {
                    let index = NewIndex::from_log(&view.context, &view.log, Scope::Whole)?
                        .numbering_from(view.tally.next_sequence);
                    view.context.notify(Notice::IndexRebuilt { cause });
                    index.install(view.position)
                }
                written => written,
            });
        let end = view.position.end;
        view.tail.next_attempt = end + RETRY_AFTER.max((end - view.tail.start) / 4);
        let reopened = stored.as_ref().ok().and_then(|()| reopened(&view));
        let published = self.publish_index(Ok(reopened.unwrap_or(view)));
        self.unless_stored(stored).and(published)
    }

    /// Tells the caller of an index that could not be stored. The log is in order all the same.
    fn unless_stored(&self, stored: Result<()>) -> Result<()> {
        stored.or_else(|error| {
            self.dataset.context.notify(Notice::IndexNotStored { cause: error.repeated() });
            if is_harmless(&error) { Err(error) } else { self.dataset.writer.watch(Err(error)) }
        })
    }
}

/// `view` on the checkpoint that was just stored of it.
fn reopened(view: &View) -> Option<View> {
    recovery::restore(&view.context, &view.log)
        .ok()
        .filter(|reopened| reopened.position.end == view.position.end)
}

fn write_trees(view: &mut View) -> Result<()> {
    view.forest.settle(usize::MAX)?;
    let (context, forest) = (&view.context, view.forest());
    let file = context.paths.index.open_if_present(OpenMode::Write)?;
    // A copy of the pair that has taken our name would pass every other check.
    context.check_named(view.log.data())?;
    match file.map(|file| IndexWriter::after(forest, file)).transpose()?.flatten() {
        Some(mut writer) => {
            let roots = writer.write_forest(forest)?;
            writer.finish(roots, recovery::note(&view.schema, view.position, view.tally)).map(drop)
        }
        None => NewIndex::from_view(view)?.install(view.position),
    }
}

impl<'d> Transaction<'d> {
    /// Commits, with an index built afresh from the frames in `scope`. A clash of keys that the
    /// build finds rolls the transaction back.
    pub(in crate::dataset) fn commit_with_new_index(self, scope: Scope) -> Result<Indexed> {
        let context = &self.session.dataset.context;
        self.commit_with(|view| NewIndex::from_log(context, &view.log, scope))
    }

    /// Commits, with the index that `build` makes of the transaction's view. If that cannot be
    /// written or put in place, the transaction is rolled back.
    pub(super) fn commit_with(
        mut self,
        build: impl FnOnce(&View) -> Result<NewIndex<'d>>,
    ) -> Result<Indexed> {
        self.check_open()?;
        self.session.write_out(&mut self.view.log, self.start)?;
        let mut committed = self.view.position;
        committed.append_commit(self.view.log.id(), &mut Vec::new());
        let index = build(&self.view)?.numbering_from(self.view.tally.next_sequence);
        let index = index.prepare(committed)?;
        self.seal()?;
        let (view, session) = (self.view.fork(), &self.session);
        let data = view.log.data();
        session.or_erase(index.put_in_place(data), data, self.start)?;
        // Whoever opens the dataset sees the commit now, so it stands.
        let stored = data.write_mark(committed).and_then(|()| index.sync());
        let published = session.publish_index(reopened(&view).ok_or(view));
        let doubt = |error: Error| error.with_context("the change may yet take effect");
        session.dataset.writer.watch(published.map_err(doubt))?;
        Ok(Indexed(session.unless_stored(stored)))
    }
}

/// A commit that stands, and whether its new index is known to be on disk.
#[must_use]
pub(in crate::dataset) struct Indexed(pub Result<()>);

impl Dataset {
    /// Leaves the files ready for a quick opening, as far as that takes no waiting.
    pub(in crate::dataset) fn settle(&self) -> Result<()> {
        if self.writer.has_written.load(Ordering::Relaxed) && self.check_writable().is_ok() {
            return match self.tidy() {
                Err(error) if is_harmless(&error) => self.sync(),
                // The records are safe; the index only takes longer to open.
                Err(_) if !self.writer.has_unsynced() => Ok(()),
                tidied => tidied,
            };
        }
        let view = std::sync::Arc::clone(&self.state.lock().view);
        let is_last = || {
            self.lock_file
                .get()
                .is_some_and(|lock_file| matches!(lock_file.has_other_updaters(), Ok(false)))
        };
        if self.check_writable().is_ok()
            && !view.is_checkpointed()
            && (view.forest().base().is_none() || is_last())
        {
            let _ = self.tidy();
        }
        self.sync()
    }

    /// Stores an index that opening had to rebuild. If that fails, the one in memory serves.
    pub(in crate::dataset) fn store_rebuilt_index(&self) {
        if !self.context.may_write() || self.state.lock().view.forest().base().is_some() {
            return;
        }
        if let Err(cause) = self.tidy() {
            self.writer.forgive();
            self.context.notify(Notice::IndexNotStored { cause });
        }
    }

    fn tidy(&self) -> Result<()> {
        let (_buffers, session) = Session::begin(self, &mut Patience::new(Wait::Never))?;
        if !self.current()?.is_checkpointed() {
            session.checkpoint()?;
        }
        let view = self.current()?;
        if view.log.data().file.len()? > view.position.end.0 {
            session.watch(session.cut(view.log.data(), view.position.end))?;
        }
        Ok(())
    }
}
