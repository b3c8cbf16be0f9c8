//! How long commits take while the dataset is compacted, by another thread or another process.

use std::path::Path;
use std::process::Command;
use std::{env, thread};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use isam::{Compaction, Dataset, Options, Schema};
use isam_bench::gauges::seconds;
use isam_bench::records::{DATA_LEN, numbered_key};
use isam_bench::turns::{flush_disk, sort_for_median};

pub fn compact(path: &Path) -> Result<f64> {
    let dataset = Dataset::open(path)?;
    seconds(|| Ok(dataset.compact()?))
}

fn compact_in_child(path: &Path) -> Result<f64> {
    let output = Command::new(env::current_exe()?).arg("--compact").arg(path).output()?;
    ensure!(output.status.success(), "{}", output.stderr.escape_ascii());
    Ok(str::from_utf8(&output.stdout)?.trim().parse()?)
}

pub fn run(folder: &Path, count: usize, runs: usize) -> Result<()> {
    let (path, options) = (&folder.join("STORE"), Options::new().compaction(Compaction::Manual));
    let dataset = options.create(path, &Schema::fixed(DATA_LEN))?;
    let mut loader = dataset.loader()?;
    (0..count as u64)
        .try_for_each(|number| loader.insert((&numbered_key(number), &[0; DATA_LEN])))?;
    loader.commit()?;
    let mut rng = Rng::with_seed(1);
    let mut commit = |len| {
        seconds(|| {
            let mut transaction = dataset.transaction()?;
            for _ in 0..len {
                let key = numbered_key(rng.u64(..count as u64));
                transaction.replace((&key, &[rng.u8(..); DATA_LEN]))?;
            }
            Ok(transaction.commit()?)
        })
    };
    let on_thread = || seconds(|| Ok(dataset.compact()?));
    let compactors: [(&str, &(dyn Fn() -> Result<f64> + Sync)); 2] =
        [("thread", &on_thread), ("process", &|| compact_in_child(path))];
    for len in [1, 1000] {
        let (mut alone, mut spent) = (0.0, 0.0);
        while spent < 5.0 {
            let time = commit(len)?;
            (alone, spent) = (time.max(alone), spent + time);
        }
        println!("commits of {len} with no compaction: the worst takes {:.0} ms", alone * 1e3);
        for (name, compactor) in compactors {
            let [mut times, mut worsts, mut rates] = [const { Vec::new() }; 3];
            for _ in 0..runs {
                flush_disk(folder)?;
                let (mut worst, mut commits) = (0.0, 0);
                let time = thread::scope(|scope| {
                    let compaction = scope.spawn(compactor);
                    while !compaction.is_finished() {
                        (worst, commits) = (commit(len)?.max(worst), commits + 1);
                    }
                    compaction.join().ok().context("the compaction panicked")?
                })?;
                times.push(time);
                worsts.push(worst);
                rates.push(f64::from(commits * len) / time);
            }
            let [time, worst, rate] =
                [&mut times, &mut worsts, &mut rates].map(|it| sort_for_median(it));
            println!(
                "commits of {len} beside a {name} that compacts in {time:.1} s: {rate:.0} records a second; the worst takes {:.0} ms ({:.0} in any run), {:.1}% of that time",
                worst * 1e3,
                worsts[runs - 1] * 1e3,
                100.0 * worst / time
            );
        }
    }
    dataset.close()?;
    let report = Options::new().verify(path)?;
    ensure!(report.faults.is_empty() && report.records == count as u64, "{report:?}");
    Ok(())
}
