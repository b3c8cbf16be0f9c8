//! The system's RocksDB, with synced batches and recycled logs.

mod c_api;
mod database;

use std::path::Path;

use anyhow::Result;

use super::{Concurrent, Engine, EngineName};
use crate::records::{Digest, KEY_LEN, Key, Record};
use database::Database;

pub struct Rocksdb(Database);

impl Engine for Rocksdb {
    const NAME: EngineName = EngineName::Rocksdb;

    fn open(directory: &Path) -> Result<Self> {
        Database::open(directory).map(Self)
    }

    fn insert(&mut self, records: &[Record]) -> Result<()> {
        self.commit(records)
    }

    fn load_sorted(&mut self, records: &[Record]) -> Result<()> {
        self.commit(records)
    }

    fn replace(&mut self, records: &[Record]) -> Result<()> {
        self.commit(records)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        self.0.write(&[], keys)
    }

    fn read(&self, keys: &[Key]) -> Result<Digest> {
        let mut digest = Digest::default();
        self.get_each(keys, |_, data| digest.add_data(data))?;
        Ok(digest)
    }

    fn scan(&self) -> Result<Digest> {
        self.scan_ranges(&[([0; KEY_LEN], usize::MAX)])
    }

    fn scan_ranges(&self, ranges: &[(Key, usize)]) -> Result<Digest> {
        let mut digest = Digest::default();
        self.0.walk(ranges, |key, data| digest.add_entry(key, data))?;
        Ok(digest)
    }

    fn settle(&mut self) -> Result<()> {
        self.0.flush()?;
        self.0.compact();
        Ok(())
    }

    /// Dropping the database closes it.
    fn close(self) -> Result<()> {
        Ok(())
    }
}

impl Concurrent for Rocksdb {
    const SERVES_PROCESSES: bool = false;
    const KEEPS_LONG_LOG: bool = true;

    fn commit(&self, records: &[Record]) -> Result<()> {
        self.0.write(records, &[])
    }

    fn get_each(&self, keys: &[Key], mut visit: impl FnMut(&[u8], &[u8])) -> Result<()> {
        keys.iter().try_for_each(|key| self.0.get(key, |data| visit(key, data)))
    }

    fn visit_range(&self, start: &Key, len: usize, visit: impl FnMut(&[u8], &[u8])) -> Result<()> {
        self.0.walk(&[(*start, len)], visit)
    }

    /// The first flush retires the filled log and the second takes it up again. A flush needs
    /// something to write, hence the deletion of a key that no record has.
    fn recycle_log(&self, fill: impl FnOnce() -> Result<()>) -> Result<()> {
        fill()?;
        self.0.flush()?;
        self.0.write(&[], &[[0; KEY_LEN]])?;
        self.0.flush()
    }
}
