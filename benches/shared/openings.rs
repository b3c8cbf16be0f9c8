//! Opening a store that another process has open, reading a little and closing it.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fastrand::Rng;
use isam_bench::engines::Concurrent;
use isam_bench::records::Key;
use isam_bench::turns::sort_for_median;

use crate::changes::BATCH;
use crate::sealed::{get_checked, is_intact};
use crate::turn::{RUN_TIME, Sample, Turn};
use crate::writer::{Pace, Writer};

const RANGE_LEN: usize = 100;
const FEWEST_OPENINGS: usize = 5;
const PAUSE: Duration = Duration::from_millis(5);

/// Just short of isam's checkpoint, where its log is longest.
const BATCHES_BEFORE_IDLING: usize = 350;
/// For an engine that more batches would leave in the same state, but ten seconds later.
const FEW_BATCHES: usize = 20;

#[derive(Clone, Copy)]
pub enum Reading {
    One,
    Range,
}

pub fn beside_busy_writer<E: Concurrent>(turn: &Turn, reading: Reading) -> Result<Sample> {
    let mut writer =
        Writer::spawn(E::NAME, turn.store, turn.changes(1)[0], Pace::top_speed(BATCH))?;
    writer.start()?;
    let sample = time_openings::<E>(turn, reading, RUN_TIME)?;
    writer.ask_to_stop()?;
    writer.changes_made()?;
    writer.close().map(|()| sample)
}

pub fn beside_idle_writer<E: Concurrent>(turn: &Turn, reading: Reading) -> Result<Sample> {
    let most_commits = if E::KEEPS_LONG_LOG { BATCHES_BEFORE_IDLING } else { FEW_BATCHES };
    let (pace, changes) = (Pace { most_commits, ..Pace::top_speed(BATCH) }, turn.changes(1));
    let mut writer = Writer::spawn(E::NAME, turn.store, changes[0], pace)?;
    writer.start()?;
    let made = writer.changes_made()?;
    let sample = time_openings::<E>(turn, reading, RUN_TIME / 3)?;
    turn.check::<E>(&changes, &[made])?;
    writer.close().map(|()| sample)
}

fn time_openings<E: Concurrent>(turn: &Turn, reading: Reading, time: Duration) -> Result<Sample> {
    let (start, mut rng, mut millis) = (Instant::now(), Rng::with_seed(3), Vec::new());
    while start.elapsed() < time || millis.len() < FEWEST_OPENINGS {
        thread::sleep(PAUSE);
        let keys = &turn.keys[rng.usize(..=turn.keys.len() - RANGE_LEN)..][..RANGE_LEN];
        let begun = Instant::now();
        let engine = E::join(turn.store)?;
        match reading {
            Reading::One => get_checked(&engine, &keys[..1])?,
            Reading::Range => read_range(&engine, keys)?,
        }
        engine.close()?;
        millis.push(begun.elapsed().as_secs_f64() * 1e3);
    }
    let figure = sort_for_median(&mut millis);
    Ok(Sample { figure, notes: vec![("worst, ms", millis[millis.len() - 1])] })
}

fn read_range(engine: &impl Concurrent, keys: &[Key]) -> Result<()> {
    let (mut expected, mut right) = (keys.iter(), 0);
    engine.visit_range(&keys[0], keys.len(), |key, data| {
        right += usize::from(expected.next().is_some_and(|it| it == key) && is_intact(key, data));
    })?;
    ensure!(right == keys.len(), "only {right} of a range of {} were right", keys.len());
    Ok(())
}
