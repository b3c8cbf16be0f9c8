//! The jobs that go through the whole file, from an empty page cache.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Result, ensure};
use isam::Options;
use isam_bench::gauges::{MIB, evict, heap, seconds, with_peak};

use crate::store::{Isam, Store};

pub fn read_through(path: &Path) -> Result<f64> {
    evict(path)?;
    let (mut file, mut buffer) = (File::open(path)?, vec![0; MIB as usize]);
    let time = seconds(|| {
        while file.read(&mut buffer)? > 0 {}
        Ok(())
    })?;
    println!("reading the file through: {time:.1} s");
    Ok(time)
}

fn job(
    name: &str,
    store: &Isam,
    read_through: f64,
    work: impl FnOnce() -> Result<()>,
) -> Result<()> {
    evict(store.folder())?;
    let before = heap()?;
    let (time, peak) = with_peak(heap, work)?;
    let (ratio, heap) = (time / read_through, peak.saturating_sub(before) / MIB);
    println!("{name}: {time:.1} s, {ratio:.1}x reading it through, heap {heap} MiB");
    Ok(())
}

pub fn verify(store: &Isam, read_through: f64) -> Result<()> {
    job("verify", store, read_through, || {
        ensure!(Options::new().verify(store.data_file())?.faults.is_empty(), "it has faults");
        Ok(())
    })
}

pub fn rebuild(store: &Isam, read_through: f64) -> Result<()> {
    job("rebuild", store, read_through, || Ok(store.open()?.rebuild()?))
}

pub fn dump(store: &Isam, read_through: f64) -> Result<()> {
    job("dump", store, read_through, || Ok(store.open()?.dump(io::sink())?))
}

pub fn backup(store: &Isam, read_through: f64) -> Result<()> {
    let copy = store.folder().join("COPY");
    job("backup", store, read_through, || Ok(store.open()?.backup(&copy)?))?;
    ensure!(Options::new().open(&copy)?.len()? == store.open()?.len()?, "records are missing");
    Ok(Options::new().remove(&copy)?)
}

pub fn compact(store: &Isam, read_through: f64) -> Result<()> {
    job("compact", store, read_through, || Ok(store.open()?.compact()?))
}
