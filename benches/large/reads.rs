//! Reading and replacing records, from an empty page cache.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use fastrand::Rng;
use isam_bench::gauges::{evict, fetched};
use isam_bench::records::numbered_key;

use crate::store::{ALTERNATE, Isam, Shape, Store, check, fill};

const TIME: Duration = Duration::from_secs(10);
const COLD_READS: u64 = 2_000;

/// Gives the operations a second of `work`, which asks before each whether to go on.
fn rate(
    name: &str,
    files: &Path,
    bare: Option<f64>,
    work: impl FnOnce(&mut dyn FnMut() -> bool) -> Result<()>,
) -> Result<f64> {
    evict(files)?;
    let (start, before, mut count) = (Instant::now(), fetched()?, 0u64);
    work(&mut || {
        count += 1;
        start.elapsed() < TIME
    })?;
    let rate = count as f64 / start.elapsed().as_secs_f64();
    let ratio = bare.map_or(String::new(), |bare| format!(", {:.2}x the bare loop", rate / bare));
    let each = (fetched()? - before) as f64 / count as f64 / 1024.0;
    println!("{name}: {rate:.0} a second{ratio}, {each:.1} KiB fetched for each");
    Ok(rate)
}

fn random_keys(shape: Shape) -> impl Iterator<Item = [u8; 16]> {
    let mut rng = Rng::new();
    std::iter::repeat_with(move || numbered_key(rng.u64(..shape.records)))
}

pub fn bare_loop(file: &Path, shape: Shape) -> Result<f64> {
    rate("a bare pread loop", file, None, |goes_on| {
        let (file, mut record, mut rng) = (File::open(file)?, shape.blank(), Rng::new());
        let last = file.metadata()?.len() - shape.len as u64;
        while goes_on() {
            file.read_exact_at(&mut record, rng.u64(..last))?;
        }
        Ok(())
    })
}

pub fn cold<S: Store>(store: &S, shape: Shape) -> Result<()> {
    let kib = |work: &dyn Fn() -> Result<()>| {
        evict(store.folder())?;
        let before = fetched()?;
        work()?;
        anyhow::Ok((fetched()? - before) >> 10)
    };
    let first = kib(&|| store.read(random_keys(shape).take(1)))?;
    let by_key = kib(&|| store.read(random_keys(shape).take(COLD_READS as usize)))? / COLD_READS;
    let in_order = kib(&|| {
        let mut turns = 0..COLD_READS;
        store.scan(|| turns.next().is_some())
    })? / COLD_READS;
    println!(
        "{}, KiB fetched: {first} to open and read one record; for each of {COLD_READS} more, {by_key} by key and {in_order} in order",
        S::NAME
    );
    Ok(())
}

pub fn at_random<S: Store>(store: &S, shape: Shape, bare: f64) -> Result<()> {
    rate(&format!("{}, random reads", S::NAME), store.folder(), Some(bare), |goes_on| {
        store.read(random_keys(shape).take_while(|_| goes_on()))
    })
    .map(drop)
}

pub fn in_order<S: Store>(store: &S, bare: f64) -> Result<()> {
    let name = format!("{}, scan in key order", S::NAME);
    rate(&name, store.folder(), Some(bare), |goes_on| store.scan(goes_on)).map(drop)
}

pub fn by_alternate(store: &Isam, bare: f64) -> Result<()> {
    rate("isam, scan by an alternate key", store.folder(), Some(bare), |goes_on| {
        for entry in store.open()?.snapshot()?.by(ALTERNATE)?.iter().take_while(|_| goes_on()) {
            let entry = entry?;
            check(entry.key(), entry.data())?;
        }
        Ok(())
    })
    .map(drop)
}

pub fn updates(store: &Isam, shape: Shape, bare: f64) -> Result<()> {
    rate("isam, random rewrites", store.folder(), Some(bare), |goes_on| {
        let (dataset, mut record) = (store.open()?, shape.blank());
        for key in random_keys(shape).take_while(|_| goes_on()) {
            fill(&mut record, &key);
            dataset.replace((&key, &record))?;
        }
        Ok(dataset.close()?)
    })
    .map(drop)
}
