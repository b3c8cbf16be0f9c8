//! A dataset of structs.

use std::borrow::Borrow;
use std::fmt;
use std::path::Path;

use super::codec::{Codec, with_key};
use super::fit::Wanted;
use super::view::{Part, Snapshot, Transaction, View};
use super::{AsKey, Key, Record};
use crate::{
    Dataset, Error, ErrorKind, JointTransaction, MAX_KEY_LEN, Options, Result, Schema, Wait,
};

/// An open dataset whose records are `T`. Like a [`Dataset`], it may be shared by threads.
///
/// Its own writes are statements, each by itself: they survive a kill at once, and a power cut after
/// [`Dataset::sync`], closing or any commit. The [module's page](super) has an example.
pub struct Table<T> {
    dataset: Dataset,
    pub(super) codec: Codec<T>,
}

impl<T: Record> Table<T> {
    /// Creates an empty table and opens it.
    ///
    /// # Errors
    ///
    /// As for [`Table::schema`] and [`Dataset::create`].
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Self::of(Dataset::create(path, &Self::schema()?)?)
    }

    /// Opens a table.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::open`] and [`Table::of`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::of(Dataset::open(&path)?).map_err(|error| error.in_file(path.as_ref()))
    }

    /// Opens a table, creating it if it is missing. Its folder must exist.
    ///
    /// # Errors
    ///
    /// As for [`Table::create`] and [`Table::open`].
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Self> {
        match Self::open(&path) {
            Err(error) if error.kind() == ErrorKind::NoDataset => {
                Self::of(Options::new().open_or_create(path, &Self::schema()?)?)
            }
            opened => opened,
        }
    }

    /// The table in a dataset that was opened with [`Options`] of its own.
    ///
    /// # Errors
    ///
    /// [`InvalidSchema`](ErrorKind::InvalidSchema), naming the field or key in which `T` and the dataset differ.
    pub fn of(dataset: Dataset) -> Result<Self> {
        Ok(Self { codec: Wanted::of::<T>()?.fit(&dataset)?, dataset })
    }

    /// The same, but it first adds the fields and keys that the dataset lacks.
    ///
    /// A new field rewrites no record; it must be an `Option` or have `#[serde(default)]`. A new key
    /// writes every record once more. Programs whose struct lacks a new field can then neither open the table nor go on writing it.
    ///
    /// # Errors
    ///
    /// As for [`Table::of`] and [`Dataset::add_key`]. What was added before the error stays.
    pub fn upgrade(dataset: Dataset) -> Result<Self> {
        Wanted::of::<T>()?.upgrade::<T>(&dataset)?;
        Self::of(dataset)
    }

    /// The schema of a new dataset, for [`Options::create`].
    ///
    /// # Errors
    ///
    /// [`InvalidSchema`](ErrorKind::InvalidSchema) if `T` is no plain struct, or serde renames or converts a key's field.
    pub fn schema() -> Result<Schema> {
        Wanted::of::<T>()?.schema()
    }

    /// The dataset under the table: for `sync`, `backup`, `compact`, and a [`JointTransaction`].
    pub fn dataset(&self) -> &Dataset {
        &self.dataset
    }

    /// Closes the table. Dropping it does the same, but cannot report a failure.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::close`].
    pub fn close(self) -> Result<()> {
        self.dataset.close()
    }

    /// The record with this primary key.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    #[inline]
    pub fn get(&self, key: impl AsKey<T::Key>) -> Result<Option<T>> {
        with_key(&key, |key| {
            let record = if key.len() > MAX_KEY_LEN { None } else { self.dataset.get(key)? };
            record.map(|record| self.codec.decode(key, &record)).transpose()
        })
    }

    /// The first record that has this value of an alternate key.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    pub fn get_by<K>(&self, key: Key<T, K>, value: impl AsKey<K>) -> Result<Option<T>> {
        self.snapshot()?.by(key)?.get(value)
    }

    /// The number of records.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::len`].
    pub fn len(&self) -> Result<u64> {
        self.dataset.len()
    }

    /// Whether there are none.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::len`].
    pub fn is_empty(&self) -> Result<bool> {
        self.dataset.is_empty()
    }

    /// Adds a record whose keys are not taken.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::insert`].
    pub fn insert(&self, record: &T) -> Result<()> {
        self.codec.write(record, |record| self.dataset.insert(record))
    }

    /// Replaces the record that has the same primary key.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::replace`].
    pub fn replace(&self, record: &T) -> Result<()> {
        self.codec.write(record, |record| self.dataset.replace(record))
    }

    /// Adds or replaces a record.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::put`].
    pub fn put(&self, record: &T) -> Result<()> {
        self.codec.write(record, |record| self.dataset.put(record))
    }

    /// Deletes the record with this primary key, and tells whether there was one.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::delete`].
    pub fn delete(&self, key: impl AsKey<T::Key>) -> Result<bool> {
        with_key(&key, |key| self.dataset.delete(key))
    }

    /// Adds all these records or none, which is quickest in an empty table.
    ///
    /// # Errors
    ///
    /// As for [`Loader`](crate::Loader).
    pub fn load(&self, records: impl IntoIterator<Item: Borrow<T>>) -> Result<()> {
        let mut loader = self.dataset.loader()?;
        records.into_iter().try_for_each(|record| {
            self.codec.write(record.borrow(), |record| loader.insert(record))
        })?;
        loader.commit().map_err(|error| self.codec.explain(error))
    }

    /// Keeps other handles from changing or locking the record with this key, until [`Table::unlock`].
    ///
    /// # Errors
    ///
    /// As for [`Dataset::lock`].
    pub fn lock(&self, key: impl AsKey<T::Key>, wait: Wait) -> Result<()> {
        with_key(&key, |key| self.dataset.lock(key, wait))
            .map_err(|error| self.codec.explain(error))
    }

    /// Ends that lock.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::unlock`].
    pub fn unlock(&self, key: impl AsKey<T::Key>) -> Result<()> {
        with_key(&key, |key| self.dataset.unlock(key))
    }

    /// The next number of the sequence called `name`, from 1.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::next_number`].
    pub fn next_number(&self, name: &str) -> Result<u64> {
        self.dataset.next_number(name)
    }

    /// This moment's records, for ranges and for many reads.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::snapshot`].
    pub fn snapshot(&self) -> Result<Snapshot<'_, T>> {
        Ok(View::new(&self.codec, self.dataset.snapshot()?))
    }

    /// Starts changes that take effect together at [`commit`](View::commit), or not at all.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::transaction`].
    pub fn transaction(&self) -> Result<Transaction<'_, T>> {
        Ok(View::new(&self.codec, self.dataset.transaction()?))
    }

    /// This table's part of a transaction over several.
    ///
    /// # Errors
    ///
    /// As for [`JointTransaction::on`].
    pub fn within<'j, 'd>(
        &'d self,
        joint: &'j mut JointTransaction<'d>,
    ) -> Result<Part<'j, 'd, T>> {
        Ok(View::new(&self.codec, joint.on(&self.dataset)?))
    }

    /// This table's records at a moment of several.
    ///
    /// # Errors
    ///
    /// [`NoDataset`](ErrorKind::NoDataset) if the moment was taken without this table.
    pub fn at(&self, moment: &Moment<'_>) -> Result<Snapshot<'_, T>> {
        let own = moment.0.iter().find(|(dataset, _)| std::ptr::eq(*dataset, &self.dataset));
        let (_, snapshot) = own.ok_or_else(|| {
            Error::new(ErrorKind::NoDataset, "the moment was taken without this table")
        })?;
        Ok(View::new(&self.codec, snapshot.clone()))
    }
}

impl<T> fmt::Debug for Table<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Table").field(&self.dataset).finish()
    }
}

/// One moment of several tables, which never shows half of a transaction over them. [`Table::at`] reads it.
#[derive(Clone, Debug)]
pub struct Moment<'d>(Vec<(&'d Dataset, crate::Snapshot)>);

impl<'d> Moment<'d> {
    /// This moment of the tables whose [datasets](Table::dataset) these are.
    ///
    /// # Errors
    ///
    /// As for [`Snapshot::of_all`](crate::Snapshot::of_all).
    pub fn of(datasets: impl IntoIterator<Item = &'d Dataset>) -> Result<Self> {
        let datasets: Vec<_> = datasets.into_iter().collect();
        let snapshots = crate::Snapshot::of_all(datasets.iter().copied())?;
        Ok(Self(datasets.into_iter().zip(snapshots).collect()))
    }
}
