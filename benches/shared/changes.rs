//! One writer's seeded replacements, which can be made again to check the store.

use std::collections::HashMap;
use std::iter;

use anyhow::Result;
use fastrand::Rng;
use isam_bench::engines::Concurrent;
use isam_bench::records::{Digest, Record};

use crate::sealed;

/// Replacements in a large commit.
pub const BATCH: usize = 1_000;

/// The writers of a run have no key in common, so the outcome does not depend on their order.
#[derive(Clone, Copy, clap::Args)]
pub struct Changes {
    pub records: usize,
    pub seed: u64,
    pub writer: usize,
    pub writers: usize,
}

impl Changes {
    /// Fresh data each time: SQLite skips writing bytes that have not changed.
    pub fn for_each_of(writers: usize, records: usize) -> Vec<Self> {
        (0..writers)
            .map(|writer| Self { records, seed: fastrand::u64(..), writer, writers })
            .collect()
    }

    pub fn stream(self) -> impl Iterator<Item = Record> {
        let mut rng = Rng::with_seed(self.seed);
        iter::repeat_with(move || {
            let number = rng.usize(..self.records / self.writers) * self.writers + self.writer;
            sealed::record(number, &mut rng)
        })
    }

    pub fn commit_batches(self, engine: &impl Concurrent, batches: usize) -> Result<()> {
        let mut stream = self.stream();
        (0..batches).try_for_each(|_| engine.commit(&Vec::from_iter(stream.by_ref().take(BATCH))))
    }

    /// Checks that the store holds the outcome of the first `made` changes.
    pub fn check(self, engine: &impl Concurrent, made: usize) -> Result<()> {
        let latest: HashMap<_, _> = self.stream().take(made).map(|it| (it.key, it)).collect();
        let (keys, records): (Vec<_>, Vec<_>) = latest.into_iter().unzip();
        engine.read(&keys)?.must_equal(Digest::of_reads(&records))
    }
}
