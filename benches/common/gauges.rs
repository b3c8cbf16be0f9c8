//! What the kernel counts of a process and of a folder.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::fs::{Advice, fadvise};

pub const MIB: u64 = 1 << 20;

/// The number after `name` in a file of `/proc`.
fn counter(file: &str, name: &str) -> Result<u64> {
    let text = fs::read_to_string(file)?;
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next());
    Ok(value.with_context(|| format!("{file} has no {name}"))?.parse()?)
}

/// The bytes of anonymous memory that this process has in use.
pub fn heap() -> Result<u64> {
    Ok(counter("/proc/self/status", "RssAnon:")? << 10)
}

pub fn machine_memory() -> Result<u64> {
    Ok(counter("/proc/meminfo", "MemTotal:")? << 10)
}

/// The bytes that this process has had read from disks.
pub fn fetched() -> Result<u64> {
    counter("/proc/self/io", "read_bytes:")
}

/// Allocated blocks, not lengths: some engines make sparse files. A file that vanishes counts as none.
pub fn bytes_on_disk(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| bytes_on_disk(&entry.path())).sum(),
        Err(_) => fs::metadata(path).map_or(0, |metadata| metadata.blocks() * 512),
    }
}

/// Drops a file, or all in a folder, from the page cache.
pub fn evict(path: &Path) -> Result<()> {
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| evict(&entry?.path()));
    }
    let file = File::open(path)?;
    file.sync_data()?;
    Ok(fadvise(file, 0, None, Advice::DontNeed)?)
}

pub fn seconds(work: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed().as_secs_f64())
}

/// The seconds that `work` takes, and the highest reading of `gauge`, taken every 10 ms.
pub fn with_peak(
    gauge: impl Fn() -> Result<u64> + Sync,
    work: impl FnOnce() -> Result<()>,
) -> Result<(f64, u64)> {
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let watcher = scope.spawn(|| {
            let mut peak = 0;
            while !is_done.load(Ordering::Relaxed) {
                peak = gauge()?.max(peak);
                thread::sleep(Duration::from_millis(10));
            }
            anyhow::Ok(peak)
        });
        let time = seconds(work);
        is_done.store(true, Ordering::Relaxed);
        Ok((time?, watcher.join().ok().context("the watcher panicked")??))
    })
}
