//! Single reads, each in a read transaction of its own.

use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use isam_bench::engines::Concurrent;
use isam_bench::records::Key;

use crate::changes::BATCH;
use crate::sealed::get_checked;
use crate::turn::{RUN_TIME, Sample, Turn, on_threads};
use crate::writer::{Pace, Writer};

const READS_BETWEEN_CLOCKS: usize = 200;
const WARMING_READS: usize = 100_000;

pub fn from_threads<E: Concurrent>(turn: &Turn, threads: usize) -> Result<Sample> {
    let (engine, keys) = warm_reader::<E>(turn)?;
    let shares: Vec<_> = keys.chunks(keys.len().div_ceil(threads)).collect();
    let rates = on_threads(threads, |number| read_rate(&engine, shares[number]))?;
    engine.close()?;
    Ok(rates.iter().sum::<f64>().into())
}

pub fn beside_writer<E: Concurrent>(turn: &Turn, write_rate: Option<usize>) -> Result<Sample> {
    let interval_micros = write_rate.map_or(0, |rate| (BATCH * 1_000_000 / rate) as u64);
    let (pace, changes) = (Pace { interval_micros, ..Pace::top_speed(BATCH) }, turn.changes(1));
    let mut writer = Writer::spawn(E::NAME, turn.store, changes[0], pace)?;
    let (engine, keys) = warm_reader::<E>(turn)?;
    let start = Instant::now();
    writer.start()?;
    let figure = read_rate(&engine, &keys)?;
    writer.ask_to_stop()?;
    let made = writer.changes_made()?;
    let thousands_written = made as f64 / start.elapsed().as_secs_f64() / 1e3;
    changes[0].check(&engine, made)?;
    engine.close()?;
    writer.close()?;
    Ok(Sample { figure, notes: vec![("writes, thousands/s", thousands_written)] })
}

/// The open store, and its keys in random order.
fn warm_reader<E: Concurrent>(turn: &Turn) -> Result<(E, Vec<Key>)> {
    let (engine, mut keys) = (turn.open_warm::<E>()?, turn.keys.to_vec());
    Rng::with_seed(2).shuffle(&mut keys);
    get_checked(&engine, &keys[keys.len().saturating_sub(WARMING_READS)..])?;
    Ok((engine, keys))
}

fn read_rate(engine: &impl Concurrent, keys: &[Key]) -> Result<f64> {
    let (start, mut reads) = (Instant::now(), 0);
    for keys in keys.chunks(READS_BETWEEN_CLOCKS).cycle().take_while(|_| start.elapsed() < RUN_TIME)
    {
        get_checked(engine, keys)?;
        reads += keys.len();
    }
    Ok(reads as f64 / start.elapsed().as_secs_f64())
}
