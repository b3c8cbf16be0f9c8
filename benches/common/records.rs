//! The seeded input that every engine gets, and the digest that checks what comes back.

use std::ops::Range;

use anyhow::{Result, ensure};
use fastrand::Rng;

pub const KEY_LEN: usize = 16;
pub const DATA_LEN: usize = 100;

/// Where a record's data has a unique alternate key, and one with about 15 duplicates a value.
pub const UNIQUE: Range<usize> = 0..16;
pub const SHARED: Range<usize> = 16..18;

pub type Key = [u8; KEY_LEN];
pub type Data = [u8; DATA_LEN];

#[derive(Clone, Copy)]
pub struct Record {
    pub key: Key,
    pub data: Data,
}

#[derive(Clone, Copy)]
pub enum Keys {
    Random,
    /// Consecutive zero-padded numbers, which share long prefixes.
    Decimal,
}

/// Records with distinct keys and incompressible data, in random order.
pub fn generate(keys: Keys, count: usize) -> Vec<Record> {
    let mut rng = Rng::with_seed(1);
    let mut records: Vec<_> = (0..count)
        .map(|number| {
            let mut key = [0; KEY_LEN];
            match keys {
                Keys::Random => rng.fill(&mut key),
                Keys::Decimal => key.copy_from_slice(format!("{number:0KEY_LEN$}").as_bytes()),
            }
            with_random_data(key, &mut rng)
        })
        .collect();
    rng.shuffle(&mut records);
    records
}

/// A different random-looking key for each number.
pub fn numbered_key(number: u64) -> Key {
    (u128::from(number) + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15_F39C_C060_5CED_C835).to_be_bytes()
}

pub fn with_random_data(key: Key, rng: &mut Rng) -> Record {
    let mut data = [0; DATA_LEN];
    rng.fill(&mut data);
    Record { key, data }
}

pub fn sorted(records: &[Record]) -> Vec<Record> {
    let mut records = records.to_vec();
    records.sort_unstable_by_key(|record| record.key);
    records
}

pub fn shuffled(records: &[Record], rng: &mut Rng) -> Vec<Record> {
    let mut records = records.to_vec();
    rng.shuffle(&mut records);
    records
}

/// Depends on every byte fed to it and on the order of the calls, yet costs only a few
/// nanoseconds a record, so it can sit inside the timed loops.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Digest {
    records: u64,
    hash: u64,
}

impl Digest {
    /// What reading these records by key must give.
    pub fn of_reads(records: &[Record]) -> Self {
        let mut digest = Self::default();
        for record in records {
            digest.add_data(&record.data);
        }
        digest
    }

    /// What scanning a store of these records must give.
    pub fn of_scan(records: &[Record]) -> Self {
        let mut digest = Self::default();
        for record in sorted(records) {
            digest.add_entry(&record.key, &record.data);
        }
        digest
    }

    #[inline]
    pub fn add_data(&mut self, data: &[u8]) {
        self.mix::<DATA_LEN>(data);
        self.records += 1;
    }

    #[inline]
    pub fn add_entry(&mut self, key: &[u8], data: &[u8]) {
        self.mix::<KEY_LEN>(key);
        self.add_data(data);
    }

    pub fn add_value(&mut self, value: &[u8]) {
        self.hash =
            value.iter().fold(self.hash, |hash, &byte| hash.wrapping_mul(257) ^ u64::from(byte));
        self.records += 1;
    }

    /// The length is a constant so that an engine with fixed-size types gains nothing here.
    #[inline]
    fn mix<const LEN: usize>(&mut self, bytes: &[u8]) {
        let sum = <&[u8; LEN]>::try_from(bytes).map_or(0, |bytes| {
            let (words, _) = bytes.as_chunks::<4>();
            let words = words.iter().map(|word| u32::from_le_bytes(*word));
            words.fold(0, u32::wrapping_add)
        });
        self.hash = (self.hash ^ u64::from(sum)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    pub fn must_equal(self, expected: Self) -> Result<()> {
        ensure!(self == expected, "wrong records came back: {self:x?}, not {expected:x?}");
        Ok(())
    }
}
