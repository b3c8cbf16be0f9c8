//! Storing a view's trees in the index file, and deciding when.

use super::new_index::NewIndex;
use super::notice::Notice;
use super::recovery::restore_view;
use super::reindex::Scope;
use super::view::View;
use crate::error::Result;
use crate::index::IndexWriter;
use crate::storage::OpenMode;

/// These bound what opening has to replay after a crash.
const LONGEST_TAIL: u64 = 64 << 20;
const MOST_TAIL_CHANGES: u64 = 400_000;

/// How much the log grows, at least, before a checkpoint that failed is tried again.
const RETRY_AFTER: u64 = 256 << 10;

impl View {
    #[inline]
    pub(crate) fn is_checkpoint_due(&self) -> bool {
        let forest = self.forest();
        // Half the budget, since a transaction's copies of pages need room beside the originals.
        let most_changed = (self.context.options.memory_budget / 2).max(64 << 10);
        let is_due = forest.base().is_none()
            || forest.changed_bytes() > most_changed
            || self.position.end - self.tail.start > LONGEST_TAIL
            || self.tail.changes > MOST_TAIL_CHANGES;
        is_due && self.position.end >= self.tail.next_attempt
    }

    pub(crate) fn is_checkpointed(&self) -> bool {
        self.forest().base().is_some() && self.tail.start == self.position.end
    }

    /// Stores the trees. The log must be on disk up to the view's end, which is a commit frame's.
    pub(crate) fn store_trees(&mut self) -> Result<()> {
        let end = self.position.end;
        self.tail.next_attempt = end + RETRY_AFTER.max((end - self.tail.start) / 4);
        self.log.data().write_mark(self.position)?;
        match self.write_changed_pages() {
            Err(cause) if cause.is_index_damage() => {
                let index = NewIndex::from_log(&self.context, &self.log, Scope::Whole)?
                    .sequences_from(self.tally.next_sequence);
                self.context.notify(Notice::IndexRebuilt { cause });
                index.install(self.position)
            }
            written => written,
        }
    }

    fn write_changed_pages(&mut self) -> Result<()> {
        self.forest.apply_moves(usize::MAX)?;
        let (context, forest) = (&self.context, self.forest());
        let file = context.paths.index.open_if_present(OpenMode::Write)?;
        // A copy of the pair that has taken our name would pass every other check.
        context.check_named(self.log.data())?;
        match file.map(|file| IndexWriter::after(forest, file)).transpose()?.flatten() {
            Some(mut writer) => {
                let roots = writer.write_forest(forest)?;
                writer.finish(roots, self.summary().to_bytes()).map(drop)
            }
            None => NewIndex::from_view(self)?.install(self.position),
        }
    }

    /// This view on the checkpoint that was just stored of it.
    pub(crate) fn reopened(&self) -> Option<Self> {
        let reopened = restore_view(&self.context, &self.log).ok();
        reopened.filter(|reopened| reopened.position.end == self.position.end)
    }
}
