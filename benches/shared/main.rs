//! Runs isam beside LMDB, SQLite and RocksDB with many threads and processes on one store.
//! `docs/benchmarks.md` gives the method.

mod changes;
mod commits;
mod openings;
mod reads;
mod report;
mod rows;
mod sealed;
mod turn;
mod writer;

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use fastrand::Rng;
use isam_bench::engines::{Engine, EngineName};
use isam_bench::options::{as_typed, chosen_or_all, positive, scratch_directory};
use isam_bench::records::Record;
use isam_bench::{turns, with_concurrent_engine, with_engine};

use report::Report;
use rows::Row;
use turn::Turn;

/// Runs isam beside its peers with many users of one store, checks what each returns and prints ratios
#[derive(Parser)]
#[command(bin_name = "cargo bench -p isam-bench --bench shared --")]
struct Arguments {
    /// Rows to run, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    rows: Vec<Row>,
    /// Engines to run, separated by commas; redb and fjall are in no row [default: all]
    #[arg(long, value_delimiter = ',')]
    engines: Vec<EngineName>,
    /// Records in each store
    #[arg(long, default_value_t = 1_000_000, value_parser = positive().range(100..))]
    records: usize,
    /// Runs of each row; the median is reported
    #[arg(long, default_value_t = 3, value_parser = positive())]
    runs: usize,
    /// Replacements a second by the paced writer; the slowest engine must be able to hold it
    #[arg(long, default_value_t = 10_000, value_parser = positive())]
    write_rate: usize,
    /// Where the stores go; it must be on a real disk
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    dir: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<()> {
    if env::args_os().nth(1).is_some_and(|it| it == writer::MARK) {
        return writer::run_as_child();
    }
    let arguments = Arguments::parse();
    let (rows, mut engines) = (chosen_or_all(&arguments.rows), chosen_or_all(&arguments.engines));
    engines.retain(|&engine| rows.iter().any(|&row| takes_part(engine, row)));
    ensure!(!engines.is_empty(), "none of those engines takes part in those rows");
    let scratch = scratch_directory(&as_typed(&arguments.dir))?;
    let store = |engine: EngineName| scratch.path().join(engine.to_string());

    let mut rng = Rng::with_seed(1);
    let records: Vec<_> = (0..arguments.records).map(|it| sealed::record(it, &mut rng)).collect();
    for &engine in &engines {
        eprintln!("loading {engine}");
        with_engine!(engine, E => load::<E>(&store(engine), &records)).context(engine)?;
    }
    let mut keys: Vec<_> = records.into_iter().map(|record| record.key).collect();
    keys.sort_unstable();

    let mut report = Report::new(&engines);
    for row in rows {
        eprintln!("running {row}");
        let entrants: Vec<_> = engines.iter().copied().filter(|&it| takes_part(it, row)).collect();
        for index in (0..arguments.runs).flat_map(|run| turns::order(entrants.len(), run)) {
            let engine = entrants[index];
            let turn =
                Turn { store: &store(engine), keys: &keys, write_rate: arguments.write_rate };
            turns::flush_disk(scratch.path())?;
            let sample =
                with_concurrent_engine!(engine, E => row.measure::<E>(&turn), else continue);
            report.add(row, engine, sample.with_context(|| format!("{engine} in row {row}"))?);
        }
    }
    println!("\n{} records; median of {} interleaved run(s)\n", arguments.records, arguments.runs);
    report.print();
    Ok(())
}

fn takes_part(engine: EngineName, row: Row) -> bool {
    with_concurrent_engine!(engine, E => row.admits::<E>(), else false)
}

fn load<E: Engine>(store: &Path, records: &[Record]) -> Result<()> {
    fs::create_dir(store)?;
    let mut engine = E::create(store)?;
    engine.insert(records)?;
    engine.settle()?;
    engine.close()
}
