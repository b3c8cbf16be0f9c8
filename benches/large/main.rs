//! A dataset that is cold, or larger than memory. `docs/benchmarks.md` gives the method.

mod jobs;
mod reads;
mod store;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use isam_bench::gauges::machine_memory;
use isam_bench::options::{as_typed, chosen_or_all, scratch_directory};

use store::{Isam, Lmdb, Shape};

const GIB: f64 = (1u64 << 30) as f64;

#[derive(Parser)]
struct Arguments {
    /// The rows to run; all by default
    #[arg(long, value_delimiter = ',')]
    rows: Vec<Row>,
    /// The size of the records in all; by default a third more than the memory
    #[arg(long)]
    gib: Option<f64>,
    /// After loading, take up all but this much of the machine's memory
    #[arg(long)]
    memory_gib: Option<f64>,
    #[arg(long, default_value_t = 2000)]
    record_bytes: usize,
    /// Also run LMDB, whose load in random order is practical only while it fits in memory
    #[arg(long)]
    lmdb: bool,
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    dir: PathBuf,
    /// Leave the isam store in this folder, or use the one that an earlier run left there
    #[arg(long)]
    keep: Option<PathBuf>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, PartialOrd, ValueEnum)]
enum Row {
    Cold,
    Reads,
    Scans,
    Updates,
    Verify,
    Rebuild,
    Dump,
    Backup,
    Compact,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let (folder, machine) =
        (scratch_directory(&as_typed(&arguments.dir))?, machine_memory()? as f64);
    let memory = arguments.memory_gib.map_or(machine, |gib| gib * GIB);
    let bytes = arguments.gib.map_or(memory * 4.0 / 3.0, |gib| gib * GIB);
    let shape = Shape {
        records: bytes as u64 / arguments.record_bytes as u64,
        len: arguments.record_bytes,
    };
    println!(
        "{} records of {} bytes, with {:.1} GiB of memory",
        shape.records,
        shape.len,
        memory / GIB
    );
    let isam = Isam::load(
        &arguments.keep.map_or(folder.path().join("isam"), |kept| as_typed(&kept)),
        shape,
    )?;
    let lmdb =
        arguments.lmdb.then(|| Lmdb::load(&folder.path().join("lmdb"), shape)).transpose()?;
    let _ballast = std::hint::black_box(vec![1u8; (machine - memory) as usize]);

    // Measured anew for each row, since a virtual machine's host has a cache too.
    let bare = || reads::bare_loop(&isam.data_file(), shape);
    let mut read_through = 0.0;
    for row in chosen_or_all(&arguments.rows) {
        if row >= Row::Verify && read_through == 0.0 {
            read_through = jobs::read_through(&isam.data_file())?;
        }
        match row {
            Row::Cold => {
                reads::cold(&isam, shape)?;
                lmdb.iter().try_for_each(|lmdb| reads::cold(lmdb, shape))?;
            }
            Row::Reads => {
                reads::at_random(&isam, shape, bare()?)?;
                lmdb.iter().try_for_each(|lmdb| reads::at_random(lmdb, shape, bare()?))?;
            }
            Row::Scans => {
                reads::in_order(&isam, bare()?)?;
                reads::by_alternate(&isam, bare()?)?;
                lmdb.iter().try_for_each(|lmdb| reads::in_order(lmdb, bare()?))?;
            }
            Row::Updates => reads::updates(&isam, shape, bare()?)?,
            Row::Verify => jobs::verify(&isam, read_through)?,
            Row::Rebuild => jobs::rebuild(&isam, read_through)?,
            Row::Dump => jobs::dump(&isam, read_through)?,
            Row::Backup => jobs::backup(&isam, read_through)?,
            Row::Compact => jobs::compact(&isam, read_through)?,
        }
    }
    Ok(())
}
