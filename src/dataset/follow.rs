//! Keeping a handle's view level with what other handles publish.

use std::sync::Arc;

use super::context::Context;
use super::recovery::{self, End};
use super::sharing::{Board, LockFile, Published, leave_data_file};
use super::{Dataset, View, open};
use crate::error::Result;

/// The newest state that a handle knows.
pub(super) struct State {
    pub view: Arc<View>,
    /// The board's version that `view` is level with.
    pub version: u64,
    /// The board's count of checkpoints when the index file was last looked at.
    pub index_serial: u64,
    /// Whether an update of `view` failed half way, so that it must be loaded afresh.
    pub is_stale: bool,
}

impl State {
    pub fn new(view: View, (version, published): (u64, Published)) -> Self {
        Self {
            view: Arc::new(view),
            version,
            index_serial: published.index_serial,
            is_stale: false,
        }
    }

    /// The state that a live writer has published.
    pub fn published(context: &Arc<Context>, lock_file: &LockFile) -> Result<Self> {
        let (version, published) = lock_file.board().read();
        let data = open::open_data(context, Some(lock_file))?;
        let end = if data.header.id == published.data {
            published.end
        } else {
            // A compaction has put a newer file in place, whose mark covers all that it copied.
            data.read_mark()??.end
        };
        open::wait_for_index_of(context, &data, lock_file);
        Ok(Self::new(recovery::load(context, data, End::Published(end))?, (version, published)))
    }

    /// The view, made this handle's alone.
    #[inline]
    pub fn view_mut(&mut self) -> &mut View {
        if Arc::strong_count(&self.view) > 1 {
            self.view = Arc::new(self.view.fork());
        }
        Arc::get_mut(&mut self.view).expect("views are shared only under the state's mutex")
    }

    /// Tells other handles of the view. The caller has the write lock.
    #[inline]
    pub fn announce(&mut self, board: &Board) {
        let (data, end) = (self.view.log.id(), self.view.position.end);
        self.version = board.publish(Published { data, index_serial: self.index_serial, end });
    }

    #[cold]
    fn catch_up(&mut self, context: &Arc<Context>, lock_file: &LockFile) -> Result<()> {
        let (version, published) = lock_file.board().read();
        if self.is_stale || published.data != self.view.log.id() {
            let reloaded = Self::published(context, lock_file)?;
            // Until now we had no lock on a compacted file to keep another lock file's writers out.
            if context.may_write() && reloaded.view.log.id() != self.view.log.id() {
                lock_file.check_not_removed(context)?;
            }
            leave_data_file(self.view.log.data());
            *self = reloaded;
            return Ok(());
        }
        // Moving to a newer checkpoint frees our changed pages, and the old one's for reuse.
        if published.index_serial != self.index_serial
            && let Ok(newer) = recovery::restore(context, &self.view.log)
        {
            self.view = Arc::new(newer);
        }
        self.is_stale = true;
        self.view_mut().replay_to(published.end)?;
        (self.version, self.index_serial, self.is_stale) = (version, published.index_serial, false);
        Ok(())
    }
}

impl Dataset {
    /// A number that changes with every commit, if this handle can tell.
    #[inline]
    pub(super) fn version(&self) -> Option<u64> {
        Some(self.lock_file.get()?.board().version())
    }

    /// The newest committed state.
    #[inline]
    pub(super) fn current(&self) -> Result<Arc<View>> {
        self.context.check_process()?;
        let mut state = self.state.lock();
        match self.lock_file.get() {
            Some(lock_file) if state.is_stale || lock_file.board().version() != state.version => {
                state.catch_up(&self.context, lock_file)?;
            }
            Some(_) => {}
            // Any writer makes a lock file first, so without one nothing has changed.
            None => self.attach(&mut state, LockFile::open_if_present(&self.context)?)?,
        }
        Ok(Arc::clone(&state.view))
    }

    /// The lock file, which is made now if it could not be at opening.
    #[inline]
    pub(super) fn attached(&self) -> Result<&LockFile> {
        loop {
            if let Some(lock_file) = self.lock_file.get() {
                return Ok(lock_file);
            }
            let mut state = self.state.lock();
            if self.lock_file.get().is_none() {
                let ownership = state.view.log.data().file.metadata()?.ownership;
                self.attach(
                    &mut state,
                    Some(LockFile::open_or_create(&self.context, Some(ownership))?),
                )?;
            }
        }
    }

    fn attach(&self, state: &mut State, lock_file: Option<LockFile>) -> Result<()> {
        if let Some(lock_file) = lock_file {
            *state = open::join(&self.context, &lock_file)?;
            let _ = self.lock_file.set(lock_file);
        }
        Ok(())
    }
}
