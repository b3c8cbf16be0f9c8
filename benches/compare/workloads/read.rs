//! Reading records by their keys, in random order.

use std::panic::resume_unwind;
use std::path::Path;
use std::thread;

use anyhow::Result;
use fastrand::Rng;

use super::{Workload, timed_warm};
use crate::engines::Engine;
use crate::records::{self, Digest, Key, Record};

const MOST_LOOKUPS: usize = 300_000;

pub struct Read<'a> {
    records: &'a [Record],
    /// One for each thread.
    shares: Vec<Lookups>,
}

/// Keys to read in one read transaction, and what they must give.
pub struct Lookups {
    keys: Vec<Key>,
    expected: Digest,
}

impl Lookups {
    pub fn of(records: &[Record]) -> Self {
        Self {
            keys: records.iter().map(|record| record.key).collect(),
            expected: Digest::of_reads(records),
        }
    }

    pub fn check(&self, engine: &impl Engine) -> Result<()> {
        engine.read(&self.keys)?.must_equal(self.expected)
    }
}

impl<'a> Read<'a> {
    pub fn new(records: &'a [Record], threads: usize) -> Self {
        // Not the order of loading, which would walk an append-only file from end to end.
        let mut order = records::shuffled(records, &mut Rng::with_seed(2));
        order.truncate(MOST_LOOKUPS);
        let shares = order.chunks(order.len().div_ceil(threads));
        Self { records, shares: shares.map(Lookups::of).collect() }
    }
}

impl Workload for Read<'_> {
    fn preloaded(&self) -> Option<&[Record]> {
        Some(self.records)
    }

    fn measure<E: Engine>(&self, store: &Path, _run: usize) -> Result<f64> {
        timed_warm(store, self.records.len().min(MOST_LOOKUPS), |engine: &E| {
            thread::scope(|scope| {
                let shares = self.shares.iter();
                let readers: Vec<_> = shares.map(|it| scope.spawn(|| it.check(engine))).collect();
                readers
                    .into_iter()
                    .try_for_each(|it| it.join().unwrap_or_else(|panic| resume_unwind(panic)))
            })
        })
    }
}
