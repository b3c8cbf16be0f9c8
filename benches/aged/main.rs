//! Stores that are rewritten without end. `docs/benchmarks.md` gives the method.

mod beside;
mod space;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use isam_bench::options::{as_typed, chosen_or_all, positive, scratch_directory};

#[derive(Parser)]
struct Arguments {
    /// The rows to run; all by default
    #[arg(long, value_delimiter = ',')]
    rows: Vec<Row>,
    /// Records in each store; `compact_beside_writer` has ten times as many
    #[arg(long, default_value_t = 1_000_000, value_parser = positive())]
    records: usize,
    #[arg(long, default_value_t = 3, value_parser = positive())]
    runs: usize,
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    dir: PathBuf,
    /// Compact this dataset and print the seconds, as a child of the benchmark
    #[arg(long, hide = true)]
    compact: Option<PathBuf>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
#[value(rename_all = "snake_case")]
enum Row {
    Rewrite,
    Queue,
    ShortPrograms,
    CompactBesideWriter,
}

fn main() -> Result<()> {
    let Arguments { rows, records, runs, dir, compact, .. } = Arguments::parse();
    if let Some(path) = compact {
        return beside::compact(&path).map(|time| println!("{time}"));
    }
    for row in chosen_or_all(&rows) {
        let folder = scratch_directory(&as_typed(&dir))?;
        match row {
            Row::Rewrite => space::rewrite(folder.path(), records, runs)?,
            Row::Queue => space::queue(folder.path())?,
            Row::ShortPrograms => space::short_programs(folder.path(), records / 10)?,
            Row::CompactBesideWriter => beside::run(folder.path(), 10 * records, runs)?,
        }
    }
    Ok(())
}
