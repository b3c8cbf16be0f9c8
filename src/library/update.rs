//! Adding, replacing and removing members.

use std::io::Read;
use std::time::SystemTime;

use super::assignment::UpdateTypes;
use super::history::{Journal, Operation};
use super::layout::{self, CHUNK_LEN};
use super::member::Details;
use super::names::{self, FIRST_VERSION, UPPER_LIMIT, fold};
use super::{
    Error, ErrorKind, Header, IndexKey, IndexNumber, Kind, Library, Member, MemberId, NewMember,
};
use super::{Result, Selector, VersionChoice, keys};
use crate::Transaction;

/// Changes to a library that take effect together at [`commit`](Update::commit), or not at all.
///
/// A change that is refused, or whose body cannot be read, has no effect, and the update may go
/// on. Dropping the update discards it.
#[derive(Debug)]
#[must_use = "dropping an update discards it"]
pub struct Update<'l> {
    pub(super) transaction: Transaction<'l>,
    pub(super) header: Header,
    pub(super) types: UpdateTypes,
    pub(super) notes: Vec<String>,
    journal: Journal,
    progress: Progress,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Progress {
    Unchanged,
    Changed,
    /// The dataset failed between two records of one change.
    HalfChanged,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum IfPresent {
    Refuse,
    Replace,
}

impl Library {
    /// Starts an update, once any other has ended.
    ///
    /// # Errors
    ///
    /// [`Dataset`](ErrorKind::Dataset) if the library is read-only, or the wait runs out.
    pub fn update(&self) -> Result<Update<'_>> {
        let transaction = self.dataset().transaction()?;
        let header = Header::read(&transaction)?;
        Ok(Update {
            transaction,
            header,
            types: UpdateTypes::default(),
            notes: Vec::new(),
            journal: Journal::default(),
            progress: Progress::Unchanged,
        })
    }
}

