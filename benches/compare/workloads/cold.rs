//! Opening a store that is not in the page cache, and reading from it.

use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use isam_bench::gauges::evict;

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
        evict(store)
    }

    fn measure<E: Engine>(&self, store: &Path, _run: usize) -> Result<f64> {
        let operations = match self.work {
            Work::Reads(_) => self.records.len().min(LOOKUPS),
            Work::Scan(_) => self.records.len(),
        };
        timed(operations, || {
            let is_scan = matches!(self.work, Work::Scan(_));
            let engine = if is_scan { E::open(store) } else { E::open_for_few_reads(store) }?;
            match &self.work {
                Work::Reads(lookups) => lookups.check(&engine)?,
                Work::Scan(expected) => engine.scan()?.must_equal(*expected)?,
            }
            engine.close()
        })
    }
}
