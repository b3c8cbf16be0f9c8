//! What a handle and all its snapshots have in common: paths, options, memory and reports.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::paths::Paths;
use super::sharing::Patience;
use super::{Access, Options};
use crate::data::DataFile;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Disk, Pool, ProcessMark};

/// A program that never asks for its notices should not pay for them without end.
const MOST_NOTICES: usize = 100;

/// Something that a handle mended or passed over. No committed record was lost by it.
#[derive(Debug)]
#[non_exhaustive]
pub enum Notice {
    /// The index was missing, damaged or not this dataset's, and was made anew from the data.
    #[non_exhaustive]
    IndexRebuilt {
        /// What was wrong with it.
        cause: Error,
    },
    /// Part of a file's header is damaged, and the dataset was opened without that part.
    #[non_exhaustive]
    HeaderDamaged {
        /// Which part.
        cause: Error,
    },
    /// A record that has since been replaced or deleted is damaged. A compaction removes it.
    #[non_exhaustive]
    DamagedRecordSuperseded {
        /// Where it lies.
        cause: Error,
    },
    /// The index could not be stored. The one in memory serves, and opening takes longer.
    #[non_exhaustive]
    IndexNotStored {
        /// Why not.
        cause: Error,
    },
    /// A write that was never finished was left out.
    #[non_exhaustive]
    TailDropped {
        /// Where in the data file it starts.
        offset: u64,
    },
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (cause, outcome) = match self {
            Self::IndexRebuilt { cause } => (cause, "the index was rebuilt from the data"),
            Self::HeaderDamaged { cause } => (cause, "the rest of the header served instead"),
            Self::DamagedRecordSuperseded { cause } => (cause, "that record is no longer needed"),
            Self::IndexNotStored { cause } => (cause, "the index was not stored"),
            Self::TailDropped { offset } => {
                return write!(
                    f,
                    "an unfinished write at offset {offset} of the data file was left out"
                );
            }
        };
        let path = cause.path().unwrap_or(Path::new("")).display();
        write!(f, "{path}: {}; {outcome}", cause.cause())
    }
}

/// How far a long piece of work has got. See [`Options::progress`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The step under way.
    pub stage: Stage,
    /// How much of the step is done, in the units of `total`.
    pub done: u64,
    /// The size of the step.
    pub total: u64,
}

/// A step of a long piece of work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// Going through the data file, counted in bytes.
    Reading,
    /// Putting sorted keys into trees, counted in keys.
    Indexing,
    /// Writing the live records somewhere else, counted in records.
    Copying,
    /// Checking the data file's checksums, counted in bytes.
    Checking,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Reading => "reading",
            Self::Indexing => "indexing",
            Self::Copying => "copying",
            Self::Checking => "checking",
        })
    }
}

pub(super) struct Context {
    pub options: Options,
    pub paths: Paths,
    pub pool: Arc<Pool>,
    pub process: ProcessMark,
    notices: Mutex<Vec<Notice>>,
}

impl Context {
    pub fn new(options: &Options, path: &Path) -> Result<Arc<Self>> {
        let paths = Paths::new(&options.disk, path)?;
        let pool = Pool::new(Arc::clone(paths.data.folder()), options.memory_budget);
        let (process, notices) = (ProcessMark::here(), Mutex::default());
        Ok(Arc::new(Self { options: options.clone(), paths, pool, process, notices }))
    }

    pub fn disk(&self) -> &Disk {
        &self.options.disk
    }

    pub fn may_write(&self) -> bool {
        self.options.access != Access::ReadOnly
    }

    /// A forked child shares its parent's scratch pages and lacks its locks, so it may not even read.
    #[inline]
    pub fn check_process(&self) -> Result<()> {
        if self.process.is_here() {
            return Ok(());
        }
        Err(self
            .error(ErrorKind::Forked, "this handle belongs to the parent process; open another"))
    }

    /// An error about the dataset as a whole.
    #[cold]
    pub fn error(&self, kind: ErrorKind, message: impl fmt::Display) -> Error {
        Error::new(kind, message).in_file(self.paths.data.path())
    }

    /// Checks that `data` still has the dataset's name. The caller keeps compactions out.
    pub fn check_named(&self, data: &DataFile) -> Result<()> {
        if self.paths.is_data_file(&data.file)? { Ok(()) } else { Err(self.replaced()) }
    }

    #[cold]
    pub fn replaced(&self) -> Error {
        self.error(ErrorKind::Replaced, "the file was replaced or removed while it was open")
            .with_advice("open the dataset again")
    }

    /// The wait that one call is allowed.
    #[inline]
    pub fn patience(&self) -> Patience {
        Patience::new(self.options.wait)
    }

    pub fn notify(&self, notice: Notice) {
        let mut notices = self.notices.lock();
        let is_unstored = |notice: &Notice| matches!(notice, Notice::IndexNotStored { .. });
        let is_repeat = is_unstored(&notice) && notices.last().is_some_and(is_unstored);
        if notices.len() < MOST_NOTICES && !is_repeat {
            notices.push(notice);
        }
    }

    pub fn take_notices(&self) -> Vec<Notice> {
        std::mem::take(&mut self.notices.lock())
    }

    pub fn meter(&self, stage: Stage, total: u64) -> Meter<'_> {
        let mut meter =
            Meter { context: self, progress: Progress { stage, done: 0, total }, next_report: 0 };
        meter.advance(0);
        meter
    }
}

/// Reports one stage's progress at its start, at each hundredth and at its end.
pub(super) struct Meter<'a> {
    context: &'a Context,
    progress: Progress,
    next_report: u64,
}

impl Meter<'_> {
    #[inline]
    pub fn advance(&mut self, amount: u64) {
        self.progress.done += amount;
        if self.progress.done >= self.next_report {
            self.report();
        }
    }

    #[cold]
    fn report(&mut self) {
        let Progress { done, total, .. } = self.progress;
        self.next_report =
            if done < total { total.min(done + total.div_ceil(100)) } else { u64::MAX };
        if let Some(report) = self.context.options.progress.as_ref().filter(|_| total > 0) {
            report(self.progress);
        }
    }
}
