//! What each process does, and what it tells the parent.

use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;
use clap::ValueEnum;
use fastrand::Rng;
use isam::{Access, Dataset, ErrorKind, Options};
use isam_bench::gauges::{heap, seconds};

use crate::bank;

#[derive(Clone, Copy, ValueEnum)]
pub enum Role {
    /// Commits without end.
    Teller,
    /// Commits a few times, and exits with or without closing.
    Errand,
    /// Checks snapshots, read-only.
    Auditor,
    /// Makes backups, and checks them.
    Archivist,
}

pub enum Report {
    Commit { micros: u64 },
    Heap { bytes: u64 },
    Audit,
    Backup,
}

impl Report {
    pub fn parse(line: &str) -> Option<Self> {
        match line.split_once(' ').unwrap_or((line, "")) {
            ("commit", micros) => Some(Self::Commit { micros: micros.parse().ok()? }),
            ("heap", bytes) => Some(Self::Heap { bytes: bytes.parse().ok()? }),
            ("audit", _) => Some(Self::Audit),
            ("backup", _) => Some(Self::Backup),
            _ => None,
        }
    }
}

impl Role {
    pub fn work(self, folder: &Path) -> Result<()> {
        let access = if matches!(self, Self::Auditor) { Access::ReadOnly } else { Access::Update };
        let (dataset, mut rng) =
            (Options::new().access(access).open(bank::path(folder))?, Rng::new());
        loop {
            match self {
                Self::Teller => {
                    commit(&dataset, &mut rng, 100)?;
                    println!("heap {}", heap()?);
                }
                Self::Errand => {
                    commit(&dataset, &mut rng, 200)?;
                    return if rng.bool() { Ok(dataset.close()?) } else { std::process::exit(0) };
                }
                Self::Auditor => {
                    bank::audit(&dataset)?;
                    println!("audit");
                    sleep(Duration::from_secs(1));
                }
                Self::Archivist => {
                    back_up(&dataset, &folder.join("BACKUP"))?;
                    println!("backup");
                    sleep(Duration::from_secs(10));
                }
            }
        }
    }
}

fn commit(dataset: &Dataset, rng: &mut Rng, times: usize) -> Result<()> {
    for _ in 0..times {
        println!("commit {:.0}", 1e6 * seconds(|| bank::transfer(dataset, rng))?);
        sleep(Duration::from_millis(5));
    }
    Ok(())
}

fn back_up(dataset: &Dataset, copy: &Path) -> Result<()> {
    match Options::new().remove(copy) {
        Err(error) if error.kind() == ErrorKind::NoDataset => {}
        removed => removed?,
    }
    dataset.backup(copy)?;
    bank::audit(&Dataset::open(copy)?)
}
