//! Durable commits of one record from many threads or processes.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use isam_bench::engines::Concurrent;

use crate::turn::{RUN_TIME, Sample, Turn, on_threads};
use crate::writer::{Pace, Writer};

/// Enough to fill more log than a timed run writes.
const BATCHES_TO_FILL_LOG: usize = 80;

/// isam's checkpoint is due after 400,000 changes, so it falls among the timed commits.
const BATCHES_BEFORE_CHECKPOINT: usize = 390;
const COMMITS_OVER_CHECKPOINT: usize = 30_000;

struct Committer {
    commits: usize,
    worst: Duration,
}

pub fn from_threads<E: Concurrent>(
    turn: &Turn,
    threads: usize,
    handle_each: bool,
) -> Result<Sample> {
    let handles = open_handles::<E>(turn, threads, handle_each)?;
    let (committers, time) = commit_until(turn, handles, threads, |time| time >= RUN_TIME)?;
    let commits: usize = committers.iter().map(|it| it.commits).sum();
    Ok((commits as f64 / time.as_secs_f64()).into())
}

pub fn worst<E: Concurrent>(turn: &Turn, threads: usize) -> Result<Sample> {
    let handles = open_handles::<E>(turn, threads, false)?;
    if E::KEEPS_LONG_LOG {
        turn.changes(1)[0].commit_batches(&handles[0], BATCHES_BEFORE_CHECKPOINT)?;
    }
    let begun = AtomicUsize::new(0);
    let (committers, _) = commit_until(turn, handles, threads, |time| {
        // The others have no rare long step to wait for, and would take ten seconds.
        let is_cut_short = !E::KEEPS_LONG_LOG && time >= 2 * RUN_TIME;
        is_cut_short || begun.fetch_add(1, Ordering::Relaxed) >= COMMITS_OVER_CHECKPOINT
    })?;
    let commits = || committers.iter().map(|it| it.commits);
    let share =
        |part: Option<usize>| 100.0 * part.unwrap_or(0) as f64 / commits().sum::<usize>() as f64;
    let worst = committers.iter().map(|it| it.worst).max().unwrap_or_default();
    Ok(Sample {
        figure: worst.as_secs_f64() * 1e3,
        notes: vec![
            ("smallest share, %", share(commits().min())),
            ("largest share, %", share(commits().max())),
        ],
    })
}

pub fn from_processes<E: Concurrent>(turn: &Turn, processes: usize) -> Result<Sample> {
    let changes = turn.changes(processes);
    let spawn = |&changes| Writer::spawn(E::NAME, turn.store, changes, Pace::top_speed(1));
    let mut writers = changes.iter().map(spawn).collect::<Result<Vec<_>>>()?;
    let start = Instant::now();
    writers.iter_mut().try_for_each(Writer::start)?;
    thread::sleep(RUN_TIME);
    writers.iter_mut().try_for_each(Writer::ask_to_stop)?;
    // Not after their answers: a writer asleep in a busy handler is slow to give one.
    let time = start.elapsed();
    let made = writers.iter_mut().map(Writer::changes_made).collect::<Result<Vec<_>>>()?;
    writers.into_iter().try_for_each(Writer::close)?;
    turn.check::<E>(&changes, &made)?;
    Ok((made.iter().sum::<usize>() as f64 / time.as_secs_f64()).into())
}

fn open_handles<E: Concurrent>(turn: &Turn, threads: usize, handle_each: bool) -> Result<Vec<E>> {
    let first = turn.open_warm::<E>()?;
    first.recycle_log(|| turn.changes(1)[0].commit_batches(&first, BATCHES_TO_FILL_LOG))?;
    let count = if handle_each || E::HANDLE_PER_THREAD { threads } else { 1 };
    [Ok(first)].into_iter().chain((1..count).map(|_| E::join(turn.store))).collect()
}

/// Also gives the time until the first thread stopped, since a thread asleep in a busy handler
/// stops late. Closes the handles and checks the store.
fn commit_until<E: Concurrent>(
    turn: &Turn,
    handles: Vec<E>,
    threads: usize,
    is_over: impl Fn(Duration) -> bool + Sync,
) -> Result<(Vec<Committer>, Duration)> {
    let (changes, start) = (turn.changes(threads), Instant::now());
    let outcomes = on_threads(threads, |number| {
        let engine = &handles[number % handles.len()];
        let mut committer = Committer { commits: 0, worst: Duration::ZERO };
        for record in changes[number].stream().take_while(|_| !is_over(start.elapsed())) {
            let begun = Instant::now();
            engine.commit(&[record])?;
            committer.worst = committer.worst.max(begun.elapsed());
            committer.commits += 1;
        }
        Ok((committer, start.elapsed()))
    })?;
    let (committers, times): (Vec<_>, Vec<_>) = outcomes.into_iter().unzip();
    handles.into_iter().try_for_each(E::close)?;
    turn.check::<E>(&changes, &Vec::from_iter(committers.iter().map(|it| it.commits)))?;
    Ok((committers, times.into_iter().min().unwrap_or_default()))
}
