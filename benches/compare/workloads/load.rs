//! Filling an empty store in one durable commit.

use std::path::Path;

use anyhow::Result;

use super::{Workload, timed};
use crate::engines::Engine;
use crate::records::{self, Digest, Record};

pub struct Load {
    records: Vec<Record>,
    order: Order,
    expected: Digest,
}

enum Order {
    Unsorted,
    Sorted,
}

impl Load {
    pub fn unsorted(records: &[Record]) -> Self {
        Self::new(records.to_vec(), Order::Unsorted)
    }

    pub fn sorted(records: &[Record]) -> Self {
        Self::new(records::sorted(records), Order::Sorted)
    }

    fn new(records: Vec<Record>, order: Order) -> Self {
        Self { expected: Digest::of_scan(&records), records, order }
    }
}

impl Workload for Load {
    fn preloaded(&self) -> Option<&[Record]> {
        None
    }

    fn measure<E: Engine>(&self, store: &Path, _run: usize) -> Result<f64> {
        let mut engine = E::create_for_load(store)?;
        let rate = timed(self.records.len(), || {
            match self.order {
                Order::Unsorted => engine.insert(&self.records)?,
                Order::Sorted => engine.load_sorted(&self.records)?,
            }
            engine.close()
        })?;
        let mut reopened = E::open(store)?;
        reopened.scan()?.must_equal(self.expected)?;
        reopened.settle()?;
        reopened.close()?;
        Ok(rate)
    }
}
