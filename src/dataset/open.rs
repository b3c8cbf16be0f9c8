//! Opening, creating and removing a dataset.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;

use super::context::{Context, Notice};
use super::follow::State;
use super::maintain::create_files;
use super::paths::temporary_name;
use super::recovery::{self, End};
use super::sharing::{self, Board, FileTag, LockFile, Patience};
use super::{Access, Dataset, Options, Wait};
use crate::data::DataFile;
use crate::error::{Error, ErrorKind, Result};
use crate::index::{IndexFile, has_index_magic};
use crate::schema::Schema;
use crate::storage::{FileName, Likeness, Links, Model, OpenMode};

impl Options {
    /// Opens the dataset at `path`.
    ///
    /// After a crash it replays the end of the data file. If the index is unusable it rebuilds
    /// it, and says so in [`Dataset::take_notices`].
    ///
    /// # Errors
    ///
    /// [`NoDataset`](ErrorKind::NoDataset) or [`NotADataset`](ErrorKind::NotADataset) for a wrong
    /// path, [`Unsupported`](ErrorKind::Unsupported) for the files of a later release,
    /// [`Locked`](ErrorKind::Locked) if either handle is exclusive, and
    /// [`Damaged`](ErrorKind::Damaged) if a part of the data file that opening needs is.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        Dataset::connect(Context::new(self, path.as_ref())?, &mut Patience::new(self.wait))
    }

    /// Creates an empty dataset and opens it. It is an error, [`ErrorKind::AlreadyExists`], if
    /// the name is taken.
    pub fn create(&self, path: impl AsRef<Path>, schema: &Schema) -> Result<Dataset> {
        Dataset::make(Context::new(self, path.as_ref())?, schema, &mut Patience::new(self.wait))
    }

    /// Opens the dataset at `path`, whatever its schema, or creates it with `schema`.
    pub fn open_or_create(&self, path: impl AsRef<Path>, schema: &Schema) -> Result<Dataset> {
        let (context, mut patience) =
            (Context::new(self, path.as_ref())?, Patience::new(self.wait));
        match Dataset::connect(Arc::clone(&context), &mut patience) {
            Err(error) if error.kind() == ErrorKind::NoDataset => {
                match Dataset::make(Arc::clone(&context), schema, &mut patience) {
                    Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                        Dataset::connect(context, &mut patience).map_err(|again| {
                            if again.kind() == ErrorKind::NoDataset { error } else { again }
                        })
                    }
                    created => created,
                }
            }
            opened => opened,
        }
    }

    /// Deletes the dataset at `path`, once no handle has it open. It may be damaged, but a
    /// file that is no dataset is left alone.
    pub fn remove(&self, path: impl AsRef<Path>) -> Result<()> {
        let context = Context::new(&self.clone().access(Access::Exclusive), path.as_ref())?;
        if let Err(error) = open_data(&context, None)
            && !matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Unsupported)
        {
            return Err(error);
        }
        let paths = &context.paths;
        let [index, data, lock] =
            [&paths.index, &paths.data, &paths.lock].map(FileName::target_to_change);
        let (index, data, lock) = (index?, data?, lock?);
        let file = data.open(OpenMode::Read)?;
        let model = Model(&file, Likeness::Companion);
        let _alone = LockFile::open_or_create(&context, Some(model), &mut context.patience())?;
        for name in paths.temporaries().chain([index, data, lock]) {
            name.remove_if_present()?;
        }
        paths.data.folder().sync(Some(&file))
    }
}

impl Dataset {
    fn make(context: Arc<Context>, schema: &Schema, patience: &mut Patience) -> Result<Self> {
        let lock_file = create_files(&context, schema, None, patience, |_| Ok(()))?;
        let state = join(&context, &lock_file, patience)?;
        Ok(Self::new(context, Some(lock_file), state))
    }

    pub(super) fn connect(context: Arc<Context>, patience: &mut Patience) -> Result<Self> {
        // The header is checked first, so that a wrong name leaves no lock file behind.
        let data = open_data(&context, None)?;
        if let Some(at) = data.damaged_copy {
            let cause =
                Error::damaged(data.path(), at.0, "a copy of the header fails its checksum");
            context.notify(Notice::HeaderDamaged { cause });
        }
        let lock_file = match context.options.access {
            Access::ReadOnly => None,
            access => {
                let model = Model(&data.file, Likeness::Companion);
                match LockFile::open_or_create(&context, Some(model), patience) {
                    // On a full disk the records can still be read, and the first write tries again.
                    Err(error) if access == Access::Update && error.is_out_of_space() => None,
                    opened => Some(opened?),
                }
            }
        };
        let lock_file = match lock_file {
            Some(lock_file) => lock_file,
            None => {
                let scanning = sharing::Scanning::begin(&data)?;
                // Asked first: an updater makes the lock file before it enters the data file.
                let is_unattended = sharing::check_updaters(&data, None);
                match LockFile::open_if_present(&context, patience)? {
                    Some(lock_file) => lock_file,
                    None => {
                        is_unattended?;
                        let view = recovery::load(&context, Arc::clone(&data), End::Unknown)?;
                        drop(scanning);
                        let dataset = Self::new(context, None, State::found(view, 0, 0));
                        dataset.store_rebuilt_index();
                        return Ok(dataset);
                    }
                }
            }
        };
        drop(data);
        let state = join(&context, &lock_file, patience)?;
        let dataset = Self::new(context, Some(lock_file), state);
        dataset.store_rebuilt_index();
        Ok(dataset)
    }

