//! The alternate keys under test, described apart from the engine's own types.

use fastrand::Rng;
use isam::Order::{Ascending, Descending};
use isam::{AlternateKey, ErrorKind, Key, KeyPart, MAX_KEY_LEN, Order};

use super::layout::edge_byte;

#[derive(Debug)]
pub struct Alternate {
    pub name: &'static str,
    /// Offset, length and order; none if the key is supplied.
    parts: &'static [(usize, usize, Order)],
    pub values: Values,
    sparse: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Values {
    Unique,
    Shared,
}

pub static ALTERNATES: [Alternate; 7] = [
    Alternate::new("plain", &[(0, 1, Ascending)], Values::Shared, None),
    Alternate::new("mixed", &[(2, 1, Descending), (0, 2, Ascending)], Values::Shared, None),
    Alternate::new("sparse", &[(1, 2, Descending)], Values::Shared, Some(0xFF)),
    Alternate::new("unique", &[(0, 3, Ascending), (3, 2, Descending)], Values::Unique, None),
    Alternate::new("unique sparse", &[(1, 5, Ascending)], Values::Unique, Some(0)),
    Alternate::new("supplied", &[], Values::Shared, Some(0x80)),
    Alternate::new("unique supplied", &[], Values::Unique, None),
];

impl Alternate {
    const fn new(
        name: &'static str,
        parts: &'static [(usize, usize, Order)],
        values: Values,
        sparse: Option<u8>,
    ) -> Self {
        Self { name, parts, values, sparse }
    }

    pub fn definition(&self) -> AlternateKey {
        let parts = self.parts.iter().map(|&(offset, len, order)| match order {
            Ascending => KeyPart::new(offset, len),
            Descending => KeyPart::new(offset, len).descending(),
        });
        let key = if self.is_supplied() { Key::supplied() } else { Key::from_parts(parts) };
        let alternate = match self.values {
            Values::Unique => AlternateKey::unique(self.name, key),
            Values::Shared => AlternateKey::with_duplicates(self.name, key),
        };
        self.sparse.into_iter().fold(alternate, AlternateKey::sparse)
    }

    pub fn is_supplied(&self) -> bool {
        self.parts.is_empty()
    }

    /// The offset and order of each byte of a value.
    fn bytes(&self) -> impl Iterator<Item = (usize, Order)> {
        let parts = self.parts.iter();
        parts.flat_map(|&(offset, len, order)| (offset..offset + len).map(move |at| (at, order)))
    }

    /// A record's value; `None` if the key leaves the record out.
    pub fn value(&self, data: &[u8], supplied: &[u8]) -> Result<Option<Vec<u8>>, ErrorKind> {
        let value = if self.is_supplied() {
            supplied.to_vec()
        } else {
            let bytes = self.bytes().map(|(at, _)| data.get(at).copied().or(self.sparse));
            bytes.collect::<Option<_>>().ok_or(ErrorKind::InvalidRecord)?
        };
        Ok(value.iter().any(|&byte| Some(byte) != self.sparse).then_some(value))
    }

    /// Bytes that sort as a value, or the start of one, should.
    pub fn weight(&self, value: &[u8]) -> Vec<u8> {
        let mut weight = value.to_vec();
        for (byte, (_, order)) in weight.iter_mut().zip(self.bytes()) {
            if order == Descending {
                *byte = u8::MAX - *byte;
            }
        }
        weight
    }

    /// A valid value, from so few that records often share one.
    pub fn any_value(&self, rng: &mut Rng) -> Vec<u8> {
        let len = match self.values {
            _ if !self.is_supplied() => self.bytes().count(),
            _ if rng.u8(..20) == 0 => return vec![edge_byte(rng); MAX_KEY_LEN - rng.usize(..2)],
            Values::Unique => rng.usize(1..9),
            Values::Shared => rng.usize(1..4),
        };
        (0..len).map(|_| edge_byte(rng)).collect()
    }
}
