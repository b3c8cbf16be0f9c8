//! The schemas under test, and awkward keys and records for them.

use fastrand::Rng;
use isam::{Key, MAX_KEY_LEN, NewRecord, Schema};
use quickcheck::{Arbitrary, Gen};

use super::Model;
use super::changes::Change;

/// The alternate keys lie in this many bytes at the start of a record.
const FIELDS_LEN: usize = 6;
const KEY_OFFSET: usize = 3;
const KEY_LEN: usize = 240;
const FIXED_LEN: usize = 260;
const VARIABLE_MAX: usize = 9_000;

#[derive(Clone, Copy, Debug)]
pub enum Layout {
    /// Keys of any length beside variable records.
    SuppliedKey,
    /// A long key inside fixed records.
    EmbeddedKey,
}

impl Arbitrary for Layout {
    fn arbitrary(source: &mut Gen) -> Self {
        let layouts = [Self::SuppliedKey, Self::SuppliedKey, Self::EmbeddedKey];
        *source.choose(&layouts).unwrap()
    }
}

impl Layout {
    pub fn schema(self) -> Schema {
        match self {
            Self::SuppliedKey => Schema::variable(VARIABLE_MAX),
            Self::EmbeddedKey => Schema::fixed(FIXED_LEN).with_key(Key::at(KEY_OFFSET, KEY_LEN)),
        }
    }

    pub fn new_record(self, change: &Change) -> NewRecord<'_> {
        let record = match self {
            Self::SuppliedKey => NewRecord::new(&change.data).key(&change.key),
            Self::EmbeddedKey => NewRecord::new(&change.data),
        };
        change.supplied.iter().fold(record, |record, (name, value)| record.alternate(name, value))
    }

    pub fn data(self, key: &[u8], rng: &mut Rng) -> Vec<u8> {
        let len = match self {
            Self::SuppliedKey if rng.u8(..50) == 0 => rng.usize(..=VARIABLE_MAX),
            Self::SuppliedKey => rng.usize(..20),
            Self::EmbeddedKey => FIXED_LEN,
        };
        let mut data = noise(len, rng);
        data.iter_mut().take(FIELDS_LEN).for_each(|byte| *byte = edge_byte(rng));
        if let Self::EmbeddedKey = self {
            data[KEY_OFFSET..][..KEY_LEN].copy_from_slice(key);
        }
        data
    }

    pub fn any_key(self, rng: &mut Rng) -> Vec<u8> {
        let mut key = match rng.u8(..8) {
            // Short keys that are prefixes of one another.
            0 => Vec::new(),
            // Nothing shared.
            1 => noise(rng.usize(..MAX_KEY_LEN), rng),
            // Shared prefixes of every length.
            2 => vec![edge_byte(rng); rng.usize(..MAX_KEY_LEN)],
            // One long prefix over whole pages.
            3 => vec![b'0'; 230],
            // Long prefixes that neighbours share but pages do not: nothing shortens these keys
            // in a leaf or in a branch, so they make the tree deep.
            _ => [&[rng.u8(..), rng.u8(..2)], &[0xFF; 230][..]].concat(),
        };
        key.extend((0..rng.usize(1..10)).map(|_| edge_byte(rng)));
        self.fitted(key)
    }

    /// A key that is in the model, next to one that is, or anywhere.
    pub fn likely_key(self, model: &Model, rng: &mut Rng) -> Vec<u8> {
        let anywhere = self.any_key(rng);
        let Some((present, _)) = model.records.range(anywhere.clone()..).next() else {
            return anywhere;
        };
        let mut key = present.clone();
        match rng.u8(..8) {
            0 | 1 => return anywhere,
            2 => key.push(edge_byte(rng)),
            3 => key.truncate(rng.usize(1..=key.len())),
            _ => {}
        }
        self.fitted(key)
    }

    fn fitted(self, mut key: Vec<u8>) -> Vec<u8> {
        match self {
            Self::SuppliedKey => key.truncate(MAX_KEY_LEN),
            Self::EmbeddedKey => key.resize(KEY_LEN, 0),
        }
        key
    }
}

/// The bytes at which padding, signed comparison and "the next prefix" go wrong.
pub fn edge_byte(rng: &mut Rng) -> u8 {
    rng.choice([0x00, 0x00, 0x01, 0x7F, 0x80, 0xFE, 0xFF, 0xFF]).unwrap()
}

fn noise(len: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rng.fill(&mut bytes);
    bytes
}
