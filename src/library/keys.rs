//! The ten indexes of keys that point at members.

use std::fmt;

use super::handle::{members, records_under};
use super::member::Details;
use super::pattern::Pattern;
use super::{Error, ErrorKind, Library, Member, MemberId, Result, Selector, Update, layout, names};
use crate::View;

/// One of a library's indexes, from 1 to 10. Index 1 also holds every member's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IndexNumber(u8);

impl IndexNumber {
    /// The number of indexes.
    pub const COUNT: usize = 10;
    /// Index 1.
    pub const NAMES: Self = Self(1);
    /// Index 2, where aliases go by custom.
    pub const ALIASES: Self = Self(2);

    /// The index with `number`.
    ///
    /// # Errors
    ///
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) if no index has that number.
    pub fn new(number: u8) -> Result<Self> {
        let unknown = || {
            Error::invalid(format_args!("there is no index {number}; give 1 to {}", Self::COUNT))
        };
        Self::all().find(|index| index.0 == number).ok_or_else(unknown)
    }

    /// All indexes, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (1..=Self::COUNT as u8).map(Self)
    }

    /// The index's number.
    pub fn number(self) -> u8 {
        self.0
    }
}

impl fmt::Display for IndexNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A key, and the member that it points at.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexKey {
    /// The index that holds the key.
    pub index: IndexNumber,
    /// The key.
    pub key: String,
    /// The member.
    pub member: MemberId,
}

impl IndexKey {
    fn to_bytes(&self) -> Vec<u8> {
        [&self.member.number().to_le_bytes()[..], &[self.index.0], self.key.as_bytes()].concat()
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        let parse = || {
            let (id, rest) = bytes.split_first_chunk()?;
            let (&index, key) = rest.split_first()?;
            let (index, member) =
                (IndexNumber::new(index).ok()?, MemberId::from_number(u64::from_le_bytes(*id)));
            Some(Self { index, key: String::from_utf8(key.to_vec()).ok()?, member })
        };
        parse().ok_or_else(|| Error::malformed("index"))
    }

    pub(super) fn find(view: &View, index: IndexNumber, key: &str) -> Result<Option<Self>> {
        names::KEY.check(key)?;
        view.get(layout::index_key(index, key))?.map(Self::parse).transpose()
    }

    pub(super) fn all_of(view: &View, id: MemberId) -> Result<Vec<Self>> {
        view.prefix(layout::keys_of(id))?.map(|entry| Self::parse(entry?.data())).collect()
    }
}

fn is_a_name(view: &View, index: IndexNumber, key: &str) -> Result<bool> {
    Ok(index == IndexNumber::NAMES && view.prefix(layout::named(key, None))?.remaining() > 0)
}

fn not_found(key: &str, place: impl fmt::Display) -> Error {
    Error::new(ErrorKind::KeyNotFound, format_args!("no key {key} in {place}"))
}

pub(super) fn duplicate(key: &str, index: IndexNumber) -> Error {
    Error::new(ErrorKind::DuplicateKey, format_args!("index {index} already has the key {key}"))
}

impl Library {
    /// The member that `key` points at in `index`. A name gives its highest version.
    ///
    /// # Errors
    ///
    /// [`KeyNotFound`](ErrorKind::KeyNotFound) if the index lacks it.
    pub fn lookup(&self, index: IndexNumber, key: &str) -> Result<Member> {
        self.lookup_in([index], key)?.ok_or_else(|| not_found(key, format_args!("index {index}")))
    }

    /// The member that `key` points at in the first index that has it. Beyond index 1, one that has it
    /// in the same letter case comes first.
    ///
    /// # Errors
    ///
    /// [`KeyNotFound`](ErrorKind::KeyNotFound) if no index has it.
    pub fn lookup_any(&self, key: &str) -> Result<Member> {
        self.lookup_in(IndexNumber::all(), key)?.ok_or_else(|| not_found(key, "any index"))
    }

    fn lookup_in(
        &self,
        indexes: impl IntoIterator<Item = IndexNumber>,
        key: &str,
    ) -> Result<Option<Member>> {
        names::KEY.check(key)?;
        let snapshot = self.dataset().snapshot()?;
        let mut ids = Vec::new();
        for index in indexes {
            if is_a_name(&snapshot, index, key)? {
                return Ok(Some(Member { details: Selector::new(key).find(&snapshot)?, snapshot }));
            }
            let found = IndexKey::find(&snapshot, index, key)?;
            ids.extend(
                found.map(|found| (found.key != key && index != IndexNumber::NAMES, found.member)),
            );
        }
        // Symbols that differ only in letter case lie in different indexes.
        let best = ids.into_iter().min_by_key(|&(differs, _)| differs);
        best.map(|(_, id)| Ok(Member { details: Details::with_id(&snapshot, id)?, snapshot }))
            .transpose()
    }

