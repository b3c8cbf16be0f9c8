//! Storing the trees in the index file: when enough has changed, after a rebuild, and at close.

use std::sync::atomic::Ordering;

use super::{Session, Transaction};
use crate::dataset::maintain::{NewIndex, Scope};
use crate::dataset::{Dataset, Notice, View, Wait, recovery};
use crate::error::{ErrorKind, Result};
use crate::index::IndexWriter;
use crate::storage::OpenMode;

/// These bound what opening has to replay after a crash.
const LONGEST_TAIL: u64 = 64 << 20;
const MOST_TAIL_CHANGES: u64 = 400_000;

impl View {
    #[inline]
    pub(super) fn is_checkpoint_due(&self) -> bool {
        let forest = self.forest();
        // Half the budget, since a transaction's copies of pages need room beside the originals.
        let most_changed = (self.context.options.memory_budget / 2).max(64 << 10);
        forest.base().is_none()
            || forest.changed_bytes() > most_changed
            || self.position.end - self.tail.start > LONGEST_TAIL
            || self.tail.changes > MOST_TAIL_CHANGES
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
        self.publish_index(Ok(self.reopened(&view, &stored).unwrap_or(view)));
        self.dataset.writer.watch(stored)
    }

    /// `view` on the checkpoint that was just `stored` of it.
    fn reopened(&self, view: &View, stored: &Result<()>) -> Option<View> {
        stored.as_ref().ok()?;
        recovery::restore(&view.context, &view.log)
            .ok()
            .filter(|reopened| reopened.position.end == view.position.end)
    }
}

fn write_trees(view: &mut View) -> Result<()> {
    view.forest.settle(usize::MAX)?;
    let (context, forest) = (&view.context, view.forest());
    let file = context.disk().open_if_present(&context.paths.index, OpenMode::Write)?;
    match file.map(|file| IndexWriter::after(forest, file)).transpose()?.flatten() {
        Some(mut writer) => {
            let roots = writer.write_forest(forest)?;
            writer.finish(roots, recovery::note(&view.schema, view.position, view.tally))
        }
        None => NewIndex::from_view(view)?.install(view.position),
    }
}

impl<'d> Transaction<'d> {
    /// Commits, with an index built afresh from the frames in `scope`. A clash of keys that the
    /// build finds rolls the transaction back.
    pub(in crate::dataset) fn commit_with_new_index(self, scope: Scope) -> Result<()> {
        let context = &self.session.dataset.context;
        self.commit_with(|view| NewIndex::from_log(context, &view.log, scope))
    }

    /// Commits, with the index that `build` makes of the transaction's view.
    pub(super) fn commit_with(
        mut self,
        build: impl FnOnce(&View) -> Result<NewIndex<'d>>,
    ) -> Result<()> {
        self.check_open()?;
        let is_change = self.view.position.end > self.start;
        self.session.write_out(&mut self.view.log, self.start)?;
        let index = build(&self.view)?.numbering_from(self.view.tally.next_sequence);
        self.seal()?;
        let (view, session) = (self.view.fork(), &self.session);
        let stored =
            view.log.data().write_mark(view.position).and_then(|()| index.install(view.position));
        session.publish_index(session.reopened(&view, &stored).ok_or(view));
        // A change stands once it is committed. The failure ends the handle's writing, and says so then.
        session
            .dataset
            .writer
            .watch(stored)
            .or_else(|error| if is_change { Ok(()) } else { Err(error) })
    }
}

impl Dataset {
    /// Leaves the files ready for a quick opening, as far as that takes no waiting.
    pub(in crate::dataset) fn settle(&self) -> Result<()> {
        if self.writer.has_written.load(Ordering::Relaxed) && self.check_writable().is_ok() {
            return match self.tidy() {
                Err(error) if error.kind() == ErrorKind::Locked => self.sync(),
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
        if self.context.may_write()
            && self.state.lock().view.forest().base().is_none()
            && self.tidy().is_err()
        {
            self.writer.forgive();
        }
    }

    fn tidy(&self) -> Result<()> {
        let (_buffers, session) = Session::begin(self, Wait::Never)?;
        if !self.current()?.is_checkpointed() {
            session.checkpoint()?;
        }
        let view = self.current()?;
        if view.log.data().file.len()? > view.position.end.0 {
            self.writer.watch(session.cut(view.log.data(), view.position.end))?;
        }
        Ok(())
    }
}
