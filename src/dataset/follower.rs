//! The newest state that a handle knows: finding it at opening, and catching up with other handles.

use std::sync::Arc;
use std::time::Duration;

use super::data_file::{enter, log_file, open_data};
use crate::data::{DataFile, Offset};
use crate::error::{ErrorKind, Result};
use crate::index::IndexFile;
use crate::locking::{Deadline, FileTag, LockFile, Published, SharedHeader, Wait, leave_data_file};
use crate::state::{Context, End, View, load_view, restore_view, temporary_name};
use crate::storage::OpenMode;

/// The newest state that a handle knows.
pub(super) struct Latest {
    pub view: Arc<View>,
    /// The shared header's version that `view` is level with.
    pub version: u64,
    /// The shared header's count of checkpoints when the index file was last looked at.
    pub index_serial: u64,
    /// Whether an update of `view` failed half way, so that it must be loaded afresh.
    pub is_stale: bool,
    /// The file from which compactions have led to this one, if the shared header has said so.
    pub origin: Option<FileTag>,
    /// Whether the data file may be mapped from a lower layer, which no write reaches.
    may_be_left_behind: bool,
}

impl Latest {
    /// A state that this handle found by itself, while the shared header had `version`.
    pub fn found(view: View, version: u64, index_serial: u64) -> Self {
        let data = view.log.data();
        let may_be_left_behind = !view.context.may_write() && data.file.file_system().has_layers;
        let view = Arc::new(view);
        Self { view, version, index_serial, is_stale: false, origin: None, may_be_left_behind }
    }

    /// The state of `data` that a live writer has published; `None` if the shared header, which was read
    /// before `data` was opened, speaks of some other file.
    pub fn published(
        context: &Arc<Context>,
        lock_file: &LockFile,
        (version, published): (u64, Published),
        data: Arc<DataFile>,
    ) -> Result<Option<Self>> {
        let end = if published.is_of(log_file(&data))? {
            Offset(published.end)
        } else if lock_file.header().is_successor(log_file(&data))? {
            // A compaction has put a newer file in place, whose mark covers all that it copied.
            data.read_mark()??.end
        } else {
            return Ok(None);
        };
        enter(context, &data, lock_file)?;
        wait_for_index_of(context, &data, lock_file);
        let view = load_view(context, data, End::Published(end))?;
        let mut state = Self::found(view, version, published.index_serial);
        state.origin = lock_file.header().origin()?.filter(|_| published.inode.is_some());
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
        header: &SharedHeader,
        data: &DataFile,
        end: Offset,
        is_checkpoint: bool,
    ) -> Result<()> {
        let latest = header.read()?.1.index_serial;
        let index_serial = latest.wrapping_add(is_checkpoint.into());
        self.version = header.publish(log_file(data), index_serial, end.0)?;
        // A handle that could not look at the last checkpoint must still try.
        if is_checkpoint {
            self.index_serial = index_serial;
        }
        Ok(())
    }

    #[cold]
    pub fn catch_up(&mut self, context: &Arc<Context>, lock_file: &LockFile) -> Result<()> {
        let (version, published) = lock_file.header().read()?;
        if self.is_stale
            || self.may_be_left_behind
            || !published.is_of(log_file(self.view.log.data()))?
        {
            return self.reload(context, lock_file);
        }
        // Moving to a newer checkpoint frees our changed pages, and the old one's for reuse.
        if published.index_serial != self.index_serial {
            self.origin = lock_file.header().origin()?.filter(|_| published.inode.is_some());
            match restore_view(context, &self.view.log) {
                Ok(newer) => {
                    (self.view, self.index_serial) = (newer.into(), published.index_serial)
                }
                // The log has it all, and the next change brings another try.
                Err(error) if error.is_shortage() => {}
                Err(_) => self.index_serial = published.index_serial,
            }
        }
        self.is_stale = true;
        self.view_mut().replay_to(Offset(published.end))?;
        (self.version, self.is_stale) = (version, false);
        Ok(())
    }

