//! What a dataset should hold, in plain maps.

use std::collections::BTreeMap;

use isam::{ErrorKind, Schema};

use super::changes::{Change, Verb};
use super::keys::{Alternate, Values};
use super::layout::Layout;

#[derive(Clone, Default)]
pub struct Model {
    /// By primary key.
    pub records: BTreeMap<Vec<u8>, Stored>,
    pub filings: Vec<Filing>,
    /// Counts the writes.
    pub clock: u64,
}

#[derive(Clone)]
pub struct Stored {
    pub data: Vec<u8>,
    inserted: u64,
}

/// A place in a key's order: the weight of a value, then when a shared value was taken.
pub type Rank = (Vec<u8>, u64);

/// The records that one alternate key does not leave out.
#[derive(Clone)]
pub struct Filing {
    pub alternate: &'static Alternate,
    /// Each with its primary key and its value.
    pub by_rank: BTreeMap<Rank, (Vec<u8>, Vec<u8>)>,
    by_key: BTreeMap<Vec<u8>, Rank>,
}

impl Filing {
    /// Where a record with `value` belongs, if it is written at `time`.
    fn rank(&self, key: &[u8], value: &[u8], time: u64) -> Result<Rank, ErrorKind> {
        let weight = self.alternate.weight(value);
        let rank = match (self.by_key.get(key), self.alternate.values) {
            (Some(old), _) if old.0 == weight => return Ok(old.clone()),
            (_, Values::Shared) => (weight, time),
            (_, Values::Unique) => (weight, 0),
        };
        if self.by_rank.contains_key(&rank) { Err(ErrorKind::Duplicate) } else { Ok(rank) }
    }

    fn plan(
        &self,
        key: &[u8],
        data: &[u8],
        supplied: Option<&[u8]>,
        time: u64,
    ) -> Result<Option<(Rank, Vec<u8>)>, ErrorKind> {
        let kept = self.by_key.get(key).map(|rank| &self.by_rank[rank].1[..]);
        let value = self.alternate.value(data, supplied.or(kept).unwrap_or_default())?;
        value.map(|value| Ok((self.rank(key, &value, time)?, value))).transpose()
    }

    fn file(&mut self, key: &[u8], planned: Option<(Rank, Vec<u8>)>) {
        if let Some(old) = self.by_key.remove(key) {
            self.by_rank.remove(&old);
        }
        if let Some((rank, value)) = planned {
            self.by_key.insert(key.to_vec(), rank.clone());
            self.by_rank.insert(rank, (key.to_vec(), value));
        }
    }
}

impl Model {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn get(&self, key: &[u8]) -> Option<&[u8]> {
        self.records.get(key).map(|stored| &stored.data[..])
    }

    pub fn alternates(&self) -> impl Iterator<Item = &'static Alternate> {
        self.filings.iter().map(|filing| filing.alternate)
    }

    pub fn schema(&self, layout: Layout) -> Schema {
        self.alternates().map(Alternate::definition).fold(layout.schema(), Schema::with_alternate)
    }

    pub fn has_key(&self, name: &str) -> bool {
        self.alternates().any(|alternate| alternate.name == name)
    }

    /// Makes the change, or gives the refusal that the engine must give.
    pub fn apply(&mut self, change: &Change) -> Result<(), ErrorKind> {
        match (change.verb, self.records.contains_key(&change.key)) {
            (Verb::Insert, true) => Err(ErrorKind::Duplicate),
            (Verb::Replace | Verb::Delete, false) => Err(ErrorKind::NotFound),
            (Verb::Delete, true) => {
                self.delete(&change.key);
                Ok(())
            }
            _ => self.put(change),
        }
    }

    pub fn delete(&mut self, key: &[u8]) {
        self.records.remove(key);
        self.filings.iter_mut().for_each(|filing| filing.file(key, None));
    }

    fn put(&mut self, change: &Change) -> Result<(), ErrorKind> {
        let (Change { key, data, .. }, now) = (change, self.clock + 1);
        let plan = |filing: &Filing| {
            let supplied = change.supplied.get(filing.alternate.name);
            filing.plan(key, data, supplied.map(Vec::as_slice), now)
        };
        let plans = self.filings.iter().map(plan).collect::<Result<Vec<_>, _>>()?;
        for (filing, planned) in self.filings.iter_mut().zip(plans) {
            filing.file(key, planned);
        }
        let inserted = self.records.get(key).map_or(now, |old| old.inserted);
        self.records.insert(key.clone(), Stored { data: data.clone(), inserted });
        self.clock = now;
        Ok(())
    }

    /// Adds the key, without the records that stand in its way. Gives those, each with the reason.
    pub fn add_key(&mut self, alternate: &'static Alternate) -> Vec<(Vec<u8>, ErrorKind)> {
        let mut filing = Filing { alternate, by_rank: BTreeMap::new(), by_key: BTreeMap::new() };
        let mut obstacles = Vec::new();
        for (key, stored) in &self.records {
            match filing.plan(key, &stored.data, None, stored.inserted) {
                Ok(planned) => filing.file(key, planned),
                Err(kind) => obstacles.push((key.clone(), kind)),
            }
        }
        self.filings.push(filing);
        obstacles
    }

    pub fn drop_key(&mut self, name: &str) {
        self.filings.retain(|filing| filing.alternate.name != name);
    }
}
