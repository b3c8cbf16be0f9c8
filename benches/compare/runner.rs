//! Runs one workload on each engine in turn, again and again, and takes the medians.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use isam_bench::gauges::bytes_on_disk;
use isam_bench::turns::{self, flush_disk, sort_for_median};
use isam_bench::with_engine;

use crate::engines::EngineName;
use crate::workloads::Workload;

pub struct Runner<'a> {
    pub engines: Vec<EngineName>,
    pub runs: usize,
    pub directory: &'a Path,
}

/// One row's figures.
pub struct Outcome {
    /// In the order of [`Runner::engines`].
    pub engines: Vec<Figures>,
    /// Operations a second with no engine at all, where the workload measures that.
    pub bare: Option<f64>,
}

impl Outcome {
    pub fn of(&self, engine: EngineName) -> Option<&Figures> {
        self.engines.iter().find(|it| it.engine == engine)
    }

    pub fn best_peer(&self) -> Option<&Figures> {
        self.engines
            .iter()
            .filter(|it| it.engine != EngineName::Isam)
            .max_by(|a, b| a.rate.total_cmp(&b.rate))
    }
}

pub struct Figures {
    pub engine: EngineName,
    /// The median, in operations a second.
    pub rate: f64,
    /// The fastest run less the slowest, as a share of the median.
    pub spread: f64,
    pub bytes_on_disk: u64,
}

impl Runner<'_> {
    pub fn compare(&self, workload: &impl Workload) -> Result<Outcome> {
        let row_directory = tempfile::tempdir_in(self.directory)?;
        let store = |engine: EngineName| row_directory.path().join(engine.to_string());
        for &engine in &self.engines {
            fs::create_dir(store(engine))?;
            with_engine!(engine, E => workload.prepare::<E>(&store(engine))).context(engine)?;
        }

        let mut rates = vec![Vec::new(); self.engines.len()];
        let mut bare_rates = Vec::new();
        for run in 0..self.runs {
            for index in turns::order(self.engines.len(), run) {
                let engine = self.engines[index];
                let store = store(engine);
                workload.reset(&store)?;
                flush_disk(self.directory)?;
                let rate = with_engine!(engine, E => workload.measure::<E>(&store, run));
                rates[index].push(rate.context(engine)?);
            }
            flush_disk(self.directory)?;
            bare_rates.extend(workload.measure_bare(row_directory.path())?);
        }

        let mut engines = Vec::new();
        for (&engine, mut rates) in self.engines.iter().zip(rates) {
            let rate = sort_for_median(&mut rates);
            engines.push(Figures {
                engine,
                rate,
                spread: (rates[rates.len() - 1] - rates[0]) / rate,
                bytes_on_disk: bytes_on_disk(&store(engine)),
            });
        }
        let bare = (!bare_rates.is_empty()).then(|| sort_for_median(&mut bare_rates));
        Ok(Outcome { engines, bare })
    }
}
