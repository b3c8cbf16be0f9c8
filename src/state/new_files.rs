//! Writing both files under temporary names, and putting them in place.

use std::sync::Arc;

use super::context::Context;
use super::new_index::{Destination, NewIndex, PreparedIndex, old_index};
use super::reindex::Scope;
use super::temporary::Temporary;
use crate::data::{
    COMMIT_LEN, DataFile, FIRST_FRAME, FileHeader, FrameKind, Log, Offset, Position, Sequence,
    StoredRecord,
};
use crate::error::{Error, ErrorKind, Result};
use crate::index::has_index_magic;
use crate::schema::Schema;
use crate::storage::{File, FileName, Likeness, Links, Model, OpenMode};

/// A new data file being filled with records, each of another key.
pub(crate) struct NewData<'a> {
    temporary: Temporary,
    index: Destination<'a>,
    /// The file that it will replace.
    old: Option<&'a DataFile>,
    log: Log,
    position: Position,
    schema: &'a Schema,
    /// See [`NewIndex::sequences_from`].
    pub next_sequence: Sequence,
}

/// What a new pair of files is.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    /// A new dataset, as open to others as the model, if there is one.
    Creation(Option<Model<'a>>),
    Replacing(&'a DataFile),
}

impl<'a> NewData<'a> {
    pub(crate) fn create(
        context: &'a Context,
        header: FileHeader,
        schema: &'a Schema,
        purpose: Purpose<'a>,
    ) -> Result<Self> {
        let (model, old, old_index) = match purpose {
            Purpose::Creation(model) => (model, None, None),
            Purpose::Replacing(old) => (
                Some(Model(&old.file, Likeness::Replacement)),
                Some(old),
                index_to_match(context, old)?,
            ),
        };
        let (temporary, file) = Temporary::create(&context.paths.data, model)?;
        let data = Arc::new(DataFile::create(file, header)?);
        let index = Destination::new_file(context, &data, old_index.as_ref())?;
        let (mut log, mut position) = (Log::new(data, FIRST_FRAME)?, Position::START);
        log.append_schema(&mut position, schema);
        Ok(Self { temporary, index, old, log, position, schema, next_sequence: Sequence(0) })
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
    pub fn finish(mut self, context: &'a Context) -> Result<NewPair<'a>> {
        self.log.append_commit(&mut self.position);
        self.log.write_out()?;
        let data = Arc::clone(self.log.data());
        data.write_mark(self.position)?;
        let scope =
            Scope::Load { from: Position::START, schema: self.schema.clone(), first: Sequence(0) };
        let index = NewIndex::build(self.index, &self.log, scope)?
            .sequences_from(self.next_sequence)
            .prepare(self.position)?;
        if let Some(old) = self.old {
            // Someone may have been shut out while the records were copied.
            data.file.copy_access(Model(&old.file, Likeness::Replacement))?;
            if let (Some(old), Some((_, new))) = (index_to_match(context, old)?, index.new_file()) {
                new.copy_access(Model(&old, Likeness::Replacement))?;
            }
        }
        data.file.sync()?;
        Ok(NewPair { context, temporary: self.temporary, data, index, old: self.old })
    }
}

/// The index whose access a compaction keeps. One that a member of the group had to make is a
/// stand-in for one like the data file, and must not keep the owner from compacting.
fn index_to_match(context: &Context, data: &DataFile) -> Result<Option<File>> {
    let Some(index) = old_index(context, data)? else { return Ok(None) };
    Ok((index.metadata()?.owner == data.file.metadata()?.owner || index.may_be_given_away())
        .then_some(index))
}

pub(crate) struct NewPair<'a> {
    context: &'a Context,
    temporary: Temporary,
    pub data: Arc<DataFile>,
    index: PreparedIndex<'a>,
    old: Option<&'a DataFile>,
}

impl NewPair<'_> {
    /// The first rename is the commit point: an index that does not match its data is rebuilt.
    pub fn install(&self) -> Result<()> {
        match self.old {
            Some(old) => self.context.check_named(old)?,
            None => check_name_is_free(self.context)?,
        }
        self.temporary.rename()?;
        self.index.put_in_place(&self.data)?;
        let folder = self.temporary.target.folder();
        folder.sync(Some(&self.data.file))?;
        match self.index.new_file() {
            Some((index, file)) if !Arc::ptr_eq(index.target.folder(), folder) => {
                index.target.folder().sync(Some(file))
            }
            _ => Ok(()),
        }
    }

    /// Removes what a creation that failed has put in place.
    pub fn withdraw(&self) {
        self.temporary.withdraw();
        self.index.new_file().inspect(|(index, _)| index.withdraw());
    }
}

/// Checks that creating a dataset would overwrite nothing but a leftover index.
pub(crate) fn check_name_is_free(context: &Context) -> Result<()> {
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
