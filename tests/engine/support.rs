//! What the tests share.

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};

use isam::{Dataset, Entry, ErrorKind, Options, Schema};
use tempfile::TempDir;

/// Sixteen pages: far fewer than the tests change between checkpoints.
pub const TINY_BUDGET: usize = 64 << 10;

/// A dataset's name in a directory that goes away with it.
pub struct Place(TempDir);

impl Place {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn directory(&self) -> &Path {
        self.0.path()
    }

    pub fn name(&self) -> PathBuf {
        self.directory().join("TEST")
    }

    pub fn data_file(&self) -> PathBuf {
        self.name().with_extension("D")
    }

    pub fn index_file(&self) -> PathBuf {
        self.name().with_extension("I")
    }

    pub fn index_bytes(&self) -> u64 {
        fs::metadata(self.index_file()).unwrap().len()
    }

    /// A dataset of short variable records with supplied keys.
    pub fn create(&self) -> Dataset {
        self.create_with(&Options::new())
    }

    pub fn create_with(&self, options: &Options) -> Dataset {
        options.create(self.name(), &Schema::variable(100)).unwrap()
    }

    pub fn open(&self) -> Dataset {
        Dataset::open(self.name()).unwrap()
    }

    /// The pair as the death of the process would leave it at this moment.
    pub fn copy(&self) -> Self {
        let copy = Self::new();
        fs::copy(self.data_file(), copy.data_file()).unwrap();
        fs::copy(self.index_file(), copy.index_file()).unwrap();
        copy
    }

    #[track_caller]
    pub fn assert_sound(&self, records: usize) {
        let report = Options::new().verify(self.name()).unwrap();
        assert!(report.faults.is_empty(), "{:?}", report.faults);
        assert_eq!(report.records, records as u64);
    }
}

/// Sorts as the number does.
pub fn key(number: u32) -> [u8; 4] {
    number.to_be_bytes()
}

/// Sorts as the number does, and is too long and irregular for more than 20 to fit a page.
pub fn long_key(number: u32) -> [u8; 200] {
    let mut bytes = [0; 200];
    fastrand::Rng::with_seed(number.into()).fill(&mut bytes);
    bytes[..4].copy_from_slice(&key(number));
    bytes
}

/// The number in the [`key`] or [`long_key`] that a cursor moved to.
#[track_caller]
pub fn number(moved: isam::Result<Option<Entry>>) -> Option<u32> {
    let entry = moved.unwrap()?;
    Some(u32::from_be_bytes(*entry.key().first_chunk().unwrap()))
}

/// The kind of the error that refused a call, if one did.
pub fn refusal<T>(result: isam::Result<T>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

/// Like `assert_eq!` on long sequences, but shows only the first difference.
#[track_caller]
pub fn assert_same<T: PartialEq + Debug>(
    found: impl IntoIterator<Item = T>,
    expected: impl IntoIterator<Item = T>,
) {
    let mut found = found.into_iter();
    for (index, expected) in expected.into_iter().enumerate() {
        assert_eq!(found.next(), Some(expected), "item {index}");
    }
    assert_eq!(found.next(), None, "after the last item");
}

pub fn pair(entry: Entry<'_>) -> (&[u8], &[u8]) {
    (entry.key(), entry.data())
}

/// The primary keys, which must be text, joined in the order of the alternate key `name`.
pub fn primary_keys(dataset: &Dataset, name: &str) -> String {
    let snapshot = dataset.snapshot().unwrap();
    let entries = snapshot.by(name).unwrap().iter();
    entries.map(|entry| str::from_utf8(entry.unwrap().key()).unwrap()).collect()
}
