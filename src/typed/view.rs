//! A table as a snapshot or a transaction sees it.

use std::fmt;
use std::ops::RangeBounds;

use super::codec::{Codec, with_key};
use super::source::{Reads, Writes};
use super::{AsKey, AsPrefix, Index, Key, Record, Records};
use crate::{Result, Savepoint};

/// The records of a table, as a [`Snapshot`], a [`Transaction`] or a part of a joint one sees them.
///
/// A function that reads any of the three takes `&View<T>`, and one that writes `&mut` [`ViewMut<T>`].
#[must_use = "dropping a transaction rolls it back"]
pub struct View<'t, T, S: ?Sized = dyn Reads + 't> {
    pub(super) codec: &'t Codec<T>,
    pub(super) source: S,
}

/// What a function takes to write in a [`Transaction`], or in a part of a joint one: `&mut ViewMut<T>`.
pub type ViewMut<'v, 't, T> = View<'t, T, dyn Writes<'t> + 'v>;

/// One moment of a table, from [`Table::snapshot`](super::Table::snapshot).
pub type Snapshot<'t, T> = View<'t, T, crate::Snapshot>;

/// Changes that take effect together, from [`Table::transaction`](super::Table::transaction). Dropping it rolls it back.
pub type Transaction<'t, T> = View<'t, T, crate::Transaction<'t>>;

/// A table's part of a joint transaction, from [`Table::within`](super::Table::within).
pub type Part<'j, 't, T> = View<'t, T, &'j mut crate::Transaction<'t>>;

impl<'t, T, S> View<'t, T, S> {
    pub(super) fn new(codec: &'t Codec<T>, source: S) -> Self {
        Self { codec, source }
    }
}

impl<T: Record, S: Reads + ?Sized> View<'_, T, S> {
    /// The records in the order of the primary key.
    #[inline]
    pub fn primary(&self) -> Index<'_, T, T::Key> {
        Index::new(self.codec, self.source.view().primary())
    }

    /// The records in the order of an alternate key.
    ///
    /// # Errors
    ///
    /// [`NoAlternateKey`](crate::ErrorKind::NoAlternateKey) if it has been dropped since the table was opened.
    pub fn by<K>(&self, key: Key<T, K>) -> Result<Index<'_, T, K>> {
        Ok(Index::new(self.codec, self.source.view().by(key.name)?))
    }

    /// The record with this primary key.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    #[inline]
    pub fn get(&self, key: impl AsKey<T::Key>) -> Result<Option<T>> {
        self.primary().get(key)
    }

    /// All records, in the order of the primary key.
    pub fn iter(&self) -> Records<'_, T> {
        self.primary().iter()
    }

    /// The records whose primary keys lie in `range`.
    ///
    /// # Errors
    ///
    /// As for [`Index::range`].
    pub fn range<V: AsKey<T::Key>>(&self, range: impl RangeBounds<V>) -> Result<Records<'_, T>> {
        self.primary().range(range)
    }

    /// The records whose primary keys start with `start`.
    ///
    /// # Errors
    ///
    /// As for [`Index::prefix`].
    pub fn prefix(&self, start: impl AsPrefix<T::Key>) -> Result<Records<'_, T>> {
        self.primary().prefix(start)
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.source.view().len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.source.view().is_empty()
    }

    /// The same records as bytes, with the sequences.
    pub fn untyped(&self) -> &crate::View {
        self.source.view()
    }
}

impl<'t, T: Record, S: Writes<'t> + ?Sized> View<'t, T, S> {
    /// Adds a record whose keys are not taken.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::insert`].
    #[inline]
    pub fn insert(&mut self, record: &T) -> Result<()> {
        self.codec.write(record, |record| self.source.transaction().insert(record))
    }

    /// Replaces the record that has the same primary key.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::replace`].
    #[inline]
    pub fn replace(&mut self, record: &T) -> Result<()> {
        self.codec.write(record, |record| self.source.transaction().replace(record))
    }

    /// Adds or replaces a record.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::put`].
    #[inline]
    pub fn put(&mut self, record: &T) -> Result<()> {
        self.codec.write(record, |record| self.source.transaction().put(record))
    }

    /// Deletes the record with this primary key, and tells whether there was one.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::delete`].
    pub fn delete(&mut self, key: impl AsKey<T::Key>) -> Result<bool> {
        with_key(&key, |key| self.source.transaction().delete(key))
    }

    /// Deletes the records whose primary keys lie in `range`, and counts them.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::delete_all`].
    pub fn delete_range<V: AsKey<T::Key>>(&mut self, range: impl RangeBounds<V>) -> Result<u64> {
        let bounds = super::index::bounds_of(&range)?;
        self.source.transaction().delete_all(|view| view.range(bounds))
    }

    /// The next number of the sequence called `name`, from 1. One that is rolled back is given again.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::next_number`].
    pub fn next_number(&mut self, name: &str) -> Result<u64> {
        self.source.transaction().next_number(name)
    }

    /// Moves that sequence on, so that its next number is above `last`.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::skip_numbers`].
    pub fn skip_numbers(&mut self, name: &str, last: u64) -> Result<()> {
        self.source.transaction().skip_numbers(name, last)
    }
}

impl<T: Record> Transaction<'_, T> {
    /// Marks this moment, for [`View::rollback_to`].
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::savepoint`].
    pub fn savepoint(&mut self) -> Result<Savepoint> {
        self.source.savepoint()
    }

    /// Undoes the changes since `savepoint`.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::rollback_to`].
    pub fn rollback_to(&mut self, savepoint: &Savepoint) -> Result<()> {
        self.source.rollback_to(savepoint)
    }

    /// Makes the changes take effect. They are on disk when it returns.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::commit`].
    pub fn commit(self) -> Result<()> {
        self.source.commit()
    }

    /// Discards the changes.
    ///
    /// # Errors
    ///
    /// As for [`crate::Transaction::rollback`].
    pub fn rollback(self) -> Result<()> {
        self.source.rollback()
    }
}

impl<'a, T: Record, S: Reads + ?Sized> IntoIterator for &'a View<'_, T, S> {
    type Item = Result<T>;
    type IntoIter = Records<'a, T>;

    fn into_iter(self) -> Records<'a, T> {
        self.iter()
    }
}

impl<T, S: fmt::Debug + ?Sized> fmt::Debug for View<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.fmt(f)
    }
}
