//! What a handle and all its snapshots have in common: paths, options, memory and reports.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Access, Options};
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

pub(super) struct Paths {
    pub directory: PathBuf,
    pub data: PathBuf,
    pub index: PathBuf,
    pub lock: PathBuf,
    /// Where a data file is written before it takes its name.
    pub new_data: PathBuf,
    pub new_index: PathBuf,
}

impl Paths {
    /// Links are followed and the paths made absolute, so that every handle finds the same lock
    /// file, whatever name it was given and wherever its process goes.
    fn new(disk: &Disk, path: &Path) -> Result<Self> {
        let given = without_suffix(path);
        let Some(name) =
            given.file_name().filter(|_| !given.as_os_str().as_encoded_bytes().ends_with(b"/"))
        else {
            let message = "no such dataset: the path must end in a dataset's name";
            return Err(Error::new(ErrorKind::NoDataset, message).in_file(path));
        };
        let folder = given
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let stem = match disk.resolve(&with_suffix(&given, ".D")) {
            Some(data) if data.extension().is_some_and(|suffix| suffix == "D") => {
                without_suffix(&data)
            }
            _ => disk.resolve(folder).unwrap_or_else(|| folder.to_owned()).join(name),
        };
        Ok(Self {
            directory: stem.parent().unwrap_or(folder).to_owned(),
            data: with_suffix(&stem, ".D"),
            index: with_suffix(&stem, ".I"),
            lock: with_suffix(&stem, ".isam-lock"),
            new_data: with_suffix(&stem, ".D.isam-new"),
            new_index: with_suffix(&stem, ".I.isam-new"),
        })
    }
}

fn without_suffix(path: &Path) -> PathBuf {
    match path.extension() {
        Some(suffix) if suffix == "D" || suffix == "I" => path.with_extension(""),
        _ => path.to_owned(),
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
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
        let pool = Pool::new(options.disk.clone(), paths.directory.clone(), options.memory_budget);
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
        Error::new(kind, message).in_file(&self.paths.data)
    }

    pub fn notify(&self, notice: Notice) {
        let mut notices = self.notices.lock();
        if notices.len() < MOST_NOTICES {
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
