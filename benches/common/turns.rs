//! Giving the engines fair turns, and taking the median of their runs.

use std::fs::File;
use std::path::Path;

use anyhow::Result;

/// The indexes of the engines in one run. Each run starts one further on, so none is always first.
pub fn order(engines: usize, run: usize) -> impl Iterator<Item = usize> {
    (0..engines).map(move |turn| (run + turn) % engines)
}

/// Keeps one engine from paying for the writes and deletions of the one before.
pub fn flush_disk(directory: &Path) -> Result<()> {
    Ok(rustix::fs::syncfs(File::open(directory)?)?)
}

pub fn sort_for_median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}
