//! Taking checkpoints: when enough has changed, after a rebuild, and at close.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::core::Core;
use super::session::{Session, Trees};
use super::writer::is_harmless;
use crate::data::DataFile;
use crate::error::Result;
use crate::locking::{Deadline, Wait};
use crate::state::{Notice, View};

impl Session<'_> {
    /// Stores the handle's present state in the index file.
    pub(super) fn checkpoint(&self) -> Result<()> {
        let mut view = self.core.current()?.fork();
        // A checkpoint ends at a commit frame, whose digest ties it to this very log.
        self.commit(&mut view)?;
        self.point_of_no_return();
        self.store_index(view)
    }

    /// Stores the trees of `view`, which ends with a synced commit, and publishes it whatever happens.
    pub(super) fn store_index(&self, mut view: View) -> Result<()> {
        let (stored, data) = (view.store_trees(), Arc::clone(view.log.data()));
        let reopened = stored.as_ref().ok().and_then(|()| view.reopened());
        let published = self.publish(reopened.unwrap_or(view), Trees::Stored);
        self.report_unstored(&data, stored).and(published)
    }

    /// Tells the caller of an index that could not be stored. The log is in order all the same.
    pub(super) fn report_unstored(&self, data: &DataFile, stored: Result<()>) -> Result<()> {
        self.step(data, stored).inspect_err(|error| {
            self.core.context.notify(Notice::IndexNotStored { cause: error.repeated() });
        })
    }
}

impl Core {
    /// Leaves the files ready for a quick opening, as far as that takes no waiting.
    pub(crate) fn prepare_to_close(&self) -> Result<()> {
        if self.writer.has_written.load(Ordering::Relaxed) && self.check_writable().is_ok() {
            return match self.tidy() {
                Err(error) if is_harmless(&error) => self.sync(),
                // The records are safe; the index only takes longer to open.
                Err(_) if !self.writer.has_unsynced() => Ok(()),
                tidied => tidied,
            };
        }
        let view = Arc::clone(&self.state.lock().view);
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
    pub(crate) fn store_rebuilt_index(&self) {
        if !self.context.may_write() || self.state.lock().view.forest().base().is_some() {
            return;
        }
        if let Err(cause) = self.tidy() {
            self.writer.clear_poison();
            self.context.notify(Notice::IndexNotStored { cause });
        }
    }

    fn tidy(&self) -> Result<()> {
        let (_buffers, session) = Session::begin(self, &mut Deadline::new(Wait::Never))?;
        if !self.current()?.is_checkpointed() {
            session.checkpoint()?;
        }
        let view = self.current()?;
        if view.log.data().file.len()? > view.position.end.0 {
            session.step(view.log.data(), session.truncate(view.log.data(), view.position.end))?;
        }
        Ok(())
    }
}
