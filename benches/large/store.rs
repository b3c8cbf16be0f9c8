//! The stores, whose records are made from their numbers so that none has to be kept.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use heed::types::Bytes;
use heed::{Database, Env, EnvFlags, EnvOpenOptions};
use isam::{AlternateKey, Dataset, Key, Schema};
use isam_bench::records::{KEY_LEN, numbered_key};

pub const ALTERNATE: &str = "other";

#[derive(Clone, Copy)]
pub struct Shape {
    pub records: u64,
    pub len: usize,
}

/// Makes `record` that of `key`: it starts with the alternate key, and ends with the primary one.
pub fn fill(record: &mut [u8], key: &[u8; KEY_LEN]) {
    let end = record.len() - KEY_LEN;
    record[end..].copy_from_slice(key);
    record[..8].copy_from_slice(&key[8..]);
}

pub fn check(key: &[u8], record: &[u8]) -> Result<()> {
    ensure!(record.ends_with(key) && record.starts_with(&key[8..]), "a wrong record came back");
    Ok(())
}

impl Shape {
    pub fn blank(self) -> Vec<u8> {
        std::iter::repeat_with(|| fastrand::u8(..)).take(self.len).collect()
    }

    fn each_record(self, mut put: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let mut record = self.blank();
        (0..self.records).map(numbered_key).try_for_each(|key| {
            fill(&mut record, &key);
            put(&key, &record)
        })
    }
}

pub trait Store {
    const NAME: &str;

    fn folder(&self) -> &Path;

    /// Opens the store, and checks the records of `keys`.
    fn read(&self, keys: impl Iterator<Item = [u8; KEY_LEN]>) -> Result<()>;

    /// Opens the store, and checks records in key order for as long as `goes_on` says.
    fn scan(&self, goes_on: impl FnMut() -> bool) -> Result<()>;
}

pub struct Isam(PathBuf);

impl Isam {
    pub fn load(folder: &Path, shape: Shape) -> Result<Self> {
        fs::create_dir_all(folder)?;
        let store = Self(folder.to_owned());
        if store.data_file().exists() {
            ensure!(
                store.open()?.len()? == shape.records,
                "the store that was kept has another size"
            );
            return Ok(store);
        }
        let schema =
            Schema::fixed(shape.len).with_alternate(AlternateKey::unique(ALTERNATE, Key::at(0, 8)));
        let dataset = Dataset::create(store.data_file(), &schema)?;
        let mut loader = dataset.loader()?;
        shape.each_record(|key, record| Ok(loader.insert((key, record))?))?;
        loader.commit()?;
        dataset.close()?;
        Ok(store)
    }

    pub fn data_file(&self) -> PathBuf {
        self.0.join("STORE.D")
    }

    pub fn open(&self) -> Result<Dataset> {
        Ok(Dataset::open(self.data_file())?)
    }
}

impl Store for Isam {
    const NAME: &str = "isam";

    fn folder(&self) -> &Path {
        &self.0
    }

    fn read(&self, mut keys: impl Iterator<Item = [u8; KEY_LEN]>) -> Result<()> {
        let dataset = self.open()?;
        keys.try_for_each(|key| check(&key, &dataset.get(key)?.context("a record is missing")?))
    }

    fn scan(&self, mut goes_on: impl FnMut() -> bool) -> Result<()> {
        for entry in self.open()?.snapshot()?.iter().take_while(|_| goes_on()) {
            let entry = entry?;
            check(entry.key(), entry.data())?;
        }
        Ok(())
    }
}

pub struct Lmdb(PathBuf);

impl Lmdb {
    pub fn load(folder: &Path, shape: Shape) -> Result<Self> {
        fs::create_dir(folder)?;
        let store = Self(folder.to_owned());
        let environment =
            store.environment(EnvFlags::WRITE_MAP, shape.records as usize * shape.len * 4)?;
        let mut transaction = environment.write_txn()?;
        let table: Database<Bytes, Bytes> = environment.create_database(&mut transaction, None)?;
        shape.each_record(|key, record| Ok(table.put(&mut transaction, key, record)?))?;
        transaction.commit()?;
        environment.prepare_for_closing().wait();
        Ok(store)
    }

    fn environment(&self, flags: EnvFlags, bytes: usize) -> Result<Env> {
        let mut options = EnvOpenOptions::new();
        // SAFETY: the folder is private to this run, and no flag turns off locking or syncing.
        Ok(unsafe { options.map_size(bytes.next_multiple_of(1 << 20)).flags(flags).open(&self.0)? })
    }

    fn with_table(
        &self,
        work: impl FnOnce(&heed::RoTxn, Database<Bytes, Bytes>) -> Result<()>,
    ) -> Result<()> {
        let environment = self.environment(EnvFlags::NO_READ_AHEAD, 1 << 40)?;
        let transaction = environment.read_txn()?;
        work(&transaction, environment.open_database(&transaction, None)?.context("no table")?)?;
        drop(transaction);
        environment.prepare_for_closing().wait();
        Ok(())
    }
}

impl Store for Lmdb {
    const NAME: &str = "lmdb";

    fn folder(&self) -> &Path {
        &self.0
    }

    fn read(&self, mut keys: impl Iterator<Item = [u8; KEY_LEN]>) -> Result<()> {
        self.with_table(|transaction, table| {
            keys.try_for_each(|key| {
                check(&key, table.get(transaction, &key)?.context("a record is missing")?)
            })
        })
    }

    fn scan(&self, mut goes_on: impl FnMut() -> bool) -> Result<()> {
        self.with_table(|transaction, table| {
            let mut entries = table.iter(transaction)?.take_while(|_| goes_on());
            entries.try_for_each(|entry| {
                entry.map_err(Into::into).and_then(|(key, data)| check(key, data))
            })
        })
    }
}
