//! LMDB through heed, with its default, fully synced commits.

use std::ops::Bound;
use std::path::Path;

use anyhow::{Context, Result};
use heed::types::Bytes;
use heed::{Database, Env, EnvFlags, EnvOpenOptions, PutFlags};

use super::{Concurrent, Engine, EngineName};
use crate::records::{Digest, Key, Record};

const MAP_BYTES: usize = 64 << 30;

pub struct Lmdb {
    environment: Env,
    table: Database<Bytes, Bytes>,
}

impl Lmdb {
    fn environment(directory: &Path, flags: EnvFlags) -> Result<Env> {
        let mut options = EnvOpenOptions::new();
        // SAFETY: the directory is private to this run, so only LMDB changes the mapped file,
        // and no flag turns off locking or syncing.
        Ok(unsafe { options.map_size(MAP_BYTES).flags(flags).open(directory)? })
    }

    fn open_with(directory: &Path, flags: EnvFlags) -> Result<Self> {
        let environment = Self::environment(directory, flags)?;
        let mut transaction = environment.write_txn()?;
        let table = environment.create_database(&mut transaction, None)?;
        transaction.commit()?;
        Ok(Self { environment, table })
    }

    fn put(&self, records: &[Record], flags: PutFlags) -> Result<()> {
        let mut transaction = self.environment.write_txn()?;
        for Record { key, data } in records {
            self.table.put_with_flags(&mut transaction, flags, key, data)?;
        }
        Ok(transaction.commit()?)
    }
}

impl Engine for Lmdb {
    const NAME: EngineName = EngineName::Lmdb;

    /// A writable map speeds up a big load, but slows down small commits.
    fn create_for_load(directory: &Path) -> Result<Self> {
        Self::open_with(directory, EnvFlags::WRITE_MAP)
    }

    fn open(directory: &Path) -> Result<Self> {
        Self::open_with(directory, EnvFlags::empty())
    }

    fn open_for_few_reads(directory: &Path) -> Result<Self> {
        Self::open_with(directory, EnvFlags::NO_READ_AHEAD)
    }

    fn insert(&mut self, records: &[Record]) -> Result<()> {
        self.put(records, PutFlags::NO_OVERWRITE)
    }

    fn load_sorted(&mut self, records: &[Record]) -> Result<()> {
        self.put(records, PutFlags::APPEND)
    }

    fn replace(&mut self, records: &[Record]) -> Result<()> {
        self.put(records, PutFlags::empty())
    }

    fn delete(&mut self, keys: &[Key]) -> Result<()> {
        let mut transaction = self.environment.write_txn()?;
        for key in keys {
            self.table.delete(&mut transaction, key)?;
        }
        Ok(transaction.commit()?)
    }

    fn read(&self, keys: &[Key]) -> Result<Digest> {
        let transaction = self.environment.read_txn()?;
        let mut digest = Digest::default();
        for key in keys {
            if let Some(data) = self.table.get(&transaction, key)? {
                digest.add_data(data);
            }
        }
        Ok(digest)
    }

    fn scan_ranges(&self, ranges: &[(Key, usize)]) -> Result<Digest> {
        let transaction = self.environment.read_txn()?;
        let mut digest = Digest::default();
        for (start, len) in ranges {
            let range = (Bound::Included(&start[..]), Bound::Unbounded);
            for entry in self.table.range(&transaction, &range)?.take(*len) {
                let (key, data) = entry?;
                digest.add_entry(key, data);
            }
        }
        Ok(digest)
    }

    fn scan(&self) -> Result<Digest> {
        let transaction = self.environment.read_txn()?;
        let mut digest = Digest::default();
        for entry in self.table.iter(&transaction)? {
            let (key, data) = entry?;
            digest.add_entry(key, data);
        }
        Ok(digest)
    }

    fn close(self) -> Result<()> {
        self.environment.prepare_for_closing().wait();
        Ok(())
    }
}

impl Concurrent for Lmdb {
    fn join(directory: &Path) -> Result<Self> {
        let environment = Self::environment(directory, EnvFlags::empty())?;
        let transaction = environment.read_txn()?;
        let table = environment.open_database(&transaction, None)?.context("no table")?;
        transaction.commit()?;
        Ok(Self { environment, table })
    }

    fn commit(&self, records: &[Record]) -> Result<()> {
        self.put(records, PutFlags::empty())
    }

    /// heed cannot renew a transaction, but a new one reuses the thread's reader slot with no lock.
    fn get_each(&self, keys: &[Key], mut visit: impl FnMut(&[u8], &[u8])) -> Result<()> {
        for key in keys {
            let transaction = self.environment.read_txn()?;
            if let Some(data) = self.table.get(&transaction, key)? {
                visit(key, data);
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
        let transaction = self.environment.read_txn()?;
        let range = (Bound::Included(&start[..]), Bound::Unbounded);
        for entry in self.table.range(&transaction, &range)?.take(len) {
            let (key, data) = entry?;
            visit(key, data);
        }
        Ok(())
    }
}
