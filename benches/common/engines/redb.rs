//! redb, with fixed-width keys and values and its default, immediate durability.

use std::ops::Bound;
use std::path::Path;

use anyhow::Result;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

use super::{CACHE_BYTES, Engine, EngineName};
use crate::records::{Data, Digest, Key, Record};

const TABLE: TableDefinition<&Key, &Data> = TableDefinition::new("records");

pub struct Redb(Database);

impl Engine for Redb {
    const NAME: EngineName = EngineName::Redb;

    fn open(directory: &Path) -> Result<Self> {
        let database =
            Database::builder().set_cache_size(CACHE_BYTES).create(directory.join("store.redb"))?;
        Ok(Self(database))
    }

    fn insert(&mut self, records: &[Record]) -> Result<()> {
        let transaction = self.0.begin_write()?;
        let mut table = transaction.open_table(TABLE)?;
        for record in records {
            table.insert(&record.key, &record.data)?;
        }
        drop(table);
        transaction.commit()?;
        Ok(())
    }

    fn load_sorted(&mut self, records: &[Record]) -> Result<()> {
        let transaction = self.0.begin_write()?;
        let mut table = transaction.open_table(TABLE)?;
        let mut end = table.upper_bound_mut(Bound::<&Key>::Unbounded)?;
        for record in records {
            end.insert_before(&record.key, &record.data)?;
        }
        end.close()?;
        drop(table);
        transaction.commit()?;
        Ok(())
    }

    fn replace(&mut self, records: &[Record]) -> Result<()> {
        self.insert(records)
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let transaction = self.0.begin_write()?;
        let mut table = transaction.open_table(TABLE)?;
        for key in keys {
            table.remove(key)?;
        }
        drop(table);
        transaction.commit()?;
        Ok(())
    }

    fn read(&self, keys: &[Key]) -> Result<Digest> {
        let transaction = self.0.begin_read()?;
        let table = transaction.open_table(TABLE)?;
        let mut digest = Digest::default();
        for key in keys {
            if let Some(data) = table.get(key)? {
                digest.add_data(data.value());
            }
        }
        Ok(digest)
    }

    fn scan_ranges(&self, ranges: &[(Key, usize)]) -> Result<Digest> {
        let transaction = self.0.begin_read()?;
        let table = transaction.open_table(TABLE)?;
        let mut digest = Digest::default();
        for (start, len) in ranges {
            for entry in table.range(start..)?.take(*len) {
                let (key, data) = entry?;
                digest.add_entry(key.value(), data.value());
            }
        }
        Ok(digest)
    }

    fn scan(&self) -> Result<Digest> {
        let transaction = self.0.begin_read()?;
        let table = transaction.open_table(TABLE)?;
        let mut digest = Digest::default();
        for entry in table.iter()? {
            let (key, data) = entry?;
            digest.add_entry(key.value(), data.value());
        }
        Ok(digest)
    }

    fn close(self) -> Result<()> {
        Ok(self.0.close()?)
    }
}
