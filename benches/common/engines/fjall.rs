//! fjall, with atomic batches that `fdatasync` its journal.

use std::path::Path;

use anyhow::Result;
use fjall::{Database, Keyspace, KeyspaceCreateOptions, PersistMode, Readable};

use super::{CACHE_BYTES, Engine, EngineName};
use crate::records::{Digest, Key, Record};

pub struct Fjall {
    keyspace: Keyspace,
    database: Database,
}

impl Engine for Fjall {
    const NAME: EngineName = EngineName::Fjall;

    fn open(directory: &Path) -> Result<Self> {
        let database = Database::builder(directory).cache_size(CACHE_BYTES as u64).open()?;
        let options = || KeyspaceCreateOptions::default().expect_point_read_hits(true);
        let keyspace = database.keyspace("records", options)?;
        Ok(Self { keyspace, database })
    }

    fn insert(&mut self, records: &[Record]) -> Result<()> {
        let mut batch = self.database.batch().durability(Some(PersistMode::SyncData));
        for record in records {
            batch.insert(&self.keyspace, &record.key[..], &record.data[..]);
        }
        Ok(batch.commit()?)
    }

    fn load_sorted(&mut self, records: &[Record]) -> Result<()> {
        let mut ingestion = self.keyspace.start_ingestion()?;
        for record in records {
            ingestion.write(&record.key[..], &record.data[..])?;
        }
        Ok(ingestion.finish()?)
    }

    fn replace(&mut self, records: &[Record]) -> Result<()> {
        self.insert(records)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let mut batch = self.database.batch().durability(Some(PersistMode::SyncData));
        for key in keys {
            batch.remove(&self.keyspace, &key[..]);
        }
        Ok(batch.commit()?)
    }

    fn read(&self, keys: &[Key]) -> Result<Digest> {
        let snapshot = self.database.snapshot();
        let mut digest = Digest::default();
        for key in keys {
            if let Some(data) = snapshot.get(&self.keyspace, key)? {
                digest.add_data(&data);
            }
        }
        Ok(digest)
    }

    fn scan_ranges(&self, ranges: &[(Key, usize)]) -> Result<Digest> {
        let snapshot = self.database.snapshot();
        let mut digest = Digest::default();
        for (start, len) in ranges {
            for entry in snapshot.range(&self.keyspace, &start[..]..).take(*len) {
                let (key, data) = entry.into_inner()?;
                digest.add_entry(&key, &data);
            }
        }
        Ok(digest)
    }

    fn scan(&self) -> Result<Digest> {
        let snapshot = self.database.snapshot();
        let mut digest = Digest::default();
        for entry in snapshot.iter(&self.keyspace) {
            let (key, data) = entry.into_inner()?;
            digest.add_entry(&key, &data);
        }
        Ok(digest)
    }

    fn settle(&mut self) -> Result<()> {
        self.keyspace.rotate_memtable_and_wait()?;
        while self.keyspace.sealed_memtable_count() + self.database.active_compactions() > 0 {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        Ok(())
    }

    /// Dropping the database stops its background threads.
    fn close(self) -> Result<()> {
        Ok(())
    }
}
