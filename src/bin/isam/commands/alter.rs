//! `add-key` and `drop-key`.

use clap::Args;
use isam::exchange;

use crate::arguments::formats::Mark;
use crate::console::{self, counted};
use crate::failure::Result;
use crate::target::Target;

/// Add an alternate key to a dataset
#[derive(Args)]
#[command(after_help = "\
The key is spelled as for `isam create --alt`. If two records clash on a key without dups, they
are named, nothing changes and the exit status is 1.

Example:
  isam add-key parts bin=31:3,dups
  isam add-key people age=age:number,dups")]
pub struct AddKey {
    #[command(flatten)]
    target: Target,
    /// The new key: NAME=SPEC[,dups][,sparse[=BYTE]]
    #[arg(value_name = "NAME=SPEC")]
    definition: String,
    /// The decimal mark in a column that sorts by value [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Mark>,
}

impl AddKey {
    pub fn run(self) -> Result {
        let path = self.target.path.display();
        let (records, name) = self.target.update(|dataset| {
            let name = exchange::add_key(dataset, &self.definition, self.decimal.map(Into::into))?;
            Ok((counted(dataset.snapshot()?.by(&name)?.len(), "record"), name))
        })?;
        console::say(format_args!("{path}: indexed {records} by {name}"));
        Ok(())
    }
}

/// Drop an alternate key; the records stay
#[derive(Args)]
#[command(after_help = "\
The values of a supplied key go with it.

Example:
  isam drop-key parts bin")]
pub struct DropKey {
    #[command(flatten)]
    target: Target,
    /// The alternate key
    name: String,
}

impl DropKey {
    pub fn run(self) -> Result {
        self.target.update(|dataset| Ok(dataset.drop_key(&self.name)?))
    }
}
