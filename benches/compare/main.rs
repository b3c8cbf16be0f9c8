//! Runs isam beside LMDB, redb, SQLite, fjall and RocksDB. `docs/benchmarks.md` gives the method.

mod chart;
mod report;
mod runner;
mod workloads;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;
use isam_bench::options::{as_typed, chosen_or_all, positive, scratch_directory};
use isam_bench::{engines, records};

use engines::EngineName;
use report::Report;
use runner::Runner;
use workloads::Row;

/// Runs isam beside its peers, checks what each returns and prints ratios
#[derive(Parser)]
#[command(bin_name = "cargo bench -p isam-bench --bench compare --")]
struct Arguments {
    /// Rows to run, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    rows: Vec<Row>,
    /// Engines to run, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    engines: Vec<EngineName>,
    /// Records in each store
    #[arg(long, default_value_t = 1_000_000, value_parser = positive())]
    records: usize,
    /// Runs of each row; the median is reported
    #[arg(long, default_value_t = 5, value_parser = positive())]
    runs: usize,
    /// Write {row: {engine: operations per second}} to this file
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Draw the ratios to the best peer in this SVG file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Where the stores go; it must be on a real disk
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    dir: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let json = arguments.json.as_deref().map(as_typed);
    let scratch = scratch_directory(&as_typed(&arguments.dir))?;
    let runner = Runner {
        engines: chosen_or_all(&arguments.engines),
        runs: arguments.runs,
        directory: scratch.path(),
    };

    let mut report = Report::new(&runner.engines);
    // Saved before the first row too, so that a bad path does not cost a whole run.
    let save = |report: &Report| json.iter().try_for_each(|path| report.save_json(path));
    save(&report)?;
    for row in chosen_or_all(&arguments.rows) {
        eprintln!("running {row}");
        let outcome = row.run(&runner, arguments.records);
        report.add(row, outcome.with_context(|| format!("row {row}"))?);
        save(&report)?;
    }
    println!(
        "\n{} records; thousands of operations a second; median of {} interleaved run(s)\n",
        arguments.records, arguments.runs
    );
    report.print();
    arguments.chart.iter().try_for_each(|path| report.save_chart(&as_typed(path)))
}
