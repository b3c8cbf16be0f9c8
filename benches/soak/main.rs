//! Several processes move money between accounts for a long time, and are killed at random, while
//! the dataset compacts itself. `docs/benchmarks.md` gives the method.

mod bank;
mod chart;
mod workers;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use isam::{Dataset, Options};
use isam_bench::gauges::{MIB, bytes_on_disk};
use isam_bench::options::{as_typed, positive, scratch_directory};
use isam_bench::turns::sort_for_median;

use chart::Sample;
use workers::{Report, Role};

const SAMPLES: u32 = 120;
const TICK: Duration = Duration::from_millis(20);
const TICKS_PER_KILL: u32 = 100;
/// The first is never killed, so that a leak would show.
const ROLES: [Role; 5] = [Role::Teller, Role::Teller, Role::Errand, Role::Auditor, Role::Archivist];

#[derive(Parser)]
struct Arguments {
    #[arg(long, default_value_t = 30, value_parser = positive())]
    minutes: usize,
    /// Where to draw size, memory and latency over time, as SVG
    #[arg(long, default_value = "soak.svg")]
    chart: PathBuf,
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    dir: PathBuf,
    /// Be a worker on the bank in `--dir`
    #[arg(long, hide = true)]
    role: Option<Role>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

struct Worker(Child);

impl Worker {
    fn start(place: usize, folder: &Path, reports: &Sender<(usize, Report)>) -> Result<Self> {
        let role = ROLES[place].to_possible_value().context("no such role")?;
        let mut command = Command::new(env::current_exe()?);
        command.args(["--role", role.get_name(), "--dir"]).arg(folder).stdout(Stdio::piped());
        let (mut child, reports) = (command.spawn()?, reports.clone());
        let lines = BufReader::new(child.stdout.take().context("no pipe")?).lines();
        thread::spawn(move || {
            let mut parsed = lines.map_while(Result::ok).filter_map(|line| Report::parse(&line));
            parsed.try_for_each(|report| reports.send((place, report)))
        });
        Ok(Self(child))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    if let Some(role) = arguments.role {
        return role.work(&arguments.dir);
    }
    let scratch = scratch_directory(&as_typed(&arguments.dir))?;
    let (folder, path) = (scratch.path(), bank::path(scratch.path()));
    let files = path.parent().context("no folder")?;
    bank::create(&path)?;
    let limit = 3 * bytes_on_disk(files) + 64 * MIB;

    let (sender, reports) = mpsc::channel();
    let workers = (0..ROLES.len()).map(|place| Worker::start(place, folder, &sender));
    let mut workers = workers.collect::<Result<Vec<_>>>()?;
    let (mut samples, mut rng) = (Vec::new(), fastrand::Rng::new());
    let [mut kills, mut commits, mut audits, mut backups] = [0usize; 4];
    let (start, period) =
        (Instant::now(), Duration::from_secs(60) * arguments.minutes as u32 / SAMPLES);
    for sample in 1..=SAMPLES {
        let (mut bytes, mut heap, mut latencies) = (0, 0, Vec::new());
        while start.elapsed() < period * sample {
            thread::sleep(TICK);
            bytes = bytes_on_disk(files).max(bytes);
            let victim = (rng.u32(..TICKS_PER_KILL) == 0).then(|| rng.usize(1..ROLES.len()));
            for (place, worker) in workers.iter_mut().enumerate() {
                let status = worker.0.try_wait()?;
                ensure!(status.is_none_or(|status| status.success()), "a worker has failed");
                if status.is_some() || victim == Some(place) {
                    kills += usize::from(status.is_none());
                    worker.0.kill()?;
                    worker.0.wait()?;
                    *worker = Worker::start(place, folder, &sender)?;
                }
            }
        }
        for (place, report) in reports.try_iter() {
            match report {
                Report::Commit { micros } => latencies.push(micros as f64 / 1e3),
                Report::Heap { bytes } if place == 0 => heap = bytes.max(heap),
                Report::Heap { .. } => {}
                Report::Audit => audits += 1,
                Report::Backup => backups += 1,
            }
        }
        ensure!(!latencies.is_empty(), "nothing was committed for {period:?}");
        commits += latencies.len();
        let median = sort_for_median(&mut latencies);
        let [high, worst] =
            [latencies.len() * 99 / 100, latencies.len() - 1].map(|at| latencies[at]);
        let [size, heap] = [bytes, heap].map(|bytes| bytes as f64 / MIB as f64);
        samples.push(Sample { size, heap, median, high, worst });
    }
    drop(workers);

    let dataset = Dataset::open(&path)?;
    bank::audit(&dataset)?;
    let (compactions, report) = (dataset.info()?.generation - 1, Options::new().verify(&path)?);
    ensure!(report.faults.is_empty(), "{report:?}");
    println!(
        "{commits} commits, {kills} kills, {compactions} compactions, {audits} audits, {backups} backups"
    );
    println!("the limit on size is {} MiB", limit / MIB);
    fs::write(as_typed(&arguments.chart), chart::draw(&samples, arguments.minutes))?;
    chart::print_thirds(&samples);
    Ok(())
}
