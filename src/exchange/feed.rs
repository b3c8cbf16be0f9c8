//! Moves records from a reader into a dataset, a batch at a time.

use std::num::NonZeroU64;

use super::columns::Columns;
use super::duplicates::{Duplicates, refusal};
use super::error::{Error, Result};
use super::formats::position::Position;
use super::formats::reader::RecordReader;
use super::remark::{Remark, counted};
use crate::{Dataset, ErrorKind, Loader, NewRecord, Schema, Transaction};

/// The input, and how much of it is safely in the dataset.
pub struct Feed<'a> {
    reader: Box<dyn RecordReader + 'a>,
    name: Option<&'a str>,
    committed: u64,
    last_committed: Option<Position>,
}

impl<'a> Feed<'a> {
    pub fn new(reader: Box<dyn RecordReader + 'a>, name: Option<&'a str>) -> Self {
        Self { reader, name, committed: 0, last_committed: None }
    }

    pub fn committed(&self) -> u64 {
        self.committed
    }

    pub fn remarks(&self) -> impl Iterator<Item = Remark> {
        self.reader.remarks().into_iter().map(|remark| match self.name {
            Some(name) => Remark::Input(format!("{name}: {remark}")),
            None => Remark::Input(remark),
        })
    }

    pub fn commit_all(
        &mut self,
        dataset: &Dataset,
        duplicates: Duplicates,
        batch_size: Option<NonZeroU64>,
    ) -> Result {
        let size = batch_size.map_or(u64::MAX, NonZeroU64::get);
        let schema = dataset.schema()?;
        let begin = || match duplicates {
            Duplicates::Replace => dataset.transaction().map(Batch::Replacing),
            Duplicates::Refuse => dataset.loader().map(Batch::Adding),
        };
        while self.commit_batch(begin, size, &schema)? == size {}
        Ok(())
    }

    /// Commits up to `size` records and gives their number. The write lock is taken only once the
    /// first of them has arrived, so a pipe that is idle between batches holds nobody up.
    fn commit_batch<'d>(
        &mut self,
        begin: impl Fn() -> crate::Result<Batch<'d>>,
        size: u64,
        schema: &Schema,
    ) -> Result<u64> {
        let refused =
            |error: crate::Error, position: Option<Position>| match (error.kind(), position) {
                (
                    ErrorKind::Duplicate | ErrorKind::InvalidKey | ErrorKind::InvalidRecord,
                    Some(position),
                ) => refusal(error, schema).at(position).in_input(self.name),
                _ => refusal(error, schema),
            };
        let columns = Columns::of(schema)?;
        let mut open = None;
        let mut positions = Positions::default();
        while positions.len < size {
            let next = self.reader.next_record().map_err(|error| error.in_input(self.name))?;
            let Some((position, record)) = next else { break };
            let keyed = columns.as_ref().map(|columns| columns.keyed(record)).transpose();
            let keyed = keyed.map_err(|error| error.at(position).in_input(self.name))?;
            let record = keyed.as_ref().map_or_else(|| record.into(), |keyed| keyed.record());
            let batch = match &mut open {
                Some(batch) => batch,
                None => open.insert(begin()?),
            };
            batch.add(record).map_err(|error| refused(error, Some(position)))?;
            positions.push(position);
        }
        if let Some(batch) = open {
            batch.commit().map_err(|error| {
                let position = error.record_number().and_then(|number| positions.of(number));
                refused(error, position)
            })?;
            self.committed += positions.len;
            self.last_committed = positions.of(positions.len);
        }
        Ok(positions.len)
    }

    /// Adds to `error` what the dataset has kept.
    pub fn with_outcome(&self, error: Error) -> Error {
        let kept = match self.last_committed {
            Some(position) => {
                format!("committed {}, up to {position}", counted(self.committed, "record"))
            }
            None => "nothing was loaded".into(),
        };
        error.and(kept).after_committing(self.committed)
    }
}

enum Batch<'a> {
    Adding(Loader<'a>),
    Replacing(Transaction<'a>),
}

impl Batch<'_> {
    fn add(&mut self, record: NewRecord<'_>) -> crate::Result<()> {
        match self {
            Self::Adding(loader) => loader.insert(record),
            Self::Replacing(transaction) => transaction.put(record),
        }
    }

    fn commit(self) -> crate::Result<()> {
        match self {
            Self::Adding(loader) => loader.commit(),
            Self::Replacing(transaction) => transaction.commit(),
        }
    }
}

/// Where each record of a batch came from, since a duplicate may come to light only at the commit.
/// A run of records on consecutive lines takes one entry.
#[derive(Default)]
struct Positions {
    len: u64,
    runs: Vec<(u64, Position)>,
}

impl Positions {
    fn push(&mut self, position: Position) {
        self.len += 1;
        if self.of(self.len) != Some(position) {
            self.runs.push((self.len, position));
        }
    }

    /// The position of the record with this number, counted from 1.
    fn of(&self, number: u64) -> Option<Position> {
        let (first, position) = self.runs.iter().rfind(|(first, _)| *first <= number)?;
        Some(position.plus(number - first))
    }
}
