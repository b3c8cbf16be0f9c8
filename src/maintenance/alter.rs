//! Making a new index, for the same schema or another.

use std::sync::Arc;

use crate::dataset::{Dataset, Transaction};
use crate::error::{Error, Result};
use crate::schema::{AlternateKey, Schema};
use crate::state::{Compaction, Scope};

impl Dataset {
    /// Adds an alternate key and indexes every record by it. Other handles' writes wait.
    ///
    /// Records that share a value come in the order in which they were inserted. If two clash on
    /// a unique key, or one has no valid value, the error names them and nothing changes.
    pub fn add_key(&self, alternate: AlternateKey) -> Result<()> {
        self.alter(|schema| Ok(schema.with_alternate(alternate)))
    }

    /// Drops the alternate key called `name`. Other handles' writes wait.
    pub fn drop_key(&self, name: &str) -> Result<()> {
        self.alter(|schema| schema.without_alternate(name))
    }

    /// Sets whether the dataset compacts itself, for every handle and until it is set again.
    ///
    /// The index is copied meanwhile, and other handles' writes wait.
    pub fn set_compaction(&self, compaction: Compaction) -> Result<()> {
        let mut transaction = Transaction::begin_alone(&self.core)?;
        let view = &mut transaction.view;
        let schema = match (compaction, view.schema.is_compacted_by_hand()) {
            (Compaction::Manual, false) => view.schema().clone().compacted_by_hand(),
            (Compaction::Automatic, true) => view.schema().clone().compacting_itself(),
            _ => return Ok(()),
        };
        schema.validate()?;
        view.log.append_schema(&mut view.position, &schema);
        view.schema = Arc::new(schema);
        transaction.commit_with_same_trees()?.0.map_err(index_may_be_lost)
    }

    /// Makes a new index from the data file alone, with full pages.
    pub fn rebuild(&self) -> Result<()> {
        Transaction::begin_alone(&self.core)?.commit_with_new_index(Scope::Whole)?.0
    }

    fn alter(&self, change: impl FnOnce(Schema) -> Result<Schema>) -> Result<()> {
        let mut transaction = Transaction::begin_alone(&self.core)?;
        let schema = change(transaction.schema().clone())?;
        schema.validate()?;
        let view = &mut transaction.view;
        view.log.append_schema(&mut view.position, &schema);
        transaction.commit_with_new_index(Scope::NewKey)?.0.map_err(index_may_be_lost)
    }
}

fn index_may_be_lost(error: Error) -> Error {
    error.with_context("the change took effect, but its index may be lost")
}
