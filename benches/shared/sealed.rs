//! Records that vouch for themselves, so that a reader can check them while others rewrite them.

use anyhow::{Result, ensure};
use fastrand::Rng;
use isam_bench::engines::Concurrent;
use isam_bench::records::{self, DATA_LEN, KEY_LEN, Key, Record};

const SEAL_AT: usize = DATA_LEN - 4;

/// Any process can work out any key, with no table of them.
pub fn key(number: usize) -> Key {
    Rng::with_seed(number as u64).u128(..).to_le_bytes()
}

/// Fresh random data that ends in a sum of itself and its key.
pub fn record(number: usize, rng: &mut Rng) -> Record {
    let mut record = records::with_random_data(key(number), rng);
    let seal = seal(&record.key, &record.data[..SEAL_AT]);
    record.data[SEAL_AT..].copy_from_slice(&seal);
    record
}

#[inline]
pub fn is_intact(key: &[u8], data: &[u8]) -> bool {
    key.len() == KEY_LEN && data.len() == DATA_LEN && data[SEAL_AT..] == seal(key, &data[..SEAL_AT])
}

/// Reads each key in a transaction of its own.
pub fn get_checked(engine: &impl Concurrent, keys: &[Key]) -> Result<()> {
    let mut intact = 0;
    engine.get_each(keys, |key, data| intact += usize::from(is_intact(key, data)))?;
    ensure!(intact == keys.len(), "only {intact} of {} records came back intact", keys.len());
    Ok(())
}

#[inline]
fn seal(key: &[u8], body: &[u8]) -> [u8; 4] {
    let sum = |bytes: &[u8]| {
        bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).fold(1, u32::wrapping_add)
    };
    sum(key).wrapping_add(sum(body)).to_le_bytes()
}
