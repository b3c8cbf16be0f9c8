//! Loading many records at once.

use super::plan::Request;
use super::transaction::Indexing;
use super::{NewRecord, Transaction};
use crate::data::{Position, Sequence};
use crate::dataset::Dataset;
use crate::dataset::maintain::Scope;
use crate::error::Result;

/// A transaction that only inserts, and so can be quicker about it.
///
/// Into an empty dataset it just appends the records, then sorts their keys and builds trees of
/// full pages at the commit. A duplicate then comes to light only at the commit, whose error
/// gives its [`record_number`](crate::Error::record_number). Dropping a loader rolls it back.
#[derive(Debug)]
pub struct Loader<'d> {
    transaction: Transaction<'d>,
    /// Where the load began, if the dataset was empty.
    bulk: Option<(Position, Sequence)>,
}

impl Dataset {
    /// Starts a load, once any transaction has ended.
    pub fn loader(&self) -> Result<Loader<'_>> {
        let transaction = self.transaction()?;
        let bulk = transaction
            .is_empty()
            .then_some((transaction.position, transaction.tally.next_sequence));
        Ok(Loader { transaction, bulk })
    }
}

impl Loader<'_> {
    /// Adds a record. One that is refused is not counted, and the load may go on.
    #[inline]
    pub fn insert<'a>(&mut self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        let indexing = if self.bulk.is_some() { Indexing::AtCommit } else { Indexing::AtOnce };
        self.transaction.execute(&Request::Insert(record.into()), indexing).map(drop)
    }

    /// Makes all the records take effect, or none. They are on disk when it returns.
    pub fn commit(self) -> Result<()> {
        match self.bulk {
            Some((from, first)) if from != self.transaction.position => {
                let schema = self.transaction.schema().clone();
                self.transaction.commit_with_new_index(Scope::Load { from, schema, first })
            }
            _ => self.transaction.commit(),
        }
    }
}
