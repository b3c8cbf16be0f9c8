//! Making a new index, with the same keys or with others.

use crate::dataset::{Dataset, Transaction};
use crate::error::Result;
use crate::schema::{AlternateKey, Schema};
use crate::state::Scope;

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
        let indexed = transaction.commit_with_new_index(Scope::NewKey)?;
        indexed.0.map_err(|error| {
            error.with_context("the change took effect, but its index may be lost")
        })
    }
}
