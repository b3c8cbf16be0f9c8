//! Ten million records beside one million: time, memory, recovery and the command's start.

use std::env;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use isam::{Dataset, Options};
use isam_bench::gauges::{MIB, heap, with_peak};

use crate::{RECORD, create, interleaved, key, load, median, seconds, spawn_child};

const SMALL: u64 = 1_000_000;
const LARGE: u64 = 10_000_000;
const LOADS: usize = 3;

pub fn run(folder: &Path) -> Result<()> {
    let path = &folder.join("DS");
    let bulk_load = |path: &Path, count| {
        let dataset = create(path)?;
        let mut loader = dataset.loader()?;
        (0..count).try_for_each(|number| loader.insert((&key(number), &RECORD)))?;
        loader.commit()?;
        Ok(dataset.close()?)
    };
    compare_loads("Loader", path, bulk_load)?;
    compare_loads("plain inserts", path, load)?;

    let mut reopenings = Vec::new();
    for commits in [10, 14, 18, 22, 26] {
        let mut child = spawn_child("rewrite", path)?;
        let mut lines = BufReader::new(child.stdout.take().context("no pipe")?).lines();
        lines.nth(commits).context("the writer stopped")??;
        child.kill()?;
        child.wait()?;
        let mut dataset = None;
        // Closing takes a checkpoint, which is not timed.
        reopenings.push(seconds(|| {
            dataset
                .insert(Dataset::open(path)?)
                .get(key(0))?
                .map(drop)
                .context("a record is missing")
        })?);
    }
    println!("reopening after a kill: at most {:.3} s", reopenings.into_iter().fold(0.0, f64::max));

    let report = |name: &str, work: &dyn Fn() -> Result<()>| {
        watched(work).map(|(time, heap)| println!("{name}: {time:.1} s, heap {heap} MiB"))
    };
    report("rebuild", &|| Ok(Dataset::open(path)?.rebuild()?))?;
    report("verify", &|| {
        ensure!(Options::new().verify(path)?.faults.is_empty(), "the dataset has faults");
        Ok(())
    })?;
    report("compact", &|| Ok(Dataset::open(path)?.compact()?))?;
    compare_gets(path, &folder.join("TINY"))
}

/// Leaves the large dataset at `path`.
fn compare_loads(name: &str, path: &Path, load: impl Fn(&Path, u64) -> Result<()>) -> Result<()> {
    let (mut times, mut most_heap) = ([Vec::new(), Vec::new()], 0);
    for _ in 0..LOADS {
        for (times, count) in times.iter_mut().zip([SMALL, LARGE]) {
            if path.with_extension("D").exists() {
                Options::new().remove(path)?;
            }
            let (time, heap) = watched(|| load(path, count))?;
            times.push(time * 1e9 / count as f64);
            most_heap = heap.max(most_heap);
        }
    }
    let [small, large] = times.map(median);
    println!(
        "load by {name}: {small:.0} and {large:.0} ns a record, ratio {:.2}, heap {most_heap} MiB",
        large / small
    );
    Ok(())
}

/// The seconds that `work` takes, and the peak of the process's anonymous memory in MiB.
fn watched(work: impl FnOnce() -> Result<()>) -> Result<(f64, u64)> {
    with_peak(heap, work).map(|(time, heap)| (time, heap / MIB))
}

pub fn rewrite_until_killed(path: &str) -> Result<()> {
    let (dataset, mut rng) = (Dataset::open(path)?, fastrand::Rng::new());
    loop {
        let mut transaction = dataset.transaction()?;
        (0..1000).try_for_each(|_| transaction.replace((&key(rng.u64(..LARGE)), &RECORD)))?;
        transaction.commit()?;
        println!("committed");
    }
}

fn compare_gets(large: &Path, tiny: &Path) -> Result<()> {
    // The benchmark runs from `deps`, in the folder where `cargo build --release` puts the command.
    let program = env::current_exe()?.ancestors().nth(2).context("no target folder")?.join("isam");
    ensure!(program.exists(), "to time `isam get`, run `cargo build --release` first");
    load(tiny, 10)?;
    let wanted = format!("{:032x}", u128::from_be_bytes(key(0)));
    let get = |path: &Path| {
        let status = Command::new(&program)
            .arg("get")
            .arg(path)
            .args(["--hex", &wanted])
            .stdout(Stdio::null())
            .status()?;
        ensure!(status.success(), "isam get failed");
        Ok(())
    };
    let [tiny, large] = interleaved(101, || get(tiny), || get(large))?.map(|seconds| seconds * 1e3);
    println!(
        "isam get: {tiny:.2} ms on 10 records and {large:.2} ms on {LARGE}, ratio {:.2}",
        large / tiny
    );
    Ok(())
}
