//! `put` and `delete`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use clap::Args;
use isam::exchange::{self, KeyNotation};

use crate::arguments::keys::{KeyArgs, duplicates, not_found};
use crate::console::{self, counted};
use crate::failure::{Failure, Result, Status};
use crate::target::Target;

/// Add one record
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Example:
  isam put parts 'P-0100 Split pin'
  isam put notes 'Order more hinges' --key-from monday --replace
  isam put notes 'Call the mill' --key-from tuesday --alt-from topic=timber"
)]
pub struct Put {
    #[command(flatten)]
    target: Target,
    /// The record; a short one is padded with blanks to the fixed length, or to the end of the key
    record: OsString,
    /// The key, for a dataset whose keys lie outside the record
    #[arg(long, value_name = "KEY")]
    key_from: Option<OsString>,
    /// The value of a supplied alternate key; an empty one leaves the record out of it
    #[arg(long, value_name = "NAME=VALUE")]
    alt_from: Vec<OsString>,
    /// Replace the record with this key, if there is one
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    keys: KeyArgs,
}

impl Put {
    pub fn run(self) -> Result {
        self.target.update(|dataset| {
            let put = exchange::Put::new()
                .key_syntax(self.keys.syntax())
                .duplicates(duplicates(self.replace));
            let put = self.key_from.iter().fold(put, exchange::Put::key);
            let put = self
                .alternates()?
                .into_iter()
                .fold(put, |put, (name, value)| put.alternate(name, value));
            Ok(put.to_dataset(dataset, &self.record)?)
        })
    }

    fn alternates(&self) -> Result<Vec<(&str, &OsStr)>> {
        let mut alternates: Vec<(&str, _)> = Vec::new();
        for given in &self.alt_from {
            let refused = |cause| Failure::bad_input(format_args!("--alt-from {given:?} {cause}"));
            let mut halves = given.as_bytes().splitn(2, |&byte| byte == b'=');
            let (Some(Ok(name)), Some(value)) = (halves.next().map(str::from_utf8), halves.next())
            else {
                return Err(refused("is not NAME=VALUE"));
            };
            if alternates.iter().any(|(earlier, _)| earlier.eq_ignore_ascii_case(name)) {
                return Err(refused("is a second value for that key; a record may have one"));
            }
            alternates.push((name, OsStr::from_bytes(value)));
        }
        Ok(alternates)
    }
}

/// Delete records by key
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The records are deleted in one transaction. A key that is not found is reported, and the
exit status is 1; the other records are still deleted.

Example:
  isam delete parts S-0540 G-4800"
)]
pub struct Delete {
    #[command(flatten)]
    target: Target,
    /// The keys; short ones are padded with blanks
    #[arg(value_name = "KEY", required = true)]
    typed: Vec<OsString>,
    #[command(flatten)]
    keys: KeyArgs,
}

impl Delete {
    pub fn run(self) -> Result {
        self.target.update(|dataset| {
            let schema = dataset.schema()?;
            let keys = KeyNotation::primary(&schema, self.keys.syntax())?;
            let mut transaction = dataset.transaction()?;
            let mut deleted = 0;
            for typed in &self.typed {
                if transaction.delete(keys.whole_in(transaction.primary(), typed)?)? {
                    deleted += 1;
                } else {
                    console::say(not_found(&self.target, typed));
                }
            }
            transaction.commit()?;
            let asked = self.typed.len() as u64;
            if deleted < asked {
                let summary = format!("deleted {deleted} of {}", counted(asked, "record"));
                return Err(Failure::new(Status::NotFoundOrDuplicate, summary));
            }
            Ok(())
        })
    }
}
