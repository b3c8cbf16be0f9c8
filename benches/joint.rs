//! Durable commits over two datasets, beside LMDB's over two tables. `docs/benchmarks.md` gives the method.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Parser;
use heed::types::Bytes;
use heed::{Database, EnvOpenOptions};
use isam::{Dataset, JointTransaction, Schema};
use isam_bench::gauges::seconds;
use isam_bench::options::{as_typed, positive, scratch_directory};
use isam_bench::records::numbered_key as key;
use isam_bench::table::{print_table, thousands};
use isam_bench::turns;

const COMMITS: u64 = 3_000;
const TABLES: [&str; 2] = ["customers", "orders"];

/// Times commits that each replace one record in each of two datasets, or tables
#[derive(Parser)]
#[command(bin_name = "cargo bench -p isam-bench --bench joint --")]
struct Arguments {
    /// Records in each of the two
    #[arg(long, default_value_t = 500_000, value_parser = positive())]
    records: usize,
    /// Runs; the median is reported
    #[arg(long, default_value_t = 7, value_parser = positive())]
    runs: usize,
    /// Where the stores go; it must be on a real disk
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    dir: PathBuf,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// The numbers of the records that each commit gives `record`, in both tables.
struct Work {
    commits: Vec<Vec<u64>>,
    record: [u8; 100],
}

/// Gives the seconds that the commits and the closing took, and checks the result.
type Engine = fn(&Path, &Work) -> Result<f64>;

fn isam(store: &Path, Work { commits, record }: &Work) -> Result<f64> {
    let open = |name| isam::Options::new().open_or_create(store.join(name), &Schema::fixed(100));
    let datasets = [open(TABLES[0])?, open(TABLES[1])?];
    let time = seconds(|| {
        for numbers in commits {
            let mut joint = JointTransaction::begin(&datasets)?;
            for part in joint.iter_mut() {
                numbers.iter().try_for_each(|&number| part.put((&key(number), record)))?;
            }
            joint.commit()?;
        }
        Ok(datasets.into_iter().try_for_each(Dataset::close)?)
    })?;
    for name in TABLES {
        let snapshot = open(name)?.snapshot()?;
        for &number in commits.iter().flatten() {
            ensure!(snapshot.get(key(number))? == Some(record), "isam lost a record");
        }
    }
    Ok(time)
}

fn lmdb(store: &Path, Work { commits, record }: &Work) -> Result<f64> {
    // SAFETY: the directory is private to this run, and no flag turns off locking or syncing.
    let environment = unsafe { EnvOpenOptions::new().map_size(64 << 30).max_dbs(2).open(store)? };
    let mut transaction = environment.write_txn()?;
    let mut create = |name| environment.create_database(&mut transaction, Some(name));
    let tables: [Database<Bytes, Bytes>; 2] = [create(TABLES[0])?, create(TABLES[1])?];
    transaction.commit()?;
    let time = seconds(|| {
        for numbers in commits {
            let mut transaction = environment.write_txn()?;
            for table in tables {
                numbers.iter().try_for_each(|&it| table.put(&mut transaction, &key(it), record))?;
            }
            transaction.commit()?;
        }
        Ok(())
    })?;
    let snapshot = environment.read_txn()?;
    for (table, &number) in
        tables.iter().flat_map(|it| commits.iter().flatten().map(move |n| (it, n)))
    {
        ensure!(table.get(&snapshot, &key(number))? == Some(record), "LMDB lost a record");
    }
    Ok(time)
}

fn main() -> Result<()> {
    let Arguments { records, runs, dir, .. } = Arguments::parse();
    let (scratch, records) = (scratch_directory(&as_typed(&dir))?, records as u64);
    let engines: [(&str, Engine); 2] = [("isam", isam), ("lmdb", lmdb)];
    for (name, engine) in engines {
        fs::create_dir(scratch.path().join(name))?;
        let load = Work { commits: vec![(0..records).collect()], record: [0; 100] };
        engine(&scratch.path().join(name), &load)?;
    }
    let (mut rates, mut rng) = ([Vec::new(), Vec::new()], fastrand::Rng::with_seed(1));
    for run in 0..runs {
        let commits = (0..COMMITS).map(|_| vec![rng.u64(..records)]).collect();
        let work = Work { commits, record: [run as u8 + 1; 100] };
        for turn in turns::order(engines.len(), run) {
            let (name, engine) = engines[turn];
            turns::flush_disk(scratch.path())?;
            rates[turn].push(COMMITS as f64 / engine(&scratch.path().join(name), &work)?);
        }
    }
    let [ours, theirs] = rates.each_mut().map(|rates| turns::sort_for_median(rates));
    let spread = |rates: &[f64], median| (rates[runs - 1] - rates[0]) / median * 100.0;
    let spread = spread(&rates[0], ours).max(spread(&rates[1], theirs));
    let (ratio, spread) = (format!("{:.2}x", ours / theirs), format!("{spread:.0}%"));
    print_table(&[
        ["row", "isam", "LMDB", "ratio", "widest spread"].map(String::from).into(),
        vec!["commit_two".into(), thousands(ours), thousands(theirs), ratio, spread],
    ]);
    Ok(())
}
