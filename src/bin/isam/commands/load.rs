//! `load`.

use std::num::NonZeroU64;
use std::path::PathBuf;

use clap::Args;
use isam::{ErrorKind, exchange};

use crate::arguments::formats::InputArgs;
use crate::arguments::keys::duplicates;
use crate::arguments::schema::SchemaArgs;
use crate::console::{self, counted};
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::target::Target;

/// Add the records of a file, creating the dataset if it is missing
#[derive(Args)]
#[command(after_help = "\
The load is all or nothing, or whole batches with --commit-every. The input need not be sorted.

Example:
  isam load parts parts.txt --fixed 40 --key 1:6
  isam load orders orders.dat --format fixed --encoding cp037 --copybook orders.cpy --key ORDER-ID
  isam load people people.csv --format csv --key id --alt city=city,dups
  isam load phones old/DIREC.D --format pbl
  zcat changes.gz | isam load parts - --replace --commit-every 10000")]
pub struct Load {
    #[command(flatten)]
    target: Target,
    /// The file to read, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    input: InputArgs,
    /// A record replaces an earlier one with the same key
    #[arg(long)]
    replace: bool,
    /// Commit after every N records, so that a failure keeps the batches before it
    #[arg(long, value_name = "N")]
    commit_every: Option<NonZeroU64>,
    #[command(flatten)]
    schema: SchemaArgs,
}

impl Load {
    pub fn run(self) -> Result {
        let input = Input::open(&self.file)?;
        let definition = self.schema.definition().map_err(|failure| self.with_dataset(failure))?;
        let load = self
            .input
            .load()
            .definition(definition)
            .options(self.target.options())
            .duplicates(duplicates(self.replace))
            .input_name(input.name())
            .on_remark(console::say);
        let load = self.commit_every.into_iter().fold(load, exchange::Load::commit_every);
        let loaded = match self.input.is_pbl() && self.file.as_os_str() != "-" {
            true => load.pbl_to_path(&self.target.path, &self.file),
            false => load.to_path(&self.target.path, input),
        };
        let records = counted(loaded?.records, "record");
        console::say(format_args!("{}: loaded {records}", self.target.path.display()));
        Ok(())
    }

    /// A fault in the schema options names the dataset, if it exists, and yields to a fault in that.
    fn with_dataset(&self, failure: Failure) -> Failure {
        match self.target.options().open(&self.target.path) {
            Ok(_) => failure.at(self.target.path.display()),
            Err(error) if error.kind() == ErrorKind::NoDataset => failure,
            Err(error) => error.into(),
        }
    }
}
