//! What one engine's turn at a row is given, and what it gives back.

use std::panic::resume_unwind;
use std::path::Path;
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use isam_bench::engines::Concurrent;
use isam_bench::records::Key;

use crate::changes::Changes;

pub const RUN_TIME: Duration = Duration::from_millis(1_500);

pub struct Turn<'a> {
    pub store: &'a Path,
    /// Every key, ascending.
    pub keys: &'a [Key],
    /// Replacements a second by the paced writer.
    pub write_rate: usize,
}

pub struct Sample {
    /// Operations a second, or milliseconds in a row of latencies.
    pub figure: f64,
    /// Further figures, each with its label.
    pub notes: Vec<(&'static str, f64)>,
}

impl From<f64> for Sample {
    fn from(figure: f64) -> Self {
        Self { figure, notes: Vec::new() }
    }
}

impl Turn<'_> {
    pub fn changes(&self, writers: usize) -> Vec<Changes> {
        Changes::for_each_of(writers, self.keys.len())
    }

    /// Opens the store and fills the caches that opening leaves empty.
    pub fn open_warm<E: Concurrent>(&self) -> Result<E> {
        let engine = E::join(self.store)?;
        engine.scan()?;
        Ok(engine)
    }

    /// Reopens the store and reads back what each writer made of its changes.
    pub fn check<E: Concurrent>(&self, changes: &[Changes], made: &[usize]) -> Result<()> {
        let engine = E::join(self.store)?;
        changes.iter().zip(made).try_for_each(|(changes, &made)| changes.check(&engine, made))?;
        engine.close()
    }
}

/// Starts the threads together, giving each its number.
pub fn on_threads<T: Send>(
    count: usize,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (barrier, work) = (&Barrier::new(count), &work);
    thread::scope(|scope| {
        let spawn = |number| {
            scope.spawn(move || {
                barrier.wait();
                work(number)
            })
        };
        let threads: Vec<_> = (0..count).map(spawn).collect();
        threads
            .into_iter()
            .map(|it| it.join().unwrap_or_else(|panic| resume_unwind(panic)))
            .collect()
    })
}
