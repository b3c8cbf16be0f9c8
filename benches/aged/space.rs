//! The most space that a store takes while it is rewritten, and the speed of that.

use std::fs;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use isam::{Dataset, Schema};
use isam_bench::engines::{Engine, EngineName};
use isam_bench::gauges::{MIB, bytes_on_disk, with_peak};
use isam_bench::records::{self, DATA_LEN, Digest, Keys, Record};
use isam_bench::turns::{self, flush_disk, sort_for_median};
use isam_bench::with_engine;

/// How often a run rewrites each record.
const PASSES: usize = 4;
const ENGINES: &[EngineName] = &[
    EngineName::Isam,
    #[cfg(feature = "rocksdb")]
    EngineName::Rocksdb,
];

pub fn rewrite(folder: &Path, count: usize, runs: usize) -> Result<()> {
    let records = records::generate(Keys::Random, count);
    let store = |engine: EngineName| folder.join(engine.to_string());
    for &engine in ENGINES {
        fs::create_dir(store(engine))?;
        with_engine!(engine, E => load::<E>(&store(engine), &records))?;
    }
    let mut figures = vec![(Vec::new(), 0); ENGINES.len()];
    for run in 0..runs {
        let mut rng = Rng::with_seed(run as u64);
        let mut changes = Vec::new();
        for _ in 0..PASSES {
            let order = records::shuffled(&records, &mut rng);
            changes.extend(order.iter().map(|it| records::with_random_data(it.key, &mut rng)));
        }
        for index in turns::order(ENGINES.len(), run) {
            let (engine, (rates, most)) = (ENGINES[index], &mut figures[index]);
            flush_disk(folder)?;
            let (time, peak) = with_engine!(engine, E => apply::<E>(&store(engine), &changes))?;
            rates.push(changes.len() as f64 / time);
            *most = peak.max(*most);
        }
    }
    let isam = sort_for_median(&mut figures[0].0);
    for (engine, (rates, peak)) in ENGINES.iter().zip(&mut figures) {
        let rate = sort_for_median(rates);
        let (slowest, fastest) = (rates[0], rates[rates.len() - 1]);
        println!(
            "rewrite, {engine}: {rate:.0} a second ({slowest:.0} to {fastest:.0}), isam {:.2}x; at most {} MiB",
            isam / rate,
            *peak / MIB
        );
    }
    report("rewrite", &store(EngineName::Isam), figures[0].1)
}

fn load<E: Engine>(store: &Path, records: &[Record]) -> Result<()> {
    let mut engine = E::create(store)?;
    engine.insert(records)?;
    engine.settle()?;
    engine.close()
}

fn apply<E: Engine>(store: &Path, changes: &[Record]) -> Result<(f64, u64)> {
    let mut engine = E::open(store)?;
    engine.scan()?;
    let figures = with_peak(
        || Ok(bytes_on_disk(store)),
        || {
            changes.chunks(1000).try_for_each(|batch| engine.replace(batch))?;
            engine.close()
        },
    )?;
    let reopened = E::open(store)?;
    reopened
        .scan()?
        .must_equal(Digest::of_scan(&changes[changes.len() / PASSES * (PASSES - 1)..]))?;
    reopened.close().map(|()| figures)
}

/// Ten million statements go through a queue of 1,000 records.
pub fn queue(folder: &Path) -> Result<()> {
    let dataset = Dataset::create(folder.join("STORE"), &Schema::fixed(DATA_LEN))?;
    let (_, peak) = with_peak(
        || Ok(bytes_on_disk(folder)),
        || {
            for number in 0..5_000_000u64 {
                dataset.insert((&number.to_be_bytes(), &[7; DATA_LEN]))?;
                number
                    .checked_sub(1000)
                    .map(|old| dataset.delete(old.to_be_bytes()))
                    .transpose()?;
            }
            Ok(dataset.close()?)
        },
    )?;
    report("queue", folder, peak)
}

/// A thousand handles in turn each rewrite 2,000 records and close.
pub fn short_programs(folder: &Path, count: usize) -> Result<()> {
    let records = records::generate(Keys::Random, count);
    load::<isam_bench::engines::isam::Isam>(folder, &records)?;
    let (_, peak) = with_peak(
        || Ok(bytes_on_disk(folder)),
        || {
            records.chunks(2000).cycle().take(1000).try_for_each(|batch| {
                let dataset = Dataset::open(folder.join("STORE"))?;
                batch.iter().try_for_each(|record| dataset.replace((&record.key, &record.data)))?;
                Ok(dataset.close()?)
            })
        },
    )?;
    report("short_programs", folder, peak)
}

fn report(row: &str, folder: &Path, peak: u64) -> Result<()> {
    let dataset = Dataset::open(folder.join("STORE"))?;
    let compactions = dataset.info()?.generation - 1;
    dataset.compact()?;
    dataset.close()?;
    let compacted = bytes_on_disk(folder);
    println!(
        "{row}: at most {} MiB, where the limit is {}; {} MiB compacted; {compactions} compactions",
        peak / MIB,
        3 * compacted / MIB + 64,
        compacted / MIB
    );
    Ok(())
}
