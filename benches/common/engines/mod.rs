//! One adapter for each engine, with its best settings at full durability.

pub mod fjall;
pub mod isam;
pub mod lmdb;
pub mod redb;
#[cfg(feature = "rocksdb")]
pub mod rocksdb;
pub mod sqlite;

use std::fmt;
use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;

use crate::records::{self, Digest, Key, Record};

/// For the peers that keep a cache of their own: enough to hold the whole store.
const CACHE_BYTES: usize = 4 << 30;

/// Each writing method is one transaction, on disk when it returns; each reading method is one
/// read transaction.
pub trait Engine: Sized + Sync {
    const NAME: EngineName;

    fn create(directory: &Path) -> Result<Self> {
        Self::open(directory)
    }

    /// An empty store, with any settings that suit only one big load.
    fn create_for_load(directory: &Path) -> Result<Self> {
        Self::create(directory)
    }

    fn open(directory: &Path) -> Result<Self>;

    /// Opens a store that is not cached, with any settings that suit a few reads by key.
    fn open_for_few_reads(directory: &Path) -> Result<Self> {
        Self::open(directory)
    }

    /// Adds new records by the engine's ordinary insert.
    fn insert(&mut self, records: &[Record]) -> Result<()>;

    /// Fills an empty store by the engine's fastest way for ascending keys.
    fn load_sorted(&mut self, records: &[Record]) -> Result<()>;

    /// Overwrites records that exist.
    fn replace(&mut self, records: &[Record]) -> Result<()>;

    /// Removes records that exist.
    fn delete(&mut self, keys: &[Key]) -> Result<()>;

    /// Digests the records with these keys, leaving out any that are missing.
    fn read(&self, keys: &[Key]) -> Result<Digest>;

    /// Digests every key and record, in key order.
    fn scan(&self) -> Result<Digest>;

    /// Digests so many keys and records from each key on.
    fn scan_ranges(&self, ranges: &[(Key, usize)]) -> Result<Digest>;

    /// Fills an empty store so that it is as dense and as well ordered as the engine can make it.
    fn load_compact(&mut self, records: &[Record]) -> Result<()> {
        self.load_sorted(&records::sorted(records))
    }

    /// Finishes background work left by a load. Never timed.
    fn settle(&mut self) -> Result<()> {
        Ok(())
    }

    fn close(self) -> Result<()>;
}

/// An engine that serves many threads at once.
pub trait Concurrent: Engine {
    /// Whether each thread should open the store for itself.
    const HANDLE_PER_THREAD: bool = false;

    /// Whether several processes can have the store open for update.
    const SERVES_PROCESSES: bool = true;

    /// Whether changes pile up in a log until a checkpoint or a flush, over many large commits.
    const KEEPS_LONG_LOG: bool = false;

    /// Opens a loaded store that others may be writing, without waiting for them.
    fn join(directory: &Path) -> Result<Self> {
        Self::open(directory)
    }

    /// Overwrites records that exist, in one durable commit.
    fn commit(&self, records: &[Record]) -> Result<()>;

    /// Visits each record that is found, in a read transaction of its own.
    fn get_each(&self, keys: &[Key], visit: impl FnMut(&[u8], &[u8])) -> Result<()>;

    /// Visits so many keys and records from `start` on.
    fn visit_range(&self, start: &Key, len: usize, visit: impl FnMut(&[u8], &[u8])) -> Result<()>;

    /// Moves on to a log that `fill` has already written once, if the engine reuses its logs.
    fn recycle_log(&self, _fill: impl FnOnce() -> Result<()>) -> Result<()> {
        Ok(())
    }
}

/// An engine that keeps further keys itself: [`records::UNIQUE`] and [`records::SHARED`].
pub trait WithAlternates {
    /// Creates a store with both, fills it by its fastest way in one durable commit, and closes it.
    fn load_with_alternates(directory: &Path, records: &[Record]) -> Result<()>;

    /// Digests the values of the one key in order, and then those of the other.
    fn scan_alternates(directory: &Path) -> Result<Digest>;
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum EngineName {
    Isam,
    Lmdb,
    Redb,
    Sqlite,
    Fjall,
    #[cfg(feature = "rocksdb")]
    Rocksdb,
}

impl fmt::Display for EngineName {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Evaluates `$body` with `$engine` standing for the named engine's type. The feature is tested
/// in the calling benchmark, which shares this package's features.
#[macro_export]
macro_rules! with_engine {
    ($name:expr, $engine:ident => $body:expr) => {
        $crate::with_engine!($name, $engine => $body;
            isam::Isam, lmdb::Lmdb, redb::Redb, sqlite::Sqlite, fjall::Fjall)
    };
    ($name:expr, $engine:ident => $body:expr;
        $($module:ident::$variant:ident),* $(; else $otherwise:expr)?) => {
        match $name {
            $($crate::engines::EngineName::$variant => {
                type $engine = $crate::engines::$module::$variant;
                $body
            })*
            #[cfg(feature = "rocksdb")]
            $crate::engines::EngineName::Rocksdb => {
                type $engine = $crate::engines::rocksdb::Rocksdb;
                $body
            }
            $(_ => $otherwise,)?
        }
    };
}

/// As [`with_engine`] for those that are [`Concurrent`], and `$otherwise` for the rest.
#[macro_export]
macro_rules! with_concurrent_engine {
    ($name:expr, $engine:ident => $body:expr, else $otherwise:expr) => {
        $crate::with_engine!($name, $engine => $body;
            isam::Isam, lmdb::Lmdb, sqlite::Sqlite; else $otherwise)
    };
}