    fn new(context: Arc<Context>, lock_file: Option<LockFile>, state: State) -> Self {
        static HANDLES: AtomicU64 = AtomicU64::new(0);
        Self {
            context,
            lock_file: lock_file.map_or_else(OnceLock::new, OnceLock::from),
            state: Mutex::new(state),
            writer: Default::default(),
            record_locks: Default::default(),
            serial: HANDLES.fetch_add(1, Ordering::Relaxed),
            is_closed: false,
        }
    }
}

/// Opens the file that now has the data file's name.
pub(super) fn open_data(context: &Context, lock_file: Option<&LockFile>) -> Result<Arc<DataFile>> {
    let mode = if context.may_write() { OpenMode::Write } else { OpenMode::Read };
    let Some(file) = context.paths.data.open_if_present(mode)? else {
        let hint = match context.paths.index.inode(Links::Follow) {
            Ok(Some(_)) => ": there is an index file, but the records were in the data file",
            _ => "",
        };
        return Err(context.error(ErrorKind::NoDataset, format_args!("no such dataset{hint}")));
    };
    let data = DataFile::open(file)?;
    lock_file.map_or(Ok(()), |lock_file| enter(context, &data, lock_file))?;
    Ok(Arc::new(data))
}

/// Checks that everyone who updates `data` uses `lock_file`, and says that this handle does.
pub(super) fn enter(context: &Context, data: &DataFile, lock_file: &LockFile) -> Result<()> {
    match context.may_write() {
        true => sharing::enter_data_file(data, lock_file),
        false => sharing::check_updaters(data, Some(lock_file)),
    }
}

/// Checks that creating a dataset would overwrite nothing but a leftover index.
pub(super) fn check_name_is_free(context: &Context) -> Result<()> {
    let paths = &context.paths;
    let taken = |name: &FileName| {
        Err(Error::new(ErrorKind::AlreadyExists, "the file already exists").in_file(name.path()))
    };
    if paths.data.inode(Links::Keep)?.is_some() {
        return taken(&paths.data);
    }
    match paths.index.open_if_present(OpenMode::Read)? {
        Some(file) if !has_index_magic(&file)? => taken(&paths.index),
        _ => Ok(()),
    }
}

/// Finds the committed state: on the board if an updater keeps that, and else in the files.
pub(super) fn join(
    context: &Arc<Context>,
    lock_file: &LockFile,
    patience: &mut Patience,
) -> Result<State> {
    loop {
        if lock_file.has_other_updaters()? {
            let (published, data) = (lock_file.board().read()?, open_data(context, None)?);
            if let Some(state) = State::published(context, lock_file, published, data)? {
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
        if !patience.pause_at_least(Duration::from_secs(2)) {
            return Err(context
                .error(ErrorKind::Locked, "locked: another handle is still opening the dataset"));
        }
    }
}

fn recover(context: &Arc<Context>, lock_file: &LockFile) -> Result<State> {
    let board = lock_file.board();
    let view = recovery::load(context, open_data(context, Some(lock_file))?, End::Unknown)?;
    let (data, end, (version, published)) =
        (Arc::clone(view.log.data()), view.position.end, board.read()?);
    let mut state = State::found(view, version, published.index_serial);
    if !context.may_write() {
        state.origin = known_origin(board, &data)?;
        return Ok(state);
    }
    let mut take_over = || {
        // Opening writes to neither file. The first writer repairs the tail.
        board.ask_for_repair()?;
        state.origin = Some(claim_origin(board, &data)?);
        state.announce(board, &data, end, true)?;
        board.clear_successor()?;
        lock_file.forget_earlier_users()?;
        lock_file.become_updater()
    };
    match take_over() {
        // On a full disk the handle reads as a read-only one does, and its first write tries again.
        Err(error) if !error.is_out_of_space() => Err(error),
        _ => Ok(state),
    }
}

/// The file from which compactions have led to `data`, if the board knows.
fn known_origin(board: &Board, data: &DataFile) -> Result<Option<FileTag>> {
    let published = board.read()?.1;
    let is_known =
        (published.inode.is_some() && published.is_of(data)?) || board.is_successor(data)?;
    Ok(board.origin()?.filter(|_| is_known))
}

/// Makes `data`, which is about to be published, the origin unless it has one.
pub(super) fn claim_origin(board: &Board, data: &DataFile) -> Result<FileTag> {
    let is_published = board.read()?.1.is_of(data)? || board.is_successor(data)?;
    let origin = board.origin()?.filter(|_| is_published).map_or_else(|| FileTag::of(data), Ok)?;
    board.set_origin(origin).map(|()| origin)
}

/// A compaction renames the data file, then the index. Between the two, waiting beats rebuilding.
pub(super) fn wait_for_index_of(context: &Context, data: &DataFile, lock_file: &LockFile) {
    let mut patience = Patience::new(Wait::For(Duration::from_secs(1)));
    let is_being_renamed = || {
        let name = temporary_name(&context.paths.index.target().ok()?);
        let waiting = name.open_if_present(OpenMode::Read).ok()??;
        Some(
            IndexFile::belongs_to(&waiting, data.header.id).ok()?
                && lock_file.has_other_writer().ok()?,
        )
    };
    while is_being_renamed() == Some(true) && patience.pause() {}
}
