//! What has no counterpart in the peers, or is about isam's own limits. `docs/benchmarks.md`
//! gives the method.

mod commits;
mod locks;
mod record_io;
mod scale;

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use anyhow::{Result, bail};
use isam::{Dataset, Schema};
use isam_bench::gauges::seconds;
use isam_bench::records::numbered_key as key;

const RUNS: usize = 5;
const RECORD: [u8; 100] = [b'r'; 100];

fn main() -> Result<()> {
    let arguments: Vec<_> = env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let parts = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["child", "rewrite", path] => return scale::rewrite_until_killed(path),
        [] => vec!["record_io", "commits", "locks", "scale"],
        ref named => named.to_vec(),
    };
    fs::create_dir_all(env!("CARGO_TARGET_TMPDIR"))?;
    for part in parts {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        match part {
            "record_io" => record_io::run(folder.path())?,
            "commits" => commits::run(folder.path())?,
            "locks" => locks::run(folder.path())?,
            "scale" => scale::run(folder.path())?,
            _ => bail!("no part is called {part}; there are record_io, commits, locks and scale"),
        }
    }
    Ok(())
}

fn create(path: &Path) -> Result<Dataset> {
    Ok(Dataset::create(path, &Schema::fixed(RECORD.len()))?)
}

/// Plain inserts in one transaction.
fn load(path: &Path, count: u64) -> Result<()> {
    let dataset = create(path)?;
    let mut transaction = dataset.transaction()?;
    (0..count).try_for_each(|number| transaction.insert((&key(number), &RECORD)))?;
    transaction.commit()?;
    Ok(dataset.close()?)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median seconds of two pieces of work, run in turn.
fn interleaved(
    runs: usize,
    mut first: impl FnMut() -> Result<()>,
    mut second: impl FnMut() -> Result<()>,
) -> Result<[f64; 2]> {
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..runs {
        times[0].push(seconds(&mut first)?);
        times[1].push(seconds(&mut second)?);
    }
    Ok(times.map(median))
}

fn spawn_child(job: &str, path: &Path) -> Result<Child> {
    let mut command = Command::new(env::current_exe()?);
    command.args(["child", job]).arg(path);
    Ok(command.stdout(Stdio::piped()).spawn()?)
}
