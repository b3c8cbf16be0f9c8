//! Filling an empty store that has two alternate keys.

use std::path::Path;

use anyhow::{Result, bail};

use super::{Workload, timed};
use crate::engines::isam::Isam;
use crate::engines::sqlite::Sqlite;
use crate::engines::{Engine, EngineName, WithAlternates};
use crate::records::{Digest, Record, SHARED, UNIQUE};

pub struct Alternates<'a> {
    records: &'a [Record],
    expected: Digest,
}

impl<'a> Alternates<'a> {
    pub const ENGINES: [EngineName; 2] = [EngineName::Isam, EngineName::Sqlite];

    pub fn new(records: &'a [Record]) -> Self {
        let mut expected = Digest::default();
        for field in [UNIQUE, SHARED] {
            let mut values: Vec<_> =
                records.iter().map(|record| &record.data[field.clone()]).collect();
            values.sort_unstable();
            values.into_iter().for_each(|value| expected.add_value(value));
        }
        Self { records, expected }
    }

    fn load<E: WithAlternates>(&self, store: &Path) -> Result<f64> {
        let rate = timed(self.records.len(), || E::load_with_alternates(store, self.records))?;
        E::scan_alternates(store)?.must_equal(self.expected).map(|()| rate)
    }
}

impl Workload for Alternates<'_> {
    fn preloaded(&self) -> Option<&[Record]> {
        None
    }

    fn measure<E: Engine>(&self, store: &Path, _run: usize) -> Result<f64> {
        match E::NAME {
            EngineName::Isam => self.load::<Isam>(store),
            EngineName::Sqlite => self.load::<Sqlite>(store),
            other => bail!("{other} has no alternate keys"),
        }
    }
}
