//! The rows of the comparison. A new row is a variant of [`Row`] and an arm of [`Row::run`].

mod alternates;
mod cold;
mod load;
mod mix;
mod read;
mod rewrite;
mod scan;

use std::fmt;
use std::fs;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use clap::ValueEnum;

use crate::engines::Engine;
use crate::records::{self, Keys, Record};
use crate::runner::{Outcome, Runner};
use alternates::Alternates;
use cold::Cold;
use load::Load;
use mix::{Blend, Mix};
use read::Read;
use rewrite::Rewrite;
use scan::{Layout, Scan};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
#[value(rename_all = "snake_case")]
pub enum Row {
    LoadRandom,
    LoadSorted,
    ReadRandom,
    ReadPrefixed,
    #[value(name = "read_2_threads")]
    Read2Threads,
    ScanCompacted,
    ScanScattered,
    RewriteBatches,
    CommitSingle,
    AlternateKeys,
    DeleteBatches,
    YcsbA,
    YcsbB,
    YcsbE,
    ReadCold,
    ScanCold,
}

impl Row {
    pub fn run(self, runner: &Runner, count: usize) -> Result<Outcome> {
        let keys = match self {
            Self::ReadPrefixed => Keys::Decimal,
            _ => Keys::Random,
        };
        let records = &records::generate(keys, count);
        match self {
            Self::LoadRandom => runner.compare(&Load::unsorted(records)),
            Self::LoadSorted => runner.compare(&Load::sorted(records)),
            Self::ReadRandom | Self::ReadPrefixed => runner.compare(&Read::new(records, 1)),
            Self::Read2Threads => runner.compare(&Read::new(records, 2)),
            Self::ScanCompacted => runner.compare(&Scan::new(records, Layout::Compacted)),
            Self::ScanScattered => runner.compare(&Scan::new(records, Layout::Scattered)),
            Self::RewriteBatches => runner.compare(&Rewrite::new(records, 200, 1_000)),
            Self::CommitSingle => runner.compare(&Rewrite::new(records, 5_000, 1)),
            Self::AlternateKeys => {
                let engines = runner
                    .engines
                    .iter()
                    .copied()
                    .filter(|it| Alternates::ENGINES.contains(it))
                    .collect();
                Runner { engines, ..*runner }.compare(&Alternates::new(records))
            }
            Self::DeleteBatches => runner.compare(&Mix::new(records, Blend::Deletes, runner.runs)),
            Self::YcsbA => runner.compare(&Mix::new(records, Blend::HalfUpdates, runner.runs)),
            Self::YcsbB => runner.compare(&Mix::new(records, Blend::MostlyReads, runner.runs)),
            Self::YcsbE => runner.compare(&Mix::new(records, Blend::ShortScans, runner.runs)),
            Self::ReadCold => runner.compare(&Cold::reads(records)),
            Self::ScanCold => runner.compare(&Cold::scan(records)),
        }
    }
}

impl fmt::Display for Row {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let value = self.to_possible_value().ok_or(fmt::Error)?;
        formatter.write_str(value.get_name())
    }
}

/// The methods are generic, so each timed loop is compiled for each engine.
pub trait Workload {
    /// The records that the store holds before the first run, if there is a store by then.
    fn preloaded(&self) -> Option<&[Record]>;

    /// Called once for each engine, with an empty directory.
    fn prepare<E: Engine>(&self, store: &Path) -> Result<()> {
        let Some(records) = self.preloaded() else {
            return Ok(());
        };
        let mut engine = E::create(store)?;
        self.fill(&mut engine, records)?;
        engine.settle()?;
        engine.close()
    }

    fn fill(&self, engine: &mut impl Engine, records: &[Record]) -> Result<()> {
        engine.insert(records)
    }

    /// Called before each run. A workload that starts from nothing gets an empty directory.
    fn reset(&self, store: &Path) -> Result<()> {
        if self.preloaded().is_none() {
            fs::remove_dir_all(store)?;
            fs::create_dir(store)?;
        }
        Ok(())
    }

    /// Does one run, checks its results and gives the operations a second.
    fn measure<E: Engine>(&self, store: &Path, run: usize) -> Result<f64>;

    /// The same work on a plain file, where that shows what the disk allows.
    fn measure_bare(&self, _directory: &Path) -> Result<Option<f64>> {
        Ok(None)
    }
}

/// Operations a second.
fn timed(operations: usize, work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    work()?;
    Ok(operations as f64 / start.elapsed().as_secs_f64())
}

/// Times reading work after an untimed pass has filled the engine's caches and maps.
fn timed_warm<E: Engine>(
    store: &Path,
    operations: usize,
    work: impl Fn(&E) -> Result<()>,
) -> Result<f64> {
    let engine = E::open(store)?;
    work(&engine)?;
    let rate = timed(operations, || work(&engine))?;
    engine.close()?;
    Ok(rate)
}
