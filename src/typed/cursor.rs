//! A position among a table's records that stays valid while they change.

use std::fmt;
use std::marker::PhantomData;

use super::codec::with_key;
use super::source::Reads;
use super::{AsKey, Key, Record, Table, View};
use crate::{Entry, Relation, Result, Source};
use sealed::Reading;

mod sealed {
    pub struct Reading<'a, T>(
        pub(super) crate::Source<'a>,
        pub(super) &'a crate::typed::codec::Codec<T>,
    );
}

/// What a [`Cursor`] moves in: a [`Table`] or any [`View`] of `T`.
pub trait Readable<T> {
    #[doc(hidden)]
    fn reading(&self) -> Reading<'_, T>;
}

impl<T: Record> Readable<T> for Table<T> {
    fn reading(&self) -> Reading<'_, T> {
        Reading(self.dataset().into(), &self.codec)
    }
}

impl<T, S: Reads + ?Sized> Readable<T> for View<'_, T, S> {
    fn reading(&self) -> Reading<'_, T> {
        Reading(self.source.source(), self.codec)
    }
}

/// A position in the order of a key. It borrows nothing, so records may change between its moves,
/// which are those of [`crate::Cursor`].
pub struct Cursor<T, K> {
    cursor: crate::Cursor,
    types: PhantomData<fn(K) -> T>,
}

impl<T: Record> Table<T> {
    /// A cursor on the primary key. Its first `next` is the first record.
    pub fn cursor(&self) -> Cursor<T, T::Key> {
        Cursor { cursor: crate::Cursor::new(), types: PhantomData }
    }

    /// A cursor on an alternate key.
    pub fn cursor_by<K>(&self, key: Key<T, K>) -> Cursor<T, K> {
        Cursor { cursor: crate::Cursor::by(key.name), types: PhantomData }
    }
}

impl<T: Record, K> Cursor<T, K> {
    fn go(
        &mut self,
        source: &(impl Readable<T> + ?Sized),
        step: impl for<'c> FnOnce(&'c mut crate::Cursor, Source<'_>) -> Result<Option<Entry<'c>>>,
    ) -> Result<Option<T>> {
        let Reading(source, codec) = source.reading();
        step(&mut self.cursor, source)?
            .map(|entry| codec.decode(entry.key(), entry.data()))
            .transpose()
    }

    /// Moves to the first record.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    pub fn first(&mut self, source: &(impl Readable<T> + ?Sized)) -> Result<Option<T>> {
        self.go(source, |cursor, source| cursor.first(source))
    }

    /// Moves to the last record.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    pub fn last(&mut self, source: &(impl Readable<T> + ?Sized)) -> Result<Option<T>> {
        self.go(source, |cursor, source| cursor.last(source))
    }

    /// Moves to the following record.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    pub fn next(&mut self, source: &(impl Readable<T> + ?Sized)) -> Result<Option<T>> {
        self.go(source, |cursor, source| cursor.next(source))
    }

    /// Moves to the preceding record.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    pub fn previous(&mut self, source: &(impl Readable<T> + ?Sized)) -> Result<Option<T>> {
        self.go(source, |cursor, source| cursor.previous(source))
    }

    /// Moves `count` records on, or back if it is negative.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    pub fn skip(&mut self, source: &(impl Readable<T> + ?Sized), count: i64) -> Result<Option<T>> {
        self.go(source, |cursor, source| cursor.skip(source, count))
    }

    /// Moves to the record whose key stands in `relation` to `value`. With none, it stays where it was.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    pub fn seek(
        &mut self,
        source: &(impl Readable<T> + ?Sized),
        relation: Relation,
        value: impl AsKey<K>,
    ) -> Result<Option<T>> {
        with_key(&value, |key| self.go(source, |cursor, source| cursor.seek(source, relation, key)))
    }
}

impl<T, K> Clone for Cursor<T, K> {
    fn clone(&self) -> Self {
        Self { cursor: self.cursor.clone(), types: PhantomData }
    }
}

impl<T, K> fmt::Debug for Cursor<T, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cursor.fmt(f)
    }
}
