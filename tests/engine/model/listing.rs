//! The model's records in the order of one key, and values to look for among them.

use fastrand::Rng;

use super::Model;
use super::keys::Alternate;
use super::layout::Layout;

pub struct Listing<'a> {
    pub rows: Vec<Row<'a>>,
    /// `None` for the primary key.
    pub alternate: Option<&'static Alternate>,
    model: &'a Model,
    layout: Layout,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub value: &'a [u8],
    pub weight: &'a [u8],
    /// When the record took a value that others may share.
    pub since: u64,
    /// The primary key and the data.
    pub pair: (&'a [u8], &'a [u8]),
}

impl<'a> Listing<'a> {
    /// By the alternate key called `name`, or by the primary key.
    pub fn new(model: &'a Model, layout: Layout, name: Option<&str>) -> Self {
        let Some(name) = name else {
            let rows = model.records.iter().map(|(key, stored)| Row {
                value: key,
                weight: key,
                since: 0,
                pair: (key, &stored.data),
            });
            return Self { rows: rows.collect(), alternate: None, model, layout };
        };
        let filing = model.filings.iter().find(|filing| filing.alternate.name == name).unwrap();
        let rows = filing.by_rank.iter().map(|((weight, since), (key, value))| Row {
            value,
            weight,
            since: *since,
            pair: (key, &model.records[key].data),
        });
        Self { rows: rows.collect(), alternate: Some(filing.alternate), model, layout }
    }

    pub fn weight(&self, value: &[u8]) -> Vec<u8> {
        self.alternate.map_or_else(|| value.to_vec(), |alternate| alternate.weight(value))
    }

    /// A valid value, which a record may well have.
    pub fn likely_value(&self, rng: &mut Rng) -> Vec<u8> {
        match (self.alternate, rng.choice(&self.rows)) {
            (None, _) => self.layout.likely_key(self.model, rng),
            (Some(_), Some(row)) if rng.bool() => row.value.to_vec(),
            (Some(alternate), _) => alternate.any_value(rng),
        }
    }

    pub fn likely_prefix(&self, rng: &mut Rng) -> Vec<u8> {
        let mut value = self.likely_value(rng);
        value.truncate(match rng.bool() {
            true => rng.usize(..4),
            false => rng.usize(..=value.len()),
        });
        value
    }
}