    /// The keys of `index` that match `pattern`, in order. See [`Library::list`] for patterns.
    ///
    /// Index 1 includes each member's name, once for each type and version.
    ///
    /// # Errors
    ///
    /// [`Dataset`](ErrorKind::Dataset) if the dataset under the library fails.
    pub fn keys(
        &self,
        index: IndexNumber,
        pattern: &str,
    ) -> Result<impl Iterator<Item = Result<IndexKey>> + use<>> {
        let snapshot = self.dataset().snapshot()?;
        let name_key = move |member: Member| IndexKey {
            index,
            key: member.name().to_owned(),
            member: member.id(),
        };
        let names = (index == IndexNumber::NAMES).then(|| members(snapshot.clone(), pattern));
        let mut names =
            names.into_iter().flatten().map(move |member| member.map(name_key)).peekable();
        let pattern = Pattern::new(pattern);
        let mut keys = records_under(
            snapshot,
            layout::index_key(index, &pattern.literal_prefix()),
            IndexKey::parse,
        )
        .filter(move |found| found.as_ref().map_or(true, |found| pattern.matches(&found.key)))
        .peekable();
        Ok(std::iter::from_fn(move || match (names.peek(), keys.peek()) {
            (Some(Ok(name)), Some(Ok(key))) if names::fold(&key.key) < names::fold(&name.key) => {
                keys.next()
            }
            _ => names.next().or_else(|| keys.next()),
        }))
    }
}

impl Member {
    /// The keys that point at the member, besides its name, by index and key.
    ///
    /// # Errors
    ///
    /// [`Dataset`](ErrorKind::Dataset) if the dataset under the library fails.
    pub fn keys(&self) -> Result<Vec<IndexKey>> {
        IndexKey::all_of(&self.snapshot, self.id())
    }
}

impl Update<'_> {
    /// Points a new `key`, of up to 128 bytes, at the member `id`.
    ///
    /// # Errors
    ///
    /// [`DuplicateKey`](ErrorKind::DuplicateKey),
    /// [`InvalidId`](ErrorKind::InvalidId), or
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) for a malformed key.
    pub fn insert_key(&mut self, index: IndexNumber, key: &str, id: MemberId) -> Result<()> {
        if IndexKey::find(&self.transaction, index, key)?.is_some() {
            return Err(duplicate(key, index));
        }
        self.replace_key(index, key, id)
    }

    /// Points `key` at the member `id`, whether or not it pointed at another.
    ///
    /// # Errors
    ///
    /// [`InvalidId`](ErrorKind::InvalidId), or
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) for a malformed key.
    pub fn replace_key(&mut self, index: IndexNumber, key: &str, id: MemberId) -> Result<()> {
        let old = IndexKey::find(&self.transaction, index, key)?;
        if is_a_name(&self.transaction, index, key)? {
            return Err(duplicate(key, index));
        }
        let is_unnamed = Details::key_of(&self.transaction, id)? == layout::unnamed(id);
        if is_unnamed && index == IndexNumber::NAMES && old.is_none() {
            names::NAME.check(key)?;
            let details = Details {
                name: self.header.kind.stored_case(key),
                ..Details::with_id(&self.transaction, id)?
            };
            return self.move_header(&details, &details.key());
        }
        let record =
            IndexKey { index, key: self.header.kind.stored_case(key), member: id }.to_bytes();
        self.change(|update| {
            old.iter().try_for_each(|old| update.erase_key(old))?;
            update.transaction.insert((&layout::index_key(index, key), &record))?;
            Ok(update.transaction.insert((&layout::key_of(id, index, key), &record))?)
        })
    }

    /// Takes `key` out of `index`. The member stays.
    ///
    /// A member that loses its name is listed no more. It can still be reached by its id or another
    /// key, be [deleted](Self::delete_data), or get a name from a new key in index 1.
    ///
    /// # Errors
    ///
    /// [`KeyNotFound`](ErrorKind::KeyNotFound) if the index lacks it.
    pub fn delete_key(&mut self, index: IndexNumber, key: &str) -> Result<()> {
        match IndexKey::find(&self.transaction, index, key)? {
            Some(found) => self.change(|update| update.erase_key(&found)),
            None if is_a_name(&self.transaction, index, key)? => {
                let details =
                    Details::with_id(&self.transaction, self.find_id(&Selector::new(key))?)?;
                self.move_header(&details, &layout::unnamed(details.id))
            }
            None => Err(not_found(key, format_args!("index {index}"))),
        }
    }

    fn move_header(&mut self, details: &Details, to: &[u8]) -> Result<()> {
        let from = Details::key_of(&self.transaction, details.id)?;
        self.change(|update| {
            update.transaction.delete(from)?;
            update.transaction.insert((to, &details.to_bytes()))?;
            Ok(update.transaction.replace((&layout::id(details.id), to))?)
        })
    }

    pub(super) fn erase_key(&mut self, IndexKey { index, key, member }: &IndexKey) -> Result<()> {
        self.transaction.delete(layout::index_key(*index, key))?;
        self.transaction.delete(layout::key_of(*member, *index, key))?;
        Ok(())
    }
}
