//! How long durable commits take at worst.

use std::path::Path;

use anyhow::Result;
use isam::Dataset;

use crate::{RECORD, key, load, seconds};

const RECORDS: u64 = 1_000_000;
/// Enough commits of this size to meet several checkpoints.
const COMMITS: usize = 20_000;
const PER_COMMIT: usize = 50;

pub fn run(folder: &Path) -> Result<()> {
    let path = &folder.join("DS");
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
