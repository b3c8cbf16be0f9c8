//! Keeping a handle's view level with what other handles publish.

use std::sync::Arc;
use std::time::Duration;

use super::context::Context;
use super::recovery::{self, End};
use super::sharing::{Board, FileTag, LockFile, Patience, Published, leave_data_file};
use super::{Dataset, View, Wait, open};
use crate::data::{DataFile, Offset};
use crate::error::Result;
use crate::storage::{Likeness, Model, OpenMode};

/// The newest state that a handle knows.
pub(super) struct State {
    pub view: Arc<View>,
    /// The board's version that `view` is level with.
    pub version: u64,
    /// The board's count of checkpoints when the index file was last looked at.
    pub index_serial: u64,
    /// Whether an update of `view` failed half way, so that it must be loaded afresh.
    pub is_stale: bool,
    /// The file from which compactions have led to this one, if the board has said so.
    pub origin: Option<FileTag>,
    /// Whether the data file may be mapped from a lower layer, which no write reaches.
    may_be_left_behind: bool,
}

impl State {
    /// A state that this handle found by itself, while the board had `version`.
    pub fn found(view: View, version: u64, index_serial: u64) -> Self {
        let data = view.log.data();
        let may_be_left_behind = !view.context.may_write() && data.file.file_system().has_layers;
        let view = Arc::new(view);
        Self { view, version, index_serial, is_stale: false, origin: None, may_be_left_behind }
    }

    /// The state of `data` that a live writer has published; `None` if the board, which was read
    /// before `data` was opened, speaks of some other file.
    pub fn published(
        context: &Arc<Context>,
        lock_file: &LockFile,
        (version, published): (u64, Published),
        data: Arc<DataFile>,
    ) -> Result<Option<Self>> {
        let end = if published.is_of(&data)? {
            published.end
        } else if lock_file.board().is_successor(&data)? {
            // A compaction has put a newer file in place, whose mark covers all that it copied.
            data.read_mark()??.end
        } else {
            return Ok(None);
        };
        open::enter(context, &data, lock_file)?;
        open::wait_for_index_of(context, &data, lock_file);
        let view = recovery::load(context, data, End::Published(end))?;
        let mut state = Self::found(view, version, published.index_serial);
        state.origin = lock_file.board().origin()?.filter(|_| published.inode.is_some());
        state.may_be_left_behind = false;
        Ok(Some(state))
    }

    /// The view, made this handle's alone.
    #[inline]
    pub fn view_mut(&mut self) -> &mut View {
        if Arc::strong_count(&self.view) > 1 {
            self.view = Arc::new(self.view.fork());
        }
        Arc::get_mut(&mut self.view).expect("views are shared only under the state's mutex")
    }

    /// Tells other handles that the log of `data` ends at `end`. The caller has the write lock.
    #[inline]
    pub fn announce(
        &mut self,
        board: &Board,
        data: &DataFile,
        end: Offset,
        is_checkpoint: bool,
    ) -> Result<()> {
        let latest = board.read()?.1.index_serial;
        let index_serial = latest.wrapping_add(is_checkpoint.into());
        self.version = board.publish(data, index_serial, end)?;
        // A handle that could not look at the last checkpoint must still try.
        if is_checkpoint {
            self.index_serial = index_serial;
        }
        Ok(())
    }

    #[cold]
    fn catch_up(&mut self, context: &Arc<Context>, lock_file: &LockFile) -> Result<()> {
        let (version, published) = lock_file.board().read()?;
        if self.is_stale || self.may_be_left_behind || !published.is_of(self.view.log.data())? {
            return self.reload(context, lock_file);
        }
        // Moving to a newer checkpoint frees our changed pages, and the old one's for reuse.
        if published.index_serial != self.index_serial {
            self.origin = lock_file.board().origin()?.filter(|_| published.inode.is_some());
            match recovery::restore(context, &self.view.log) {
                Ok(newer) => {
                    (self.view, self.index_serial) = (newer.into(), published.index_serial)
                }
                // The log has it all, and the next change brings another try.
                Err(error) if error.is_shortage() => {}
                Err(_) => self.index_serial = published.index_serial,
            }
        }
        self.is_stale = true;
        self.view_mut().replay_to(published.end)?;
        (self.version, self.is_stale) = (version, false);
        Ok(())
    }

