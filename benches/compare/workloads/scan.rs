//! Reading every key and record in key order.

use std::path::Path;

use anyhow::Result;

use super::{Workload, timed_warm};
use crate::engines::Engine;
use crate::records::{Digest, Record};

/// One pass is too short to time well.
const PASSES: usize = 5;

pub enum Layout {
    Scattered,
    Compacted,
}

pub struct Scan<'a> {
    layout: Layout,
    records: &'a [Record],
    expected: Digest,
}

impl<'a> Scan<'a> {
    pub fn new(records: &'a [Record], layout: Layout) -> Self {
        let expected = Digest::of_scan(records);
        Self { layout, records, expected }
    }
}

impl Workload for Scan<'_> {
    fn preloaded(&self) -> Option<&[Record]> {
        Some(self.records)
    }

    fn fill(&self, engine: &mut impl Engine, records: &[Record]) -> Result<()> {
        match self.layout {
            Layout::Scattered => engine.insert(records),
            Layout::Compacted => engine.load_compact(records),
        }
    }

    fn measure<E: Engine>(&self, store: &Path, _run: usize) -> Result<f64> {
        timed_warm(store, PASSES * self.records.len(), |engine: &E| {
            (0..PASSES).try_for_each(|_| engine.scan()?.must_equal(self.expected))
        })
    }
}
