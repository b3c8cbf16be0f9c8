//! One state of a dataset: a stretch of the log, and the trees that index it.

use std::fmt;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::{Entry, Index, KeyRange, Records};
use crate::data::{Log, Offset, Position, Sequence, StoredRecord};
use crate::dataset::context::{Context, Notice};
use crate::dataset::keys::PRIMARY_TREE;
use crate::dataset::maintain::reindex_in_memory;
use crate::error::{Error, Result};
use crate::index::Forest;
use crate::schema::{Key, Schema};

/// The records of a dataset at one moment, as a [`Snapshot`] or a
/// [`Transaction`](crate::Transaction) shows them.
///
/// Its methods read by the primary key; [`View::by`] reads by an alternate one. Records are
/// borrowed, not copied, and each one's checksum is verified as it is read.
pub struct View {
    pub(in crate::dataset) context: Arc<Context>,
    pub(in crate::dataset) schema: Arc<Schema>,
    pub(in crate::dataset) log: Log,
    pub(in crate::dataset) position: Position,
    pub(in crate::dataset) tally: Tally,
    pub(in crate::dataset) tail: Tail,
    pub(in crate::dataset) forest: Forest,
    /// Stands in for `forest` once a reader has found that damaged.
    pub(in crate::dataset) mended: OnceLock<Forest>,
}

/// Running totals over the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::dataset) struct Tally {
    pub next_sequence: Sequence,
    /// The size of the frames of the records that are still there.
    pub live_bytes: u64,
}

impl Tally {
    /// Counts a record that was written; `None` if its notes are malformed.
    #[inline(always)]
    pub fn count(&mut self, record: &StoredRecord<'_>, key: &Key) -> Option<()> {
        self.next_sequence = self.next_sequence.max(record.latest_sequence()?.next());
        self.live_bytes += record.frame_len(key);
        Some(())
    }
}

/// The part of the log that no checkpoint covers, and that opening would replay.
#[derive(Clone, Copy)]
pub(in crate::dataset) struct Tail {
    pub start: Offset,
    /// How many tree entries it changes.
    pub changes: u64,
    /// How far the log must grow before a checkpoint that failed is tried again.
    pub next_attempt: Offset,
}

impl View {
    /// The record whose primary key is `key`.
    ///
    /// A key that no record could have, for its length or its type, is an error.
    #[inline]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<&[u8]>> {
        Ok(self.primary().get(key)?.map(|entry| entry.data()))
    }

    /// All records, in key order.
    pub fn iter(&self) -> Records<'_> {
        self.primary().iter()
    }

    /// The records whose keys lie in `range`. See [`Index::range`].
    pub fn range(&self, range: impl KeyRange) -> Result<Records<'_>> {
        self.primary().range(range)
    }

    /// The records whose keys start with `prefix`.
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Result<Records<'_>> {
        self.primary().prefix(prefix)
    }

    /// The number of records. It is kept, not counted.
    pub fn len(&self) -> u64 {
        self.primary().len()
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The record format, keys and attributes.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The records in the order of the primary key.
    #[inline]
    pub fn primary(&self) -> Index<'_> {
        Index { view: self, tree: PRIMARY_TREE }
    }

    /// The records in the order of the alternate key called `name`.
    pub fn by(&self, name: &str) -> Result<Index<'_>> {
        Ok(Index { view: self, tree: 1 + self.schema.place_of(name)? })
    }

    #[inline]
    pub(in crate::dataset) fn forest(&self) -> &Forest {
        self.mended.get().unwrap_or(&self.forest)
    }

    /// Runs `read` on the trees; if they prove damaged, on new ones made from the log.
    #[inline]
    pub(in crate::dataset) fn with_forest<'a, T>(
        &'a self,
        read: impl Fn(&'a Forest) -> Result<T>,
    ) -> Result<T> {
        self.context.check_process()?;
        let mut forest = self.forest();
        loop {
            match read(forest) {
                Err(cause) if cause.is_index_damage() && forest.base().is_some() => {
                    forest = self.mend(cause)?
                }
                result => return result,
            }
        }
    }

    #[cold]
    pub(in crate::dataset) fn mend(&self, cause: Error) -> Result<&Forest> {
        if let Some(forest) = self.mended.get() {
            return Ok(forest);
        }
        let rebuilt = reindex_in_memory(&self.context, self.log.clone())?;
        // Callers have already chosen a tree by this view's schema, which came from the index.
        if rebuilt.schema != self.schema {
            let why = "the checkpoint's schema disagrees with the data";
            return Err(Error::unusable_index(self.context.paths.index.path(), why));
        }
        self.context.notify(Notice::IndexRebuilt { cause });
        Ok(self.mended.get_or_init(|| rebuilt.forest))
    }

    /// Readies the view for changes, which go to `forest`.
    #[inline]
    pub(in crate::dataset) fn adopt_mended(&mut self) {
        if let Some(mended) = self.mended.take() {
            self.forest = mended;
        }
    }

    /// A copy to make changes in. It shares all pages until then.
    pub(in crate::dataset) fn fork(&self) -> Self {
        self.on(self.forest().clone())
    }

    /// As [`View::fork`], but takes the trees along. This view must not be read again.
    pub(in crate::dataset) fn take(&mut self) -> Self {
        self.adopt_mended();
        let forest = self.forest.take();
        self.on(forest)
    }

    fn on(&self, forest: Forest) -> Self {
        Self {
            context: Arc::clone(&self.context),
            schema: Arc::clone(&self.schema),
            log: self.log.clone(),
            forest,
            mended: OnceLock::new(),
            ..*self
        }
    }
}

impl<'a> IntoIterator for &'a View {
    type Item = Result<Entry<'a>>;
    type IntoIter = Records<'a>;

    fn into_iter(self) -> Records<'a> {
        self.iter()
    }
}

impl fmt::Debug for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("View")
            .field("path", &self.log.path())
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}

/// A dataset as it was at one moment, whatever is written afterwards. Read it as a [`View`].
///
/// It neither waits for writers nor holds them up, and it may outlive its handle. While it
/// lives, the index pages that it sees are not reused.
///
/// ```
/// # use isam::{Dataset, Schema};
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let phones = Dataset::create(folder.path().join("PHONES"), &Schema::variable(80))?;
/// phones.insert(("BAKER", "152"))?;
/// let snapshot = phones.snapshot()?;
/// phones.insert(("BRAMLEY", "248"))?;
///
/// for entry in snapshot.prefix("B")? {
///     assert_eq!(entry?.key(), b"BAKER");
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Snapshot(pub(in crate::dataset) Arc<View>);

impl Deref for Snapshot {
    type Target = View;

    #[inline]
    fn deref(&self) -> &View {
        &self.0
    }
}

impl<'a> IntoIterator for &'a Snapshot {
    type Item = Result<Entry<'a>>;
    type IntoIter = Records<'a>;

    fn into_iter(self) -> Records<'a> {
        self.iter()
    }
}