    /// Loads the state afresh, from this handle's data file or from a compaction of it.
    fn reload(&mut self, context: &Arc<Context>, lock_file: &LockFile) -> Result<()> {
        let (board, ours) = (lock_file.board(), Arc::clone(self.view.log.data()));
        let mut patience = Patience::new(Wait::For(Duration::from_secs(1)));
        let reloaded = loop {
            let (version, published) = board.read()?;
            let is_named = context.paths.is_data_file(&ours.file)?;
            if is_named && !published.is_of(&ours)? {
                // The board speaks of a file that ours has replaced, so ours has not changed.
                if self.is_stale {
                    let end = End::Published(self.view.position.end);
                    self.view = Arc::new(recovery::load(context, ours, end)?);
                }
                (self.version, self.is_stale) = (version, false);
                return Ok(());
            }
            let data = match is_named {
                true if self.may_be_left_behind => open::open_data(context, None)?,
                true => Arc::clone(&ours),
                false => self.open_compaction(context, board)?,
            };
            if let Some(state) = Self::published(context, lock_file, (version, published), data)? {
                break state;
            }
            // The first release does not announce a successor, but publishes it at once.
            let may_be_published = lock_file.has_other_writer()? || board.version()? != version;
            if !may_be_published || !patience.pause() {
                return Err(context.replaced());
            }
        };
        if reloaded.view.log.id() != ours.header.id {
            // Until now we had no lock on a compacted file to keep another lock file's writers out.
            if context.may_write() {
                lock_file.check_not_removed(context)?;
            }
            leave_data_file(&ours);
        }
        *self = reloaded;
        Ok(())
    }

    /// The file that has the name, which ours has lost, unless it is known to be no compaction of ours.
    pub fn open_compaction(&self, context: &Context, board: &Board) -> Result<Arc<DataFile>> {
        let has_our_origin = self.origin.is_none() || board.origin()? == self.origin;
        let later = self.open_later_generation(context)?;
        later.filter(|_| has_our_origin).ok_or_else(|| context.replaced())
    }

    fn open_later_generation(&self, context: &Context) -> Result<Option<Arc<DataFile>>> {
        // Opening for writing would move a stranger's file up on an overlay.
        let Some(file) = context.paths.data.open_if_present(OpenMode::Read)? else {
            return Ok(None);
        };
        let ours = self.view.log.data().header;
        let is_later = |data: &DataFile| {
            data.header.identity == ours.identity && data.header.generation > ours.generation
        };
        match DataFile::open(file) {
            Ok(data) if is_later(&data) => {
                Ok(Some(open::open_data(context, None)?).filter(|data| is_later(data)))
            }
            Err(error) if error.io_error().is_some() => Err(error),
            _ => Ok(None),
        }
    }
}

impl Dataset {
    /// A number that changes with every commit, if this handle can tell.
    #[inline]
    pub(super) fn version(&self) -> Option<u64> {
        self.lock_file.get()?.board().version().ok()
    }

    /// The newest committed state.
    #[inline]
    pub(super) fn current(&self) -> Result<Arc<View>> {
        self.context.check_process()?;
        let mut patience = self.context.patience();
        if self.lock_file.get().is_none() {
            // Another thread may be waiting with the mutex in hand, so the clock starts now.
            patience.remaining();
        }
        let mut state = self.state.lock();
        match self.lock_file.get() {
            Some(lock_file) if state.is_stale || lock_file.board().version()? != state.version => {
                state.catch_up(&self.context, lock_file)?;
            }
            Some(_) => {}
            // Any writer makes a lock file first, so without one nothing has changed.
            None => {
                if let Some(lock_file) = LockFile::open_if_present(&self.context, &mut patience)? {
                    self.attach(&mut state, lock_file, &mut patience)?;
                }
            }
        }
        Ok(Arc::clone(&state.view))
    }

    /// The lock file, which is made now if it could not be at opening.
    #[inline]
    pub(super) fn attached(&self, patience: &mut Patience) -> Result<&LockFile> {
        loop {
            if let Some(lock_file) = self.lock_file.get() {
                return Ok(lock_file);
            }
            // Another thread may be waiting with the mutex in hand, so the clock starts now.
            patience.remaining();
            let mut state = self.state.lock();
            if self.lock_file.get().is_none() {
                let model = Model(&state.view.log.data().file, Likeness::Companion);
                let lock_file = LockFile::open_or_create(&self.context, Some(model), patience)?;
                self.attach(&mut state, lock_file, patience)?;
            }
        }
    }

    fn attach(
        &self,
        state: &mut State,
        lock_file: LockFile,
        patience: &mut Patience,
    ) -> Result<()> {
        if !self.context.paths.is_data_file(&state.view.log.data().file)? {
            state.open_later_generation(&self.context)?.ok_or_else(|| self.context.replaced())?;
        }
        *state = open::join(&self.context, &lock_file, patience)?;
        let _ = self.lock_file.set(lock_file);
        Ok(())
    }
}