impl Update<'_> {
    /// Adds a member with all the bytes of `body`, which are streamed. In a program library, an
    /// object file's global symbols become keys in index 2.
    ///
    /// # Errors
    ///
    /// [`DuplicateMember`](ErrorKind::DuplicateMember) if it is there already,
    /// [`DuplicateKey`](ErrorKind::DuplicateKey) if its name is another's alias,
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) for a malformed name, type, version or title,
    /// and [`Io`](ErrorKind::Io) if `body` fails.
    pub fn add(&mut self, member: &NewMember, body: impl Read) -> Result<MemberId> {
        self.store(member, body, IfPresent::Refuse)
    }

    /// Adds a member, or replaces the one of that name, type and version, which keeps its id and keys.
    ///
    /// # Errors
    ///
    /// As for [`Update::add`], except for a member that is there already.
    pub fn put(&mut self, member: &NewMember, body: impl Read) -> Result<MemberId> {
        self.store(member, body, IfPresent::Replace)
    }

    /// Adds a copy of `source`, from this library or another, under the name of `target`.
    ///
    /// It has the source's type, version, title, date, user data and flags wherever `target` is
    /// silent. Keys are not copied.
    ///
    /// # Errors
    ///
    /// As for [`Update::add`].
    pub fn copy(&mut self, source: &Member, target: &NewMember) -> Result<MemberId> {
        self.add(&target.clone().completed_from(source), source.body())
    }

    /// As [`Update::copy`], replacing the member that is there.
    ///
    /// # Errors
    ///
    /// As for [`Update::put`].
    pub fn copy_over(&mut self, source: &Member, target: &NewMember) -> Result<MemberId> {
        self.put(&target.clone().completed_from(source), source.body())
    }

    /// The id of the member that `selector` names, with this update's changes taken into account.
    ///
    /// # Errors
    ///
    /// As for [`Library::find`].
    pub fn find_id(&self, selector: &Selector) -> Result<MemberId> {
        self.types.find(&self.transaction, selector)
    }

    /// Removes a member and all keys that point at it.
    ///
    /// # Errors
    ///
    /// [`InvalidId`](ErrorKind::InvalidId) if no member has the id.
    pub fn remove(&mut self, id: MemberId) -> Result<()> {
        let (details, keys) =
            (Details::with_id(&self.transaction, id)?, IndexKey::all_of(&self.transaction, id)?);
        self.change(|update| {
            keys.iter().try_for_each(|key| update.erase_key(key))?;
            update.erase_bodies(&details)?;
            update.transaction.delete(Details::key_of(&update.transaction, id)?)?;
            update.transaction.delete(layout::id(id))?;
            update.journal.note(Operation::Delete, &details.name);
            Ok(())
        })
    }

    /// Removes a member, unless a key other than its name points at it.
    ///
    /// # Errors
    ///
    /// [`StillKeys`](ErrorKind::StillKeys), or [`InvalidId`](ErrorKind::InvalidId)
    /// if no member has the id.
    pub fn delete_data(&mut self, id: MemberId) -> Result<()> {
        if let Some(IndexKey { index, key, .. }) = IndexKey::all_of(&self.transaction, id)?.first()
        {
            let name = Details::with_id(&self.transaction, id)?.name;
            let message = format_args!(
                "the key {key} in index {index} still points at {name}; delete it first"
            );
            return Err(Error::new(ErrorKind::StillKeys, message));
        }
        self.remove(id)
    }

    /// Replaces the user data in a member's header.
    ///
    /// # Errors
    ///
    /// [`InvalidId`](ErrorKind::InvalidId), or
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) for more than the library's limit.
    pub fn set_user_data(&mut self, id: MemberId, user_data: &[u8]) -> Result<()> {
        self.check_user_data(user_data)?;
        let details =
            Details { user_data: user_data.to_vec(), ..Details::with_id(&self.transaction, id)? };
        self.rewrite(&details)
    }

    /// The name under which to add the file `file_name`: that of the book which was imported from
    /// such a file, or else the file's own.
    pub fn name_for_file(&self, file_name: &str) -> String {
        let stem = file_name.rsplit_once('.').map_or(file_name, |(stem, _)| stem);
        let book = self
            .find_id(&Selector::new(stem))
            .and_then(|id| Details::with_id(&self.transaction, id));
        let is_copybook =
            self.header.kind == Kind::Copy && names::copybook_stem(file_name).is_some();
        let is_that_book =
            book.is_ok_and(|book| is_copybook || book.saved_as.eq_ignore_ascii_case(file_name));
        if is_that_book { stem } else { file_name }.into()
    }

    /// The kind of the library.
    pub fn kind(&self) -> Kind {
        self.header.kind
    }

    /// What the changes so far have left out, such as a symbol that another module defines too.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Keeps the bytes of the file of which the member's body is a conversion.
    pub(super) fn keep_original(&mut self, id: MemberId, bytes: impl Read) -> Result<()> {
        let details = Details::with_id(&self.transaction, id)?;
        let original = Some(self.new_body(bytes, &details.name)?);
        self.rewrite(&Details { original, ..details })
    }

    fn rewrite(&mut self, details: &Details) -> Result<()> {
        let key = Details::key_of(&self.transaction, details.id)?;
        self.change(|update| Ok(update.transaction.replace((&key, &details.to_bytes()))?))
    }

    /// Gives its number and its size.
    fn new_body(&mut self, bytes: impl Read, name: &str) -> Result<(u64, u64)> {
        let number = self.header.next_number;
        self.header.next_number += 1;
        Ok((number, self.change(|update| update.write_body(number, bytes, name))??))
    }

    /// Makes the changes take effect, and notes them in the history. They are on disk when it returns.
    ///
    /// # Errors
    ///
    /// [`Poisoned`](ErrorKind::Poisoned) if a change failed half way;
    /// [`Dataset`](ErrorKind::Dataset) if the dataset under the library fails.
    pub fn commit(mut self) -> Result<()> {
        self.check_whole()?;
        if self.progress == Progress::Unchanged {
            return self.rollback();
        }
        self.header.updated = SystemTime::now();
        self.transaction.put((layout::HEADER, &self.header.state_to_bytes()))?;
        self.journal.write(&mut self.transaction, self.header.updated, self.header.history_len)?;
        Ok(self.transaction.commit()?)
    }

    /// Discards the changes. Dropping the update does the same, but cannot report a failure.
    ///
    /// # Errors
    ///
    /// [`Dataset`](ErrorKind::Dataset) if the dataset under the library fails.
    pub fn rollback(self) -> Result<()> {
        Ok(self.transaction.rollback()?)
    }

    /// Makes a change of several records. If it fails half way, nothing can be committed.
    pub(super) fn change<T>(&mut self, make: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.check_whole()?;
        self.progress = Progress::HalfChanged;
        let made = make(self)?;
        self.progress = Progress::Changed;
        Ok(made)
    }

    fn check_whole(&self) -> Result<()> {
        if self.progress == Progress::HalfChanged {
            let message = "a change of this update failed half way; drop the update";
            return Err(Error::new(ErrorKind::Poisoned, message));
        }
        Ok(())
    }

    fn check_user_data(&self, user_data: &[u8]) -> Result<()> {
        let (len, most) = (user_data.len(), self.header.user_data_len);
        if len > most {
            return Err(Error::invalid(format_args!(
                "the user data has {len} bytes, but this library takes {most}"
            )));
        }
        Ok(())
    }

    fn store(
        &mut self,
        new: &NewMember,
        body: impl Read,
        if_present: IfPresent,
    ) -> Result<MemberId> {
        let Selector { name, member_type, version } = &new.selector;
        let member_type =
            self.types.stored(member_type.as_deref(), self.header.kind.default_type())?;
        names::NAME.check(name)?;
        names::TYPE.check(&member_type)?;
        new.title.iter().try_for_each(|title| names::TITLE.check(title))?;
        new.saved_as.iter().try_for_each(|name| names::FILE_NAME.check(name))?;
        new.user_data.iter().try_for_each(|user_data| self.check_user_data(user_data))?;
        if IndexKey::find(&self.transaction, IndexNumber::NAMES, name)?.is_some() {
            return Err(keys::duplicate(name, IndexNumber::NAMES));
        }
        let version = self.version_for(name, &member_type, version)?;
        let key = layout::member(name, &member_type, &version);
        let old = self.transaction.get(&key)?.map(Details::parse).transpose()?;
        if old.is_some() && if_present == IfPresent::Refuse {
            let message = format_args!(
                "the library already has {name} of type {member_type} with version {version}"
            );
            return Err(Error::new(ErrorKind::DuplicateMember, message));
        }

        let old_symbols = old.as_ref().map_or(Ok(Vec::new()), |old| self.symbols_of(old))?;
        let (number, size) = self.new_body(body, name)?;
        let details = Details {
            id: old.as_ref().map_or(MemberId::from_number(number), |old| old.id),
            body: number,
            size,
            date: new.date.unwrap_or_else(SystemTime::now),
            flags: new.flags,
            name: self.header.kind.stored_case(name),
            member_type,
            version,
            title: new
                .title
                .as_ref()
                .or(old.as_ref().map(|old| &old.title))
                .cloned()
                .unwrap_or_default(),
            user_data: new
                .user_data
                .as_ref()
                .or(old.as_ref().map(|old| &old.user_data))
                .cloned()
                .unwrap_or_default(),
            saved_as: new
                .saved_as
                .as_ref()
                .or(old.as_ref().map(|old| &old.saved_as))
                .cloned()
                .unwrap_or_default(),
            original: None,
        };
        self.change(|update| {
            match &old {
                Some(old) => update.erase_bodies(old)?,
                None => update.transaction.insert((&layout::id(details.id), &key))?,
            }
            update.transaction.put((&key, &details.to_bytes()))?;
            update.journal.note(
                if old.is_some() { Operation::Replace } else { Operation::Add },
                &details.name,
            );
            Ok(())
        })?;
        self.index_symbols(&details, &old_symbols).map(|()| details.id)
    }

    fn version_for(&self, name: &str, member_type: &str, choice: &VersionChoice) -> Result<String> {
        if let Some(version) = choice.fixed()? {
            return Ok(fold(version));
        }
        for entry in self.transaction.prefix(layout::named(name, Some(member_type)))?.rev() {
            match Details::parse(entry?.data())?.version {
                highest if *choice == VersionChoice::Highest => return Ok(highest),
                highest if highest == UPPER_LIMIT => {}
                highest => {
                    let next = names::increment(&highest)?;
                    return names::VERSION.check(&next).map(|()| next);
                }
            }
        }
        Ok(FIRST_VERSION.to_owned())
    }

    /// Gives the body's size, or as the inner error why it could not be read, having left none of it.
    fn write_body(&mut self, number: u64, mut body: impl Read, name: &str) -> Result<Result<u64>> {
        let (mut size, mut chunk) = (0, Vec::new());
        loop {
            chunk.clear();
            if let Err(error) = (&mut body).take(CHUNK_LEN as u64).read_to_end(&mut chunk) {
                self.erase_body(number)?;
                return Ok(Err(Error::io(format_args!("read the body of {name}"), error)));
            }
            if !chunk.is_empty() {
                self.transaction
                    .insert((&layout::chunk(number, size / CHUNK_LEN as u64), &chunk))?;
            }
            size += chunk.len() as u64;
            if chunk.len() < CHUNK_LEN {
                return Ok(Ok(size));
            }
        }
    }

    fn erase_bodies(&mut self, details: &Details) -> Result<()> {
        [details.body]
            .into_iter()
            .chain(details.original.map(|(body, _)| body))
            .try_for_each(|body| self.erase_body(body))
    }

    fn erase_body(&mut self, number: u64) -> Result<()> {
        let mut chunk = 0;
        while self.transaction.delete(layout::chunk(number, chunk))? {
            chunk += 1;
        }
        Ok(())
    }
}

impl NewMember {
    fn completed_from(mut self, source: &Member) -> Self {
        let source = source.details.clone();
        self.selector.member_type.get_or_insert(source.member_type);
        if self.selector.version == VersionChoice::Highest {
            self.selector.version = VersionChoice::Exactly(source.version);
        }
        self.title.get_or_insert(source.title);
        self.date.get_or_insert(source.date);
        self.user_data.get_or_insert(source.user_data);
        let is_same_book =
            self.selector.name.eq_ignore_ascii_case(&source.name) && !source.saved_as.is_empty();
        self.saved_as = self.saved_as.or(is_same_book.then_some(source.saved_as));
        self.flags |= source.flags;
        self
    }
}
