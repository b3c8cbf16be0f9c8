//! Accounts whose balances always add up to the same total.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use isam::{AlternateKey, Dataset, Key, Schema, Transaction};

const ACCOUNTS: u32 = 100_000;
const RECORD_LEN: usize = 400;
const OPENING_BALANCE: i64 = 1000;
const TRANSFERS_PER_COMMIT: usize = 10;
const BRANCH: &str = "branch";

pub fn path(folder: &Path) -> PathBuf {
    folder.join("bank/ACCOUNTS")
}

/// A balance, then a branch that changes with it, so that the alternate key does.
fn record(balance: i64) -> [u8; RECORD_LEN] {
    let mut record = [balance as u8; RECORD_LEN];
    record[..8].copy_from_slice(&balance.to_le_bytes());
    record
}

fn balance(record: &[u8]) -> Result<i64> {
    Ok(i64::from_le_bytes(*record.first_chunk().context("a record is short")?))
}

pub fn create(path: &Path) -> Result<()> {
    fs::create_dir(path.parent().context("no folder")?)?;
    let branch = AlternateKey::with_duplicates(BRANCH, Key::at(8, 1));
    let dataset = Dataset::create(path, &Schema::fixed(RECORD_LEN).with_alternate(branch))?;
    let mut loader = dataset.loader()?;
    for account in 0..ACCOUNTS {
        loader.insert((&account.to_be_bytes(), &record(OPENING_BALANCE)))?;
    }
    loader.commit()?;
    Ok(dataset.close()?)
}

pub fn transfer(dataset: &Dataset, rng: &mut Rng) -> Result<()> {
    let add = |transaction: &mut Transaction, account: u32, amount: i64| {
        let key = account.to_be_bytes();
        let before = balance(transaction.get(key)?.context("an account is missing")?)?;
        anyhow::Ok(transaction.replace((&key, &record(before + amount)))?)
    };
    let mut transaction = dataset.transaction()?;
    for _ in 0..TRANSFERS_PER_COMMIT {
        let amount = rng.i64(1..100);
        add(&mut transaction, rng.u32(..ACCOUNTS), -amount)?;
        add(&mut transaction, rng.u32(..ACCOUNTS), amount)?;
    }
    Ok(transaction.commit()?)
}

/// Checks the total of one snapshot, by both keys.
pub fn audit(dataset: &Dataset) -> Result<()> {
    let snapshot = dataset.snapshot()?;
    for index in [snapshot.primary(), snapshot.by(BRANCH)?] {
        let total = index.iter().map(|entry| balance(entry?.data())).sum::<Result<i64>>()?;
        let is_right =
            total == OPENING_BALANCE * i64::from(ACCOUNTS) && index.len() == u64::from(ACCOUNTS);
        ensure!(is_right, "{} accounts hold {total}", index.len());
    }
    Ok(())
}
