//! isam, through its public API with the default options.

use std::path::Path;

use anyhow::Result;
use isam::{Dataset, Schema};

use super::Engine;
use crate::records::{DATA_LEN, Digest, Key, Record};

const NAME: &str = "STORE";

pub struct Isam(Dataset);

impl Engine for Isam {
    fn create(directory: &Path) -> Result<Self> {
        let schema = Schema::fixed(DATA_LEN);
        Ok(Self(Dataset::create(directory.join(NAME), &schema)?))
    }

    fn open(directory: &Path) -> Result<Self> {
        Ok(Self(Dataset::open(directory.join(NAME))?))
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
        let mut transaction = self.0.transaction()?;
        for record in records {
            transaction.replace((&record.key, &record.data))?;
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
