//! Moves records from a reader into a dataset, a batch at a time.

use std::num::NonZeroU64;

use super::duplicates::{Duplicates, refusal};
use super::error::{Error, Result};
use super::formats::position::Position;
use super::formats::reader::RecordReader;
use super::numbering::{Numbers, is_numbered};
use super::remark::{Remark, counted};
use super::survey::Survey;
use crate::{Dataset, ErrorKind, Loader, NewRecord, Schema, Transaction};

/// The input, and how much of it is safely in the dataset.
pub struct Feed<'a> {
    reader: Box<dyn RecordReader + 'a>,
    name: Option<&'a str>,
    committed: u64,
    last_committed: Option<Position>,
    pub survey: Option<Survey>,
    /// What was guessed before the first record.
    pub guesses: Vec<String>,
    /// What to add if the input, or a record in it, is refused.
    pub advice: Option<String>,
    /// What to add otherwise, if a record has the wrong length.
    pub advice_on_length: Option<String>,
}

impl<'a> Feed<'a> {
    pub fn new(reader: Box<dyn RecordReader + 'a>, name: Option<&'a str>) -> Self {
        Self {
            reader,
            name,
            committed: 0,
            last_committed: None,
            survey: None,
            guesses: Vec::new(),
            advice: None,
            advice_on_length: None,
        }
    }

    pub fn committed(&self) -> u64 {
        self.committed
    }

    pub fn remarks(&self) -> impl Iterator<Item = Remark> {
        let findings = self.survey.iter().flat_map(Survey::findings);
        self.guesses.iter().cloned().chain(self.reader.remarks()).chain(findings).map(|remark| {
            match self.name {
                Some(name) => Remark::Input(format!("{name}: {remark}")),
                None => Remark::Input(remark),
            }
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
        let begin = || {
            Ok(match duplicates {
                // The snapshot is taken with the write lock in hand.
                _ if is_numbered(&schema) => {
                    Batch::Numbering(dataset.loader()?, Numbers::after(&*dataset.snapshot()?)?)
                }
                Duplicates::Replace => Batch::Replacing(dataset.transaction()?),
                Duplicates::Refuse => Batch::Adding(dataset.loader()?),
            })
        };
        while self.commit_batch(begin, size, &schema)? == size {}
        Ok(())
    }

    /// Commits up to `size` records and gives their number. The write lock is taken only once the
    /// first of them has arrived, so a pipe that is idle between batches holds nobody up.
    fn commit_batch<'d>(
        &mut self,
        begin: impl Fn() -> Result<Batch<'d>>,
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
        let mut open = None;
        let mut positions = Positions::default();
        while positions.len < size {
            let next = self.reader.next_with_keys().map_err(|error| error.in_input(self.name))?;
            let Some((position, record)) = next else { break };
            self.survey.iter_mut().for_each(|survey| survey.note(&record.data));
            let batch = match &mut open {
                Some(batch) => batch,
                None => open.insert(begin()?),
            };
            batch.add(record)?.map_err(|error| refused(error, Some(position)))?;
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
        let advice = match (error.kind(), error.dataset_error().map(crate::Error::kind)) {
            (_, Some(ErrorKind::InvalidRecord)) => {
                self.advice.as_ref().or(self.advice_on_length.as_ref())
            }
            (super::ErrorKind::Invalid, _)
            | (_, Some(ErrorKind::InvalidKey | ErrorKind::Duplicate)) => self.advice.as_ref(),
            _ => None,
        };
        advice.into_iter().fold(error, Error::and).and(kept).after_committing(self.committed)
    }
}

enum Batch<'a> {
    Adding(Loader<'a>),
    Numbering(Loader<'a>, Numbers),
    Replacing(Transaction<'a>),
}

impl Batch<'_> {
    /// The inner error is the dataset's.
    fn add(&mut self, record: NewRecord<'_>) -> Result<crate::Result<()>> {
        Ok(match self {
            Self::Adding(loader) => loader.insert(record),
            Self::Numbering(loader, numbers) => loader.insert(record.key(&numbers.next()?)),
            Self::Replacing(transaction) => transaction.put(record),
        })
    }

    fn commit(self) -> crate::Result<()> {
        match self {
            Self::Adding(loader) | Self::Numbering(loader, _) => loader.commit(),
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
