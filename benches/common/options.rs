//! What the benchmarks' command lines have in common.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use clap::builder::RangedU64ValueParser;
use tempfile::TempDir;

pub fn positive() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..)
}

pub fn chosen_or_all<T: ValueEnum + PartialEq>(chosen: &[T]) -> Vec<T> {
    let all = T::value_variants().iter().cloned();
    all.filter(|item| chosen.is_empty() || chosen.contains(item)).collect()
}

/// Cargo runs a benchmark in its package's directory, but leaves `PWD` as the shell set it.
pub fn as_typed(path: &Path) -> PathBuf {
    PathBuf::from(std::env::var_os("PWD").unwrap_or_default()).join(path)
}

pub fn scratch_directory(parent: &Path) -> Result<TempDir> {
    const TMPFS_MAGIC: rustix::fs::FsWord = 0x0102_1994;
    fs::create_dir_all(parent).with_context(|| format!("cannot create {}", parent.display()))?;
    ensure!(
        rustix::fs::statfs(parent)?.f_type != TMPFS_MAGIC,
        "{} is on tmpfs, where a sync costs nothing; name a real disk with --dir",
        parent.display()
    );
    Ok(TempDir::with_prefix_in("stores-", parent)?)
}
