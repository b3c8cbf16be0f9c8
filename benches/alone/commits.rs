//! How long durable commits take at worst, and how they share a dataset between processes.

use std::path::Path;

use anyhow::{Result, ensure};
use isam::Dataset;

use crate::{RECORD, RUNS, create, key, load, median, seconds, spawn_child};

const RECORDS: u64 = 1_000_000;
/// Enough commits of this size to meet several checkpoints.
const COMMITS: usize = 20_000;
const PER_COMMIT: usize = 50;
const COMMITS_PER_PROCESS: u64 = 2_000;

pub fn run(folder: &Path) -> Result<()> {
    latency(&folder.join("DS"))?;
    for processes in [1, 2, 4] {
        let rates =
            (0..RUNS).map(|run| together(&folder.join(format!("{processes}-{run}")), processes));
        println!(
            "{processes} writing processes: {:.0} durable commits a second",
            median(rates.collect::<Result<_>>()?)
        );
    }
    Ok(())
}

fn latency(path: &Path) -> Result<()> {
    load(path, RECORDS)?;
    let (dataset, mut rng) = (Dataset::open(path)?, fastrand::Rng::with_seed(1));
    let mut commit = || {
        let mut transaction = dataset.transaction()?;
        (0..PER_COMMIT)
            .try_for_each(|_| transaction.replace((&key(rng.u64(..RECORDS)), &RECORD)))?;
        seconds(|| Ok(transaction.commit()?))
    };
    let mut times = (0..COMMITS).map(|_| commit()).collect::<Result<Vec<_>>>()?;
    times.sort_by(f64::total_cmp);
    let [middle, high, worst] =
        [COMMITS / 2, COMMITS - COMMITS / 1000, COMMITS - 1].map(|place| times[place] * 1e3);
    println!(
        "commit latency, ms: median {middle:.2}, 99.9th percentile {high:.2}, worst {worst:.1}"
    );
    Ok(())
}

fn together(path: &Path, processes: u64) -> Result<f64> {
    let dataset = create(path)?;
    let time = seconds(|| {
        let children = (0..processes)
            .map(|number| spawn_child("commit", path, Some(number * COMMITS_PER_PROCESS)));
        for mut child in children.collect::<Result<Vec<_>>>()? {
            ensure!(child.wait()?.success(), "a writer failed");
        }
        Ok(())
    })?;
    ensure!(dataset.len()? == processes * COMMITS_PER_PROCESS, "records are missing");
    Ok((processes * COMMITS_PER_PROCESS) as f64 / time)
}

pub fn write(path: &str, first: u64) -> Result<()> {
    let dataset = Dataset::open(path)?;
    for number in first..first + COMMITS_PER_PROCESS {
        let mut transaction = dataset.transaction()?;
        transaction.insert((&key(number), &RECORD))?;
        transaction.commit()?;
    }
    Ok(dataset.close()?)
}
