//! isam, through its public API with the default options.

use std::path::Path;

use anyhow::Result;
use isam::{AlternateKey, Dataset, Schema};

use super::{Concurrent, Engine, EngineName, WithAlternates};
use crate::records::{DATA_LEN, Digest, Key, Record, SHARED, UNIQUE};

const FILE: &str = "STORE";

pub struct Isam(Dataset);

impl Engine for Isam {
    const NAME: EngineName = EngineName::Isam;

    fn create(directory: &Path) -> Result<Self> {
        let schema = Schema::fixed(DATA_LEN);
        Ok(Self(Dataset::create(directory.join(FILE), &schema)?))
    }

    fn open(directory: &Path) -> Result<Self> {
        Ok(Self(Dataset::open(directory.join(FILE))?))
    }

    fn insert(&mut self, records: &[Record]) -> Result<()> {
        let mut transaction = self.0.transaction()?;
        for record in records {
            transaction.insert((&record.key, &record.data))?;
        }
        Ok(transaction.commit()?)
    }

    fn load_sorted(&mut self, records: &[Record]) -> Result<()> {
        let mut loader = self.0.loader()?;
        for record in records {
            loader.insert((&record.key, &record.data))?;
        }
        loader.commit()?;
        Ok(())
    }

    fn replace(&mut self, records: &[Record]) -> Result<()> {
        self.commit(records)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let mut transaction = self.0.transaction()?;
        for key in keys {
            transaction.delete(key)?;
        }
        Ok(transaction.commit()?)
    }

    fn read(&self, keys: &[Key]) -> Result<Digest> {
        let snapshot = self.0.snapshot()?;
        let mut digest = Digest::default();
        for key in keys {
            if let Some(data) = snapshot.get(key)? {
                digest.add_data(data);
            }
        }
        Ok(digest)
    }

    fn scan_ranges(&self, ranges: &[(Key, usize)]) -> Result<Digest> {
        let snapshot = self.0.snapshot()?;
        let mut digest = Digest::default();
        for (start, len) in ranges {
            for entry in snapshot.range(start..)?.take(*len) {
                let entry = entry?;
                digest.add_entry(entry.key(), entry.data());
            }
        }
        Ok(digest)
    }

    fn load_compact(&mut self, records: &[Record]) -> Result<()> {
        self.insert(records)?;
        Ok(self.0.compact()?)
    }

    fn scan(&self) -> Result<Digest> {
        let snapshot = self.0.snapshot()?;
        let mut digest = Digest::default();
        for entry in snapshot.iter() {
            let entry = entry?;
            digest.add_entry(entry.key(), entry.data());
        }
        Ok(digest)
    }

    fn close(self) -> Result<()> {
        Ok(self.0.close()?)
    }
}

impl WithAlternates for Isam {
    fn load_with_alternates(directory: &Path, records: &[Record]) -> Result<()> {
        let schema = Schema::fixed(DATA_LEN)
            .with_alternate(AlternateKey::unique(
                "unique",
                isam::Key::at(UNIQUE.start, UNIQUE.len()),
            ))
            .with_alternate(AlternateKey::with_duplicates(
                "shared",
                isam::Key::at(SHARED.start, SHARED.len()),
            ));
        let mut store = Self(Dataset::create(directory.join(FILE), &schema)?);
        // The loader takes records in any order.
        store.load_sorted(records)?;
        store.close()
    }

    fn scan_alternates(directory: &Path) -> Result<Digest> {
        let (snapshot, mut digest) = (Self::open(directory)?.0.snapshot()?, Digest::default());
        for (name, field) in [("unique", UNIQUE), ("shared", SHARED)] {
            for entry in snapshot.by(name)?.iter() {
                digest.add_value(&entry?.data()[field.clone()]);
            }
        }
        Ok(digest)
    }
}

impl Concurrent for Isam {
    const KEEPS_LONG_LOG: bool = true;

    fn commit(&self, records: &[Record]) -> Result<()> {
        let mut transaction = self.0.transaction()?;
        for record in records {
            transaction.replace((&record.key, &record.data))?;
        }
        Ok(transaction.commit()?)
    }

    fn get_each(&self, keys: &[Key], mut visit: impl FnMut(&[u8], &[u8])) -> Result<()> {
        for key in keys {
            if let Some(data) = self.0.get(key)? {
                visit(key, &data);
            }
        }
        Ok(())
    }

    fn visit_range(
        &self,
        start: &Key,
        len: usize,
        mut visit: impl FnMut(&[u8], &[u8]),
    ) -> Result<()> {
        let snapshot = self.0.snapshot()?;
        for entry in snapshot.range(start..)?.take(len) {
            let entry = entry?;
            visit(entry.key(), entry.data());
        }
        Ok(())
    }
}
