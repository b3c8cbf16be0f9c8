//! Writing whole files under temporary names, and putting them in place.

use std::path::Path;
use std::sync::Arc;

use super::reindex::{Scope, build_trees};
use crate::bytes::FileId;
use crate::data::{
    COMMIT_LEN, DataFile, FIRST_FRAME, FrameKind, Header, Log, Offset, Position, Sequence,
    StoredRecord,
};
use crate::dataset::context::Context;
use crate::dataset::read::Tally;
use crate::dataset::sharing::LockFile;
use crate::dataset::{View, open, recovery};
use crate::error::{ErrorKind, Result};
use crate::index::{Builder, IndexWriter, PageSink, Root};
use crate::schema::Schema;
use crate::storage::{File, Ownership};

/// A file under its temporary name, which is removed unless it gets its real one.
///
/// Only the holder of the write lock uses those names.
struct Temporary<'a> {
    context: &'a Context,
    path: Option<&'a Path>,
}

impl<'a> Temporary<'a> {
    fn create(
        context: &'a Context,
        path: &'a Path,
        ownership: Option<Ownership>,
    ) -> Result<(Self, File)> {
        let temporary = Self { context, path: Some(path) };
        Ok((temporary, context.disk().recreate(path, ownership)?))
    }

    fn rename(mut self, to: &Path) -> Result<()> {
        self.path.map_or(Ok(()), |path| self.context.disk().rename(path, to))?;
        self.path = None;
        Ok(())
    }
}

impl Drop for Temporary<'_> {
    fn drop(&mut self) {
        if let Some(path) = self.path {
            let _ = self.context.disk().remove_if_present(path);
        }
    }
}

/// A new index file whose trees are written, but whose checkpoint is not.
pub(in crate::dataset) struct NewIndex<'a> {
    temporary: Temporary<'a>,
    writer: IndexWriter,
    roots: Vec<Root>,
    schema: Schema,
    tally: Tally,
}

impl<'a> NewIndex<'a> {
    pub fn from_log(context: &'a Context, log: &Log, scope: Scope) -> Result<Self> {
        let (temporary, mut writer) = Self::create(context, log)?;
        let (summary, roots) = build_trees(context, log, &scope, PageSink::File(&mut writer))?;
        Ok(Self { temporary, writer, roots, schema: summary.schema, tally: summary.tally })
    }

    /// Keeps the sequence numbers below `next` used, though the log may no longer show them:
    /// a cursor may still stand at one, and later duplicates must follow it.
    pub fn numbering_from(mut self, next: Sequence) -> Self {
        self.tally.next_sequence = self.tally.next_sequence.max(next);
        self
    }

    pub fn from_view(view: &'a View) -> Result<Self> {
        let (temporary, mut writer) = Self::create(&view.context, &view.log)?;
        let roots = writer.write_forest(view.forest())?;
        Ok(Self { temporary, writer, roots, schema: view.schema().clone(), tally: view.tally })
    }

    fn create(context: &'a Context, log: &Log) -> Result<(Temporary<'a>, IndexWriter)> {
        let disk = context.disk();
        // The index shows the keys, so a new one is no more open than the old one, or the data.
        let old = disk
            .open_if_present(&context.paths.index, crate::storage::OpenMode::Read)
            .ok()
            .flatten();
        let model = old.as_ref().filter(|old| crate::index::has_index_magic(old).unwrap_or(false));
        let ownership = model.unwrap_or(&log.data().file).metadata()?.ownership;
        let (temporary, file) =
            Temporary::create(context, &context.paths.new_index, Some(ownership))?;
        Ok((temporary, IndexWriter::for_new_file(file, log.id())))
    }

    /// Completes the file as the index of the log up to `position`, the end of a commit.
    fn finish(self, position: Position) -> Result<Temporary<'a>> {
        self.writer.finish(self.roots, recovery::note(&self.schema, position, self.tally))?;
        Ok(self.temporary)
    }

    /// Makes the file the dataset's index. The log must be on disk up to `position`.
    pub fn install(self, position: Position) -> Result<()> {
        let context = self.temporary.context;
        self.finish(position)?.rename(&context.paths.index)?;
        context.disk().sync_directory(&context.paths.directory)
    }
}

/// The index of a dataset without alternate keys, built as its keys arrive in ascending order.
pub(in crate::dataset) struct SortedIndex<'a> {
    temporary: Temporary<'a>,
    writer: IndexWriter,
    builder: Builder,
}

impl<'a> SortedIndex<'a> {
    pub fn start(context: &'a Context, log: &Log) -> Result<Self> {
        let (temporary, writer) = NewIndex::create(context, log)?;
        Ok(Self { temporary, writer, builder: Builder::default() })
    }

