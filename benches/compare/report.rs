//! The results, as a Markdown table and as JSON.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use isam_bench::table::{print_table, thousands};
use serde_json::Value;

use crate::chart::{self, Bar};
use crate::engines::EngineName;
use crate::runner::{Figures, Outcome};
use crate::workloads::Row;

pub struct Report {
    engines: Vec<EngineName>,
    rows: Vec<(Row, Outcome)>,
}

impl Report {
    pub fn new(engines: &[EngineName]) -> Self {
        Self { engines: engines.to_vec(), rows: Vec::new() }
    }

    pub fn add(&mut self, row: Row, outcome: Outcome) {
        self.rows.push((row, outcome));
    }

    pub fn save_json(&self, path: &Path) -> Result<()> {
        let rates = |outcome: &Outcome| -> Value {
            let engines = outcome.engines.iter();
            engines.map(|it| (it.engine.to_string(), it.rate)).collect()
        };
        let rows = self.rows.iter();
        let json: Value = rows.map(|(row, it)| (row.to_string(), rates(it))).collect();
        fs::write(path, format!("{json:#}\n"))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    pub fn save_chart(&self, path: &Path) -> Result<()> {
        let bars = self.rows.iter().filter_map(|(row, it)| {
            let (ours, peer) = (it.of(EngineName::Isam)?, it.best_peer()?);
            Some(Bar {
                row: row.to_string(),
                peer: peer.engine.to_string(),
                ratio: ours.rate / peer.rate,
            })
        });
        fs::write(path, chart::draw(&bars.collect::<Vec<_>>()))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    pub fn print(&self) {
        let mut heading = vec!["row".to_owned()];
        heading.extend(self.engines.iter().map(ToString::to_string));
        heading.extend(["isam / lmdb", "isam / best peer", "widest spread"].map(String::from));
        let mut lines = vec![heading];
        lines.extend(self.rows.iter().map(|(row, it)| rate_line(*row, it, &self.engines)));
        let sized =
            self.rows.iter().filter(|(row, _)| matches!(row, Row::LoadRandom | Row::ScanCompacted));
        lines.extend(sized.map(|(row, it)| size_line(*row, it)));
        print_table(&lines);

        for (row, outcome) in &self.rows {
            if let Some(bare) = outcome.bare {
                let rate = thousands(bare);
                println!("\nBeside {row}, a bare append and fdatasync: {rate}");
            }
        }
    }
}

fn rate_line(row: Row, outcome: &Outcome, engines: &[EngineName]) -> Vec<String> {
    let all = || outcome.engines.iter();
    let (find, best_peer) = (|engine| outcome.of(engine), outcome.best_peer());
    let ratio = |peer: Option<&Figures>| {
        let ratio = find(EngineName::Isam)?.rate / peer?.rate;
        Some(format!("{ratio:.2}x"))
    };
    let against_best = ratio(best_peer).zip(best_peer);
    let spread = all().map(|it| it.spread).fold(0.0, f64::max);

    let mut line = vec![row.to_string()];
    line.extend(
        engines
            .iter()
            .map(|&engine| find(engine).map_or_else(String::new, |it| thousands(it.rate))),
    );
    line.extend([
        ratio(find(EngineName::Lmdb)).unwrap_or_default(),
        against_best.map_or_else(String::new, |(it, peer)| format!("{it} {}", peer.engine)),
        format!("{:.0}%", spread * 100.0),
    ]);
    line
}

fn size_line(row: Row, loaded: &Outcome) -> Vec<String> {
    let mib = |it: &Figures| format!("{:.1}", it.bytes_on_disk as f64 / f64::from(1 << 20));
    let mut line = vec![format!("MiB in {row}")];
    line.extend(loaded.engines.iter().map(mib));
    line
}
