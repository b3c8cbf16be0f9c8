//! Batches of 1,000 operations: their reads in one read transaction, then their writes in one
//! durable commit.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;

use super::read::Lookups;
use super::{Workload, timed};
use crate::engines::Engine;
use crate::records::{self, Data, Digest, Key, Record};

const BATCH: usize = 1_000;
const MOST_BATCHES: usize = 50;

#[derive(Clone, Copy)]
pub enum Blend {
    Deletes,
    /// YCSB A: half reads, half updates.
    HalfUpdates,
    /// YCSB B: 95% reads, 5% updates.
    MostlyReads,
    /// YCSB E: 95% scans of 1 to 100 records, 5% inserts.
    ShortScans,
}

#[derive(Default)]
struct Batch {
    reads: Vec<Key>,
    read_digest: Digest,
    ranges: Vec<(Key, usize)>,
    range_digest: Digest,
    replaced: Vec<Record>,
    inserted: Vec<Record>,
    deleted: Vec<Key>,
}

/// Each run carries on from the one before, so all are planned at the start.
pub struct Mix<'a> {
    records: &'a [Record],
    runs: Vec<Vec<Batch>>,
}

struct Planner<'a> {
    records: &'a [Record],
    model: BTreeMap<Key, Data>,
    /// The running sum of each record's popularity, by Zipf's law with YCSB's exponent.
    popularity: Vec<f64>,
    undeleted: Vec<Record>,
    rng: Rng,
}

impl Planner<'_> {
    fn popular_key(&mut self) -> Key {
        let drawn = self.rng.f64() * self.popularity[self.popularity.len() - 1];
        self.undeleted[self.popularity.partition_point(|&sum| sum < drawn)].key
    }

    fn batch(&mut self, blend: Blend) -> Batch {
        let mut batch = Batch::default();
        for _ in 0..BATCH.min(self.records.len()) {
            match (blend, self.rng.u8(..100)) {
                (Blend::Deletes, _) => {
                    batch.deleted.extend(self.undeleted.pop().map(|record| record.key))
                }
                (Blend::HalfUpdates, ..50) | (Blend::MostlyReads, ..95) => {
                    let key = self.popular_key();
                    batch.reads.push(key);
                    batch.read_digest.add_data(&self.model[&key]);
                }
                (Blend::HalfUpdates | Blend::MostlyReads, _) => {
                    batch
                        .replaced
                        .push(records::with_random_data(self.popular_key(), &mut self.rng));
                }
                (Blend::ShortScans, ..95) => {
                    let (start, len) = (self.popular_key(), self.rng.usize(1..=100));
                    batch.ranges.push((start, len));
                    self.model
                        .range(start..)
                        .take(len)
                        .for_each(|(key, data)| batch.range_digest.add_entry(key, data));
                }
                (Blend::ShortScans, _) => {
                    batch.inserted.push(records::with_random_data(
                        self.rng.u128(..).to_le_bytes(),
                        &mut self.rng,
                    ));
                }
            }
        }
        // Two versions of a key in one batch have no defined order in fjall.
        batch.replaced.sort_by_key(|record| record.key);
        batch.replaced.dedup_by_key(|record| record.key);
        self.rng.shuffle(&mut batch.replaced);
        self.model.extend(
            batch.replaced.iter().chain(&batch.inserted).map(|record| (record.key, record.data)),
        );
        batch
    }
}

impl<'a> Mix<'a> {
    pub fn new(records: &'a [Record], blend: Blend, runs: usize) -> Self {
        let mut rng = Rng::with_seed(4);
        let sums = (1..=records.len()).scan(0.0, |sum, rank| {
            *sum += (rank as f64).powf(-0.99);
            Some(*sum)
        });
        let mut planner = Planner {
            records,
            model: records.iter().map(|record| (record.key, record.data)).collect(),
            popularity: sums.collect(),
            undeleted: records::shuffled(records, &mut rng),
            rng,
        };
        let batches = (records.len() / runs / BATCH).clamp(1, MOST_BATCHES);
        Self {
            records,
            runs: (0..runs).map(|_| (0..batches).map(|_| planner.batch(blend)).collect()).collect(),
        }
    }
}

impl Batch {
    fn run(&self, engine: &mut impl Engine) -> Result<()> {
        if !self.reads.is_empty() {
            engine.read(&self.reads)?.must_equal(self.read_digest)?;
        }
        if !self.ranges.is_empty() {
            engine.scan_ranges(&self.ranges)?.must_equal(self.range_digest)?;
        }
        match (&self.replaced[..], &self.inserted[..], &self.deleted[..]) {
            ([], [], []) => Ok(()),
            ([], [], deleted) => engine.delete(deleted),
            ([], inserted, _) => engine.insert(inserted),
            (replaced, ..) => engine.replace(replaced),
        }
    }
}

impl Workload for Mix<'_> {
    fn preloaded(&self) -> Option<&[Record]> {
        Some(self.records)
    }

    fn measure<E: Engine>(&self, store: &Path, run: usize) -> Result<f64> {
        let (batches, mut engine) = (&self.runs[run], E::open(store)?);
        // Fills the caches that opening leaves empty.
        engine.scan()?;
        let rate = timed(batches.len() * BATCH.min(self.records.len()), || {
            batches.iter().try_for_each(|batch| batch.run(&mut engine))?;
            engine.close()
        })?;
        let (last, reopened) = (&batches[batches.len() - 1], E::open(store)?);
        Lookups::of(&[&last.replaced[..], &last.inserted].concat()).check(&reopened)?;
        reopened.read(&last.deleted)?.must_equal(Digest::default())?;
        reopened.close().map(|()| rate)
    }
}
