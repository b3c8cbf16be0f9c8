//! Reading every key and record in key order.

use std::path::Path;

use anyhow::Result;

use super::{Workload, timed_warm};
use crate::engines::Engine;
use crate::records::{Digest, Record};

/// One pass is too short to time well.
const PASSES: usize = 5;

pub struct Scan<'a> {
    records: &'a [Record],
    expected: Digest,
}

impl<'a> Scan<'a> {
    pub fn new(records: &'a [Record]) -> Self {
        let expected = Digest::of_scan(records);
        Self { records, expected }
    }
}

impl Workload for Scan<'_> {
    fn preloaded(&self) -> Option<&[Record]> {
        Some(self.records)
    }

    fn measure<E: Engine>(&self, store: &Path, _run: usize) -> Result<f64> {
        timed_warm(store, PASSES * self.records.len(), |engine: &E| {
            (0..PASSES).try_for_each(|_| engine.scan()?.must_equal(self.expected))
        })
    }
}
