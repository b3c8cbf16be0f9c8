//! The datasets and the jobs that the tests try in each setting.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use isam::{AlternateKey, Dataset, Key, Options, Result};

use crate::support::{Place, TINY_BUDGET, assert_same, long_key, number};

/// So many records that their index is several times the tiny budget.
pub const MANY: u32 = 1500;
pub const FEW: u32 = 10;

pub type Job = (&'static str, fn(&Dataset) -> Result<()>);

pub const COMPACT: Job = ("compact", Dataset::compact);
pub const REBUILD: Job = ("rebuild", Dataset::rebuild);
pub const ADD_KEY: Job =
    ("add_key", |dataset| dataset.add_key(AlternateKey::with_duplicates("added", Key::at(0, 1))));
/// The jobs that write a file anew.
pub const MAINTENANCE: [Job; 3] = [COMPACT, REBUILD, ADD_KEY];

pub fn tiny() -> Options {
    Options::new().memory_budget(TINY_BUDGET)
}

impl Place {
    /// A closed dataset of the records numbered below `count`.
    pub fn holding(count: u32) -> Self {
        let place = Self::new();
        commit(&place.create(), 0..count).unwrap();
        place
    }

    pub fn files(&self) -> [PathBuf; 3] {
        [self.data_file(), self.index_file(), self.lock_file()]
    }

    pub fn pair_bytes(&self) -> [Option<Vec<u8>>; 2] {
        [self.data_file(), self.index_file()].map(|file| fs::read(file).ok())
    }
}

pub fn put(dataset: &Dataset, number: u32) -> Result<()> {
    dataset.put((&long_key(number), "record"))
}

pub fn commit(dataset: &Dataset, numbers: Range<u32>) -> Result<()> {
    let mut transaction = dataset.transaction()?;
    numbers.into_iter().try_for_each(|number| transaction.put((&long_key(number), "record")))?;
    transaction.commit()
}

/// Loads in descending order, so that the keys need sorting.
pub fn load(dataset: &Dataset, numbers: Range<u32>) -> Result<()> {
    let mut loader = dataset.loader()?;
    numbers.rev().try_for_each(|number| loader.insert((&long_key(number), "record")))?;
    loader.commit()
}

/// Adds records from `count` on, `step` at a time, and gives the count when there is no more room.
#[track_caller]
pub fn write_until_refused(dataset: &Dataset, mut count: u32, step: u32) -> u32 {
    while count < 50_000 {
        let written =
            if step == 1 { put(dataset, count) } else { commit(dataset, count..count + step) };
        if let Err(error) = written {
            assert!(error.is_out_of_space(), "after {count} records: {error:?}");
            return count;
        }
        count += step;
    }
    panic!("the room never ran out");
}

#[track_caller]
pub fn assert_holds(dataset: &Dataset, count: u32) {
    let snapshot = dataset.snapshot().unwrap();
    assert_same(snapshot.iter().map(|entry| number(entry.map(Some))), (0..count).map(Some));
    assert!(count == 0 || dataset.get(long_key(count - 1)).unwrap().is_some());
}

/// The files in `folder`, by name.
pub fn listing(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    entries
        .map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap()))
        .collect()
}