    /// Gives `false` if `key` is out of order or cannot be written; the index is then of no use.
    #[inline]
    pub fn push(&mut self, key: &[u8], at: Offset) -> bool {
        self.builder.is_above_all(key)
            && self.builder.push(&mut PageSink::File(&mut self.writer), key, at.0).is_ok()
    }

    /// `view` has the records whose keys were pushed.
    pub fn finish(mut self, view: &View) -> Result<NewIndex<'a>> {
        let roots = vec![self.builder.finish(&mut PageSink::File(&mut self.writer))?];
        let (schema, tally) = (view.schema().clone(), view.tally);
        Ok(NewIndex { temporary: self.temporary, writer: self.writer, roots, schema, tally })
    }
}

/// A new data file being filled with records, each of another key.
pub(in crate::dataset) struct NewData<'a> {
    temporary: Temporary<'a>,
    log: Log,
    position: Position,
    schema: &'a Schema,
    /// See [`NewIndex::numbering_from`].
    pub next_sequence: Sequence,
}

impl<'a> NewData<'a> {
    pub fn create(
        context: &'a Context,
        header: Header,
        schema: &'a Schema,
        ownership: Option<Ownership>,
    ) -> Result<Self> {
        let (temporary, file) = Temporary::create(context, &context.paths.new_data, ownership)?;
        let (mut log, mut position) =
            (Log::new(Arc::new(DataFile::create(file, header)?), FIRST_FRAME)?, Position::START);
        log.append_schema(&mut position, schema);
        Ok(Self { temporary, log, position, schema, next_sequence: Sequence(0) })
    }

    /// Adds `record` with its sequence numbers, so that duplicates keep their order.
    #[inline]
    pub fn push(&mut self, record: StoredRecord<'_>) -> Result<()> {
        let key = self.schema.key();
        self.log.append(&mut self.position, FrameKind::RECORD, |body| record.put(key, body));
        if self.log.is_buffer_full() { self.log.make_room() } else { Ok(()) }
    }

    /// Where the log will end if no more is added.
    pub fn committed_end(&self) -> Offset {
        self.position.end + COMMIT_LEN
    }

    /// Commits the records and indexes them. Both files are then on disk, under temporary names.
    pub fn finish(mut self) -> Result<NewPair<'a>> {
        self.log.append_commit(&mut self.position);
        self.log.write_out()?;
        self.log.data().write_mark(self.position)?;
        let scope =
            Scope::Load { from: Position::START, schema: self.schema.clone(), first: Sequence(0) };
        let index = NewIndex::from_log(self.temporary.context, &self.log, scope)?
            .numbering_from(self.next_sequence)
            .finish(self.position)?;
        self.log.data().file.sync()?;
        Ok(NewPair { data: self.temporary, index })
    }
}

pub(in crate::dataset) struct NewPair<'a> {
    data: Temporary<'a>,
    index: Temporary<'a>,
}

impl NewPair<'_> {
    /// The first rename is the commit point: an index that does not match its data is rebuilt.
    pub fn install(self) -> Result<()> {
        let context = self.data.context;
        self.data.rename(&context.paths.data)?;
        self.index.rename(&context.paths.index)?;
        context.disk().sync_directory(&context.paths.directory)
    }
}

/// Creates a dataset that holds what `fill` puts in it, and gives its lock file.
pub(in crate::dataset) fn create_files(
    context: &Context,
    schema: &Schema,
    ownership: Option<Ownership>,
    fill: impl FnOnce(&mut NewData<'_>) -> Result<()>,
) -> Result<LockFile> {
    if !context.may_write() {
        return Err(
            context.error(ErrorKind::ReadOnly, "a dataset cannot be created with read-only access")
        );
    }
    schema.validate()?;
    open::check_name_is_free(context)?;
    let lock_file = LockFile::open_or_create(context, ownership)?;
    lock_file.lock_for_writing(context.options.wait)?;
    open::check_name_is_free(context)?;
    let random = || context.disk().random();
    let header = Header {
        identity: u128::from(random()) << 64 | u128::from(random()),
        generation: 1,
        id: FileId(random()),
    };
    let filled = NewData::create(context, header, schema, ownership).and_then(|mut data| {
        fill(&mut data)?;
        data.finish()
    });
    let has_files = filled.is_ok();
    if let Err(error) = filled.and_then(NewPair::install) {
        // The name was free, and nobody can have written to the files while we have the lock.
        for path in [&context.paths.data, &context.paths.index].into_iter().filter(|_| has_files) {
            let _ = context.disk().remove_if_present(path);
        }
        let _ = context.disk().sync_directory(&context.paths.directory);
        let _ = lock_file.remove_if_unshared(context);
        return Err(error);
    }
    lock_file.unlock_for_writing()?;
    Ok(lock_file)
}
