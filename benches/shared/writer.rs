//! A writer in another process: this program again, driven through its standard streams.
//!
//! It prints a line when it is ready, starts at the first line it reads, stops at the second or
//! at its limit, prints how many changes it made, and closes the store when its input ends.

use std::env;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::Parser;
use isam_bench::engines::{Concurrent, EngineName};
use isam_bench::with_concurrent_engine;

use crate::changes::Changes;

/// The first argument of a child.
pub const MARK: &str = "writer";

#[derive(Clone, Copy, clap::Args)]
pub struct Pace {
    pub per_commit: usize,
    pub most_commits: usize,
    /// From the start of one commit to that of the next.
    pub interval_micros: u64,
}

impl Pace {
    pub fn top_speed(per_commit: usize) -> Self {
        Self { per_commit, most_commits: usize::MAX, interval_micros: 0 }
    }
}

#[derive(Parser)]
struct Job {
    engine: EngineName,
    store: PathBuf,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    pace: Pace,
}

pub fn run_as_child() -> Result<()> {
    let job = Job::parse_from(env::args_os().skip(1));
    with_concurrent_engine!(job.engine, E => job.run::<E>(), else bail!("cannot share its store"))
}

impl Job {
    fn run<E: Concurrent>(&self) -> Result<()> {
        let (sender, signals) = mpsc::channel();
        thread::spawn(move || {
            io::stdin().lines().map_while(Result::ok).try_for_each(|_| sender.send(()))
        });
        let engine = E::join(&self.store)?;
        // Fills the caches that opening leaves empty.
        engine.scan()?;
        println!("ready");
        signals.recv()?;
        let (mut stream, mut made, mut due) = (self.changes.stream(), 0, Instant::now());
        for _ in 0..self.pace.most_commits {
            engine.commit(&Vec::from_iter(stream.by_ref().take(self.pace.per_commit)))?;
            made += self.pace.per_commit;
            due += Duration::from_micros(self.pace.interval_micros);
            let pause = due.saturating_duration_since(Instant::now());
            if signals.recv_timeout(pause) != Err(RecvTimeoutError::Timeout) {
                break;
            }
        }
        println!("{made}");
        signals.iter().for_each(drop);
        engine.close()
    }
}

pub struct Writer {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Writer {
    /// Returns once the child has the store open.
    pub fn spawn(engine: EngineName, store: &Path, changes: Changes, pace: Pace) -> Result<Self> {
        let Changes { records, seed, writer, writers } = changes;
        let mut child = Command::new(env::current_exe()?)
            .args([MARK, &engine.to_string()])
            .arg(store)
            .args([records as u64, seed, writer as u64, writers as u64].map(|it| it.to_string()))
            .args([pace.per_commit, pace.most_commits].map(|it| it.to_string()))
            .arg(pace.interval_micros.to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let output = BufReader::new(child.stdout.take().context("no pipe from the writer")?);
        let mut writer = Self { child, output };
        writer.read_line()?;
        Ok(writer)
    }

    pub fn start(&mut self) -> Result<()> {
        self.signal()
    }

    pub fn ask_to_stop(&mut self) -> Result<()> {
        self.signal()
    }

    /// Waits until it stops writing. It keeps the store open.
    pub fn changes_made(&mut self) -> Result<usize> {
        Ok(self.read_line()?.trim().parse()?)
    }

    pub fn close(mut self) -> Result<()> {
        let status = self.child.wait()?;
        ensure!(status.success(), "a writer ended with {status}");
        Ok(())
    }

    fn signal(&mut self) -> Result<()> {
        Ok(self.child.stdin.as_ref().context("no pipe to the writer")?.write_all(b"\n")?)
    }

    fn read_line(&mut self) -> Result<String> {
        let mut line = String::new();
        ensure!(self.output.read_line(&mut line)? > 0, "a writer ended early");
        Ok(line)
    }
}

impl Drop for Writer {
    /// Waiting ends the child's input, so a run that fails leaves no process behind.
    fn drop(&mut self) {
        let _ = self.child.wait();
    }
}
