//! Opening a store that is not in the page cache, and reading from it.

use std::fs::{self, File};
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use rustix::fs::{Advice, fadvise};

use super::read::Lookups;
use super::{Workload, timed};
use crate::engines::Engine;
use crate::records::{self, Digest, Record};

const LOOKUPS: usize = 1_000;

pub struct Cold<'a> {
    records: &'a [Record],
    work: Work,
}

enum Work {
    Reads(Lookups),
    Scan(Digest),
}

impl<'a> Cold<'a> {
    pub fn reads(records: &'a [Record]) -> Self {
        let order = records::shuffled(records, &mut Rng::with_seed(3));
        Self { records, work: Work::Reads(Lookups::of(&order[..order.len().min(LOOKUPS)])) }
    }

    pub fn scan(records: &'a [Record]) -> Self {
        Self { records, work: Work::Scan(Digest::of_scan(records)) }
    }
}

impl Workload for Cold<'_> {
    fn preloaded(&self) -> Option<&[Record]> {
        Some(self.records)
    }

    fn reset(&self, store: &Path) -> Result<()> {
        if store.is_dir() {
            return fs::read_dir(store)?.try_for_each(|entry| self.reset(&entry?.path()));
        }
        let file = File::open(store)?;
        file.sync_data()?;
        Ok(fadvise(file, 0, None, Advice::DontNeed)?)
    }

    fn measure<E: Engine>(&self, store: &Path, _run: usize) -> Result<f64> {
        let operations = match self.work {
            Work::Reads(_) => self.records.len().min(LOOKUPS),
            Work::Scan(_) => self.records.len(),
        };
        timed(operations, || {
            let engine = E::open(store)?;
            match &self.work {
                Work::Reads(lookups) => lookups.check(&engine)?,
                Work::Scan(expected) => engine.scan()?.must_equal(*expected)?,
            }
            engine.close()
        })
    }
}
