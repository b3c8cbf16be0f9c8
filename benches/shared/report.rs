//! The medians of the samples, as a table with isam's ratios.

use isam_bench::engines::EngineName;
use isam_bench::table::{print_table, thousands};
use isam_bench::turns::sort_for_median;

use crate::rows::{Row, Yardstick};
use crate::turn::Sample;

pub struct Report {
    engines: Vec<EngineName>,
    samples: Vec<(Row, EngineName, Sample)>,
}

impl Report {
    pub fn new(engines: &[EngineName]) -> Self {
        Self { engines: engines.to_vec(), samples: Vec::new() }
    }

    pub fn add(&mut self, row: Row, engine: EngineName, sample: Sample) {
        self.samples.push((row, engine, sample));
    }

    pub fn print(&self) {
        let mut heading = self.line("row".to_owned(), |engine| Some(engine.to_string()));
        heading.extend(["isam over", "widest spread"].map(String::from));
        let mut lines = vec![heading];
        for samples in self.samples.chunk_by(|a, b| a.0 == b.0) {
            let (row, _, first) = &samples[0];
            lines.push(self.main_line(*row));
            if let Yardstick::Row(base @ Row::Commit1Process) = row.yardstick() {
                lines.push(self.line(format!("  over {base}"), |engine| {
                    Some(format!("{:.2}x", self.figure(*row, engine)? / self.figure(base, engine)?))
                }));
            }
            for (index, (label, _)) in first.notes.iter().enumerate() {
                lines.push(self.line(format!("  {label}"), |engine| {
                    Some(format!("{:.1}", self.median(*row, engine, |it| it.notes[index].1)?))
                }));
            }
        }
        print_table(&lines);
    }

    fn main_line(&self, row: Row) -> Vec<String> {
        let unit = if row.is_latency() { "ms" } else { "thousands/s" };
        let mut line = self.line(format!("{row}, {unit}"), |engine| {
            let figure = self.figure(row, engine)?;
            Some(if row.is_latency() { format!("{figure:.2}") } else { thousands(figure) })
        });
        let spread = self.engines.iter().filter_map(|&it| self.spread(row, it)).fold(0.0, f64::max);
        line.extend([self.ratio(row).unwrap_or_default(), format!("{:.0}%", spread * 100.0)]);
        line
    }

    fn line(&self, label: String, cell: impl Fn(EngineName) -> Option<String>) -> Vec<String> {
        let cells = self.engines.iter().map(|&engine| cell(engine).unwrap_or_default());
        [label].into_iter().chain(cells).collect()
    }

    fn ratio(&self, row: Row) -> Option<String> {
        let of_peer = |peer: EngineName| Some((peer.to_string(), self.figure(row, peer)?));
        let (name, figure) = match row.yardstick() {
            Yardstick::Peer(peer) => of_peer(peer)?,
            Yardstick::Row(base) => (base.to_string(), self.figure(base, EngineName::Isam)?),
            Yardstick::BestPeer => {
                let merit = |figure: f64| if row.is_latency() { -figure } else { figure };
                let peers = self.engines.iter().copied().filter(|&it| it != EngineName::Isam);
                peers.filter_map(of_peer).max_by(|a, b| merit(a.1).total_cmp(&merit(b.1)))?
            }
        };
        Some(format!("{:.2}x {name}", self.figure(row, EngineName::Isam)? / figure))
    }

    fn spread(&self, row: Row, engine: EngineName) -> Option<f64> {
        let figures = || self.runs(row, engine).map(|it| it.figure);
        Some(
            (figures().reduce(f64::max)? - figures().reduce(f64::min)?)
                / self.figure(row, engine)?,
        )
    }

    fn figure(&self, row: Row, engine: EngineName) -> Option<f64> {
        self.median(row, engine, |it| it.figure)
    }

    fn median(&self, row: Row, engine: EngineName, of: impl Fn(&Sample) -> f64) -> Option<f64> {
        let mut values: Vec<_> = self.runs(row, engine).map(of).collect();
        (!values.is_empty()).then(|| sort_for_median(&mut values))
    }

    fn runs(&self, row: Row, engine: EngineName) -> impl Iterator<Item = &Sample> {
        self.samples.iter().filter(move |it| (it.0, it.1) == (row, engine)).map(|it| &it.2)
    }
}
