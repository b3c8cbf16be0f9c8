//! A table's records in the order of one key.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};

use serde::Serialize;

use super::codec::{Codec, with_key};
use super::{AsKey, AsPrefix, Record};
use crate::{Entry, MAX_KEY_LEN, Result};

/// The records of a [`View`](super::View) in the order of a key whose values have the type `K`.
pub struct Index<'a, T, K> {
    codec: &'a Codec<T>,
    index: crate::Index<'a>,
    key: PhantomData<fn(K)>,
}

type End = Bound<Vec<u8>>;

pub(super) fn bounds_of<V: Serialize>(range: &impl RangeBounds<V>) -> Result<(End, End)> {
    let bound = |bound: Bound<&V>| match bound {
        Bound::Included(value) => with_key(value, |key| Ok(Bound::Included(key.into()))),
        Bound::Excluded(value) => with_key(value, |key| Ok(Bound::Excluded(key.into()))),
        Bound::Unbounded => Ok(Bound::Unbounded),
    };
    Ok((bound(range.start_bound())?, bound(range.end_bound())?))
}

impl<'a, T: Record, K> Index<'a, T, K> {
    #[inline]
    pub(super) fn new(codec: &'a Codec<T>, index: crate::Index<'a>) -> Self {
        Self { codec, index, key: PhantomData }
    }

    fn typed(self, records: crate::Records<'a>) -> Records<'a, T> {
        Records { codec: self.codec, records }
    }

    /// The first record whose key is `value`.
    ///
    /// # Errors
    ///
    /// If the dataset cannot be read, or a record is no `T`.
    #[inline]
    pub fn get(self, value: impl AsKey<K>) -> Result<Option<T>> {
        let entry =
            with_key(
                &value,
                |key| if key.len() > MAX_KEY_LEN { Ok(None) } else { self.index.get(key) },
            )?;
        entry.map(|entry| self.codec.decode(entry.key(), entry.data())).transpose()
    }

    /// All records whose key is `value`, in the order in which they took it.
    ///
    /// # Errors
    ///
    /// If the index cannot be read, or `value` takes more than 255 bytes.
    pub fn matching(self, value: impl AsKey<K>) -> Result<Records<'a, T>> {
        with_key(&value, |key| self.index.matching(key)).map(|records| self.typed(records))
    }

    /// All records that the key does not leave out.
    pub fn iter(self) -> Records<'a, T> {
        self.typed(self.index.iter())
    }

    /// The records whose keys lie in `range`, such as `10..20` or `"A"..="M"`.
    ///
    /// # Errors
    ///
    /// If the index cannot be read, or a bound takes more than 255 bytes.
    pub fn range<V: AsKey<K>>(self, range: impl RangeBounds<V>) -> Result<Records<'a, T>> {
        self.index.range(bounds_of(&range)?).map(|records| self.typed(records))
    }

    /// The records whose keys start with `start`: some text, or the first parts of a tuple, such as `(7,)`.
    ///
    /// # Errors
    ///
    /// If the index cannot be read, or `start` takes more than 255 bytes.
    pub fn prefix<P: AsPrefix<K>>(self, start: P) -> Result<Records<'a, T>> {
        // Text loses its end mark.
        let open = |key: &[u8]| key.len() - usize::from(P::IS_OPEN);
        with_key(&start, |key| self.index.prefix(&key[..open(key)]))
            .map(|records| self.typed(records))
    }

    /// The number of records that the key does not leave out.
    pub fn len(self) -> u64 {
        self.index.len()
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.index.is_empty()
    }
}

impl<T, K> Clone for Index<'_, T, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, K> Copy for Index<'_, T, K> {}

impl<'a, T: Record, K> IntoIterator for Index<'a, T, K> {
    type Item = Result<T>;
    type IntoIter = Records<'a, T>;

    fn into_iter(self) -> Records<'a, T> {
        self.iter()
    }
}

impl<T, K> fmt::Debug for Index<'_, T, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.index.fmt(f)
    }
}

/// An iterator over records, from either end. `skip` and `nth` take logarithmic time.
pub struct Records<'a, T> {
    codec: &'a Codec<T>,
    records: crate::Records<'a>,
}

impl<T: Record> Records<'_, T> {
    /// How many are still to come. It reads none of them.
    pub fn remaining(&self) -> u64 {
        self.records.remaining()
    }

    #[inline(always)]
    fn decode(&self, entry: Option<Result<Entry<'_>>>) -> Option<Result<T>> {
        Some(match entry? {
            Ok(entry) => self.codec.decode(entry.key(), entry.data()),
            Err(error) => Err(error),
        })
    }
}

impl<T: Record> Iterator for Records<'_, T> {
    type Item = Result<T>;

    #[inline(always)]
    fn next(&mut self) -> Option<Result<T>> {
        let entry = self.records.next();
        self.decode(entry)
    }

    fn nth(&mut self, passed: usize) -> Option<Result<T>> {
        let entry = self.records.nth(passed);
        self.decode(entry)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.records.size_hint()
    }
}

impl<T: Record> DoubleEndedIterator for Records<'_, T> {
    #[inline]
    fn next_back(&mut self) -> Option<Result<T>> {
        let entry = self.records.next_back();
        self.decode(entry)
    }
}

impl<T: Record> FusedIterator for Records<'_, T> {}

impl<T> fmt::Debug for Records<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.records.fmt(f)
    }
}
