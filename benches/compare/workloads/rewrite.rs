//! Replacing randomly chosen records in durable commits.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;

use super::read::Lookups;
use super::{Workload, timed};
use crate::engines::Engine;
use crate::records::{self, Record};

pub struct Rewrite<'a> {
    records: &'a [Record],
    changes: usize,
    per_commit: usize,
}

impl<'a> Rewrite<'a> {
    /// A run changes no record twice, so a small store gets fewer commits.
    pub fn new(records: &'a [Record], commits: usize, per_commit: usize) -> Self {
        Self { records, changes: records.len().min(commits * per_commit), per_commit }
    }

    /// Fresh data in each run: SQLite skips writing bytes that have not changed.
    fn changes(&self, run: usize) -> Vec<Record> {
        let mut rng = Rng::with_seed(100 + run as u64);
        let order = records::shuffled(self.records, &mut rng);
        order[..self.changes]
            .iter()
            .map(|record| records::with_random_data(record.key, &mut rng))
            .collect()
    }
}

impl Workload for Rewrite<'_> {
    fn preloaded(&self) -> Option<&[Record]> {
        Some(self.records)
    }

    fn measure<E: Engine>(&self, store: &Path, run: usize) -> Result<f64> {
        let changes = self.changes(run);
        let mut engine = E::open(store)?;
        // Fills the caches that opening leaves empty.
        engine.scan()?;
        let rate = timed(changes.len(), || {
            for batch in changes.chunks(self.per_commit) {
                engine.replace(batch)?;
            }
            engine.close()
        })?;
        let reopened = E::open(store)?;
        Lookups::of(&changes).check(&reopened)?;
        reopened.close()?;
        Ok(rate)
    }

    fn measure_bare(&self, directory: &Path) -> Result<Option<f64>> {
        if self.per_commit > 1 {
            return Ok(None);
        }
        let changes = self.changes(0);
        let mut file = tempfile::NamedTempFile::new_in(directory)?;
        let rate = timed(changes.len(), || {
            for record in &changes {
                file.write_all(&[&record.key[..], &record.data].concat())?;
                file.as_file().sync_data()?;
            }
            Ok(())
        })?;
        Ok(Some(rate))
    }
}
