//! `verify`, `rebuild` and `compact`.

use clap::{Args, ValueEnum};
use indicatif::HumanBytes;
use isam::{Compaction, Notice};

use crate::console::{self, counted};
use crate::failure::{Failure, Result, Status};
use crate::target::{Target, with_notices};

/// Check both files of a dataset, changing nothing
#[derive(Args)]
#[command(after_help = "\
Each fault is named with its file and offset, and the exit status is 3.

Example:
  isam verify parts")]
pub struct Verify {
    #[command(flatten)]
    target: Target,
}

impl Verify {
    pub fn run(self) -> Result {
        let name = self.target.path.display();
        let report = self.target.options().verify(&self.target.path)?;
        report.faults.iter().for_each(console::say);
        if !report.faults.is_empty() {
            let faults = counted(report.faults.len() as u64, "fault");
            return Err(Failure::new(Status::Damaged, faults).at(name));
        }
        console::say(format_args!("{name}: {}, no faults", counted(report.records, "record")));
        Ok(())
    }
}

/// Make a new index (NAME.I) from the data (NAME.D)
#[derive(Args)]
#[command(after_help = "\
Example:
  isam rebuild parts")]
pub struct Rebuild {
    #[command(flatten)]
    target: Target,
}

impl Rebuild {
    pub fn run(self) -> Result {
        let dataset = self.target.options().open(&self.target.path)?;
        let notices = dataset.take_notices();
        notices.iter().for_each(console::say);
        if !matches!(notices.last(), Some(Notice::IndexRebuilt { .. })) {
            with_notices(&dataset, |dataset| Ok(dataset.rebuild()?))?;
        }
        let records = counted(dataset.len()?, "record");
        dataset.close()?;
        console::say(format_args!("{}: indexed {records}", self.target.path.display()));
        Ok(())
    }
}

/// Give back the space of deleted and replaced records
#[derive(Args)]
#[command(after_help = "\
Both files are written anew, so there must be room for a copy of the live records and their index.
Readers and writers go on meanwhile. A dataset also does this by itself, unless that is turned off.

Example:
  isam compact parts
  isam compact parts --auto off")]
pub struct Compact {
    #[command(flatten)]
    target: Target,
    /// Only set whether the dataset compacts itself
    #[arg(long)]
    auto: Option<Switch>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Switch {
    On,
    Off,
}

impl Compact {
    pub fn run(self) -> Result {
        if let Some(switch) = self.auto {
            let compaction = match switch {
                Switch::On => Compaction::Automatic,
                Switch::Off => Compaction::Manual,
            };
            return self.target.update(|dataset| Ok(dataset.set_compaction(compaction)?));
        }
        let (before, after) = self.target.update(|dataset| {
            let size = || dataset.info().map(|info| HumanBytes(info.data_bytes + info.index_bytes));
            let before = size()?;
            dataset.compact()?;
            Ok((before, size()?))
        })?;
        let name = self.target.path.display();
        console::say(format_args!("{name}: compacted from {before} to {after}"));
        Ok(())
    }
}
