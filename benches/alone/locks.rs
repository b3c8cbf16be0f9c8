//! What record locks cost their holder and everyone else.

use std::path::Path;

use anyhow::{Result, ensure};
use isam::{Dataset, ErrorKind, Wait};

use crate::{RECORD, RUNS, key, load, median, seconds};

const RECORDS: u64 = 1_000_000;
const MANY_LOCKS: u64 = 100_000;
const PUTS: u64 = 10_000;
const OPEN_CHANGES: u64 = 5_000;
const UNTOUCHED_KEYS: u64 = 20;

pub fn run(folder: &Path) -> Result<()> {
    let path = folder.join("LOCKS");
    load(&path, RECORDS)?;
    let (holder, other) = (Dataset::open(&path)?, Dataset::open(&path)?);
    hold_many(&holder, &other)?;
    lock_beside_transaction(&holder, &other)
}

fn hold_many(holder: &Dataset, other: &Dataset) -> Result<()> {
    let lock = |count| {
        seconds(|| (0..count).try_for_each(|number| Ok(holder.lock(key(number), Wait::Never)?)))
    };
    let put = || {
        seconds(|| {
            (MANY_LOCKS..MANY_LOCKS + PUTS)
                .try_for_each(|number| Ok(other.put((&key(number), &RECORD))?))
        })
    };
    let mut times = [const { Vec::new() }; 4];
    for _ in 0..RUNS {
        let [few, many, put_alone, put_beside] = &mut times;
        put_alone.push(put()?);
        few.push(lock(MANY_LOCKS / 10)?);
        holder.unlock_all()?;
        many.push(lock(MANY_LOCKS)?);
        put_beside.push(put()?);
        ensure!(is_refused(other, MANY_LOCKS - 1)?, "two handles hold one lock");
        holder.unlock_all()?;
    }
    let [few, many, put_alone, put_beside] = times.map(median);
    println!(
        "taking {} locks: {:.1} ms; {MANY_LOCKS}: {:.1} ms; {:.1}x, where 10x is linear",
        MANY_LOCKS / 10,
        few * 1e3,
        many * 1e3,
        many / few
    );
    let [alone, beside] = [put_alone, put_beside].map(|time| time * 1e6 / PUTS as f64);
    println!(
        "another handle's put: {alone:.2} us; beside {MANY_LOCKS} locks: {beside:.2} us; {:.2}x",
        beside / alone
    );
    Ok(())
}

fn lock_beside_transaction(locker: &Dataset, writer: &Dataset) -> Result<()> {
    let mut transaction = writer.transaction()?;
    (0..OPEN_CHANGES).try_for_each(|number| transaction.replace((&key(number), &RECORD)))?;
    let (mut refused, mut micros) = (0, Vec::new());
    for number in OPEN_CHANGES..OPEN_CHANGES + UNTOUCHED_KEYS {
        let time = seconds(|| is_refused(locker, number).map(|it| refused += u32::from(it)))?;
        micros.push(time * 1e6);
    }
    let worst = micros.iter().copied().fold(0.0, f64::max);
    println!(
        "untouched keys beside {OPEN_CHANGES} open changes: {refused} of {UNTOUCHED_KEYS} refused; median {:.1} us, worst {worst:.1} us",
        median(micros)
    );
    Ok(transaction.commit()?)
}

fn is_refused(dataset: &Dataset, number: u64) -> Result<bool> {
    match dataset.lock(key(number), Wait::Never) {
        Ok(()) => Ok(false),
        Err(error) if error.kind() == ErrorKind::Locked => Ok(true),
        Err(error) => Err(error.into()),
    }
}