    /// Loads the state afresh, from this handle's data file or from a compaction of it.
    fn reload(&mut self, context: &Arc<Context>, lock_file: &LockFile) -> Result<()> {
        let (header, ours) = (lock_file.header(), Arc::clone(self.view.log.data()));
        let mut deadline = Deadline::new(Wait::For(Duration::from_secs(1)));
        let reloaded = loop {
            let (version, published) = header.read()?;
            let is_named = context.paths.is_data_file(&ours.file)?;
            if is_named && !published.is_of(log_file(&ours))? {
                // The shared header speaks of a file that ours has replaced, so ours has not changed.
                if self.is_stale {
                    let end = End::Published(self.view.position.end);
                    self.view = Arc::new(load_view(context, ours, end)?);
                }
                (self.version, self.is_stale) = (version, false);
                return Ok(());
            }
            let data = match is_named {
                true if self.may_be_left_behind => open_data(context, None)?,
                true => Arc::clone(&ours),
                false => self.open_compaction(context, header)?,
            };
            if let Some(state) = Self::published(context, lock_file, (version, published), data)? {
                break state;
            }
            // The first release does not announce a successor, but publishes it at once.
            let may_be_published = lock_file.has_other_writer()? || header.version()? != version;
            if !may_be_published || !deadline.pause() {
                return Err(context.replaced());
            }
        };
        if reloaded.view.log.id() != ours.header.id {
            // Until now we had no lock on a compacted file to keep another lock file's writers out.
            if context.may_write() {
                lock_file.check_not_removed()?;
            }
            leave_data_file(&ours.file);
        }
        *self = reloaded;
        Ok(())
    }

    /// The file that has the name, which ours has lost, unless it is known to be no compaction of ours.
    pub fn open_compaction(
        &self,
        context: &Context,
        header: &SharedHeader,
    ) -> Result<Arc<DataFile>> {
        let has_our_origin = self.origin.is_none() || header.origin()? == self.origin;
        let later = self.open_later_generation(context)?;
        later.filter(|_| has_our_origin).ok_or_else(|| context.replaced())
    }

    pub fn open_later_generation(&self, context: &Context) -> Result<Option<Arc<DataFile>>> {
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
                Ok(Some(open_data(context, None)?).filter(|data| is_later(data)))
            }
            Err(error) if error.io_error().is_some() => Err(error),
            _ => Ok(None),
        }
    }
}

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
                lock_file.leave_line()?;
                lock_file.become_updater()?;
                return Ok(state);
            }
        }
        if lock_file.try_lock_for_scan()? {
            let state = recover(context, lock_file);
            lock_file.unlock_for_writing()?;
            lock_file.leave_line()?;
            return state;
        }
        // Another opener's scan is no lock of the caller's concern, so even `Wait::Never` sees it out.
        if !deadline.pause_at_least(Duration::from_secs(2)) {
            return Err(context
                .error(ErrorKind::Locked, "locked: another handle is still opening the dataset"));
        }
    }
}

fn recover(context: &Arc<Context>, lock_file: &LockFile) -> Result<Latest> {
    let header = lock_file.header();
    let view = load_view(context, open_data(context, Some(lock_file))?, End::Unknown)?;
    let (data, end, (version, published)) =
        (Arc::clone(view.log.data()), view.position.end, header.read()?);
    let mut state = Latest::found(view, version, published.index_serial);
    if !context.may_write() {
        state.origin = known_origin(header, &data)?;
        return Ok(state);
    }
    let mut take_over = || {
        // Opening writes to neither file. The first writer repairs the tail.
        header.ask_for_repair()?;
        state.origin = Some(claim_origin(header, &data)?);
        state.announce(header, &data, end, true)?;
        header.clear_successor()?;
        lock_file.forget_earlier_users()?;
        lock_file.become_updater()
    };
    match take_over() {
        // On a full disk the handle reads as a read-only one does, and its first write tries again.
        Err(error) if !error.is_out_of_space() => Err(error),
        _ => Ok(state),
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

/// A compaction renames the data file, then the index. Between the two, waiting beats rebuilding.
pub(super) fn wait_for_index_of(context: &Context, data: &DataFile, lock_file: &LockFile) {
    let mut deadline = Deadline::new(Wait::For(Duration::from_secs(1)));
    let is_being_renamed = || {
        let name = temporary_name(&context.paths.index.target().ok()?);
        let waiting = name.open_if_present(OpenMode::Read).ok()??;
        Some(
            IndexFile::belongs_to(&waiting, data.header.id).ok()?
                && lock_file.has_other_writer().ok()?,
        )
    };
    while is_being_renamed() == Some(true) && deadline.pause() {}
}
