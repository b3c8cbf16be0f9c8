//! `OPEN`, `CLOSE` and `DELETE FILE`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use isam::{Access, Cursor, Dataset, DatasetName, Durability, ErrorKind, Key, Options, Wait};

use super::locks::Locks;
use super::read::Position;
use super::status::report;
use super::{Declaration, LockMode, OpenMode, Outcome, Runtime, Status};

/// COBOL has no status for "another program is writing", so a statement sits out even a compaction.
const WRITE_WAIT: Duration = Duration::from_secs(600);

pub struct OpenFile {
    pub(super) declaration: Declaration,
    pub(super) mode: OpenMode,
    /// `None` for an optional input file that is not there.
    pub(super) dataset: Option<Dataset>,
    /// The primary key, then the alternate ones.
    pub(super) keys: Vec<OpenKey>,
    /// The key of reference.
    pub(super) reference: usize,
    pub(super) position: Position,
    /// Whether the last statement was a successful `READ`.
    pub(super) has_just_read: bool,
    /// What the key of a sequential `WRITE` must be above.
    pub(super) highest_key: Option<Vec<u8>>,
    pub(super) locks: Locks,
}

pub(super) struct OpenKey {
    pub key: Key,
    /// The dataset's name for it, if it allows duplicates.
    pub repeating: Option<String>,
    pub cursor: Cursor,
}

impl OpenFile {
    pub fn open(
        path: &Path,
        declaration: Declaration,
        mode: OpenMode,
        runtime: &Runtime,
    ) -> Outcome<(Self, Status)> {
        let durability = if runtime.syncs_every_statement {
            Durability::EveryStatement
        } else {
            Durability::OnSync
        };
        let is_alone = matches!(mode, OpenMode::Output | OpenMode::Extend)
            || declaration.lock_mode == LockMode::Exclusive;
        let options = options().durability(durability).access(if is_alone {
            Access::Exclusive
        } else {
            Access::Update
        });
        let (dataset, status) = connect(&options, path, &declaration, mode)?;

        let schema = dataset.as_ref().map_or_else(|| Ok(declaration.schema()), Dataset::schema)?;
        let conflict = |cause| {
            Status::ConflictingAttributes.because(format_args!("{}: {cause}", path.display()))
        };
        let names = declaration.names_in(&schema).map_err(conflict)?;
        let primary =
            OpenKey { key: declaration.primary.key(), repeating: None, cursor: Cursor::new() };
        let alternates = declaration.alternates.iter().zip(names).map(|(clause, name)| OpenKey {
            key: clause.key(),
            cursor: Cursor::by(&name),
            repeating: clause.has_duplicates.then_some(name),
        });
        let keys = std::iter::once(primary).chain(alternates).collect();
        let mut highest_key = None;
        if let Some(dataset) = &dataset {
            dataset.take_notices().iter().for_each(report);
            if mode == OpenMode::Extend {
                highest_key = Cursor::new().last(dataset)?.map(|entry| entry.key().to_vec());
            }
        }
        let locks = Locks::new(&declaration, mode);
        let (reference, position, has_just_read) = (0, Position::Opened, false);
        Ok((
            Self {
                declaration,
                mode,
                dataset,
                keys,
                reference,
                position,
                has_just_read,
                highest_key,
                locks,
            },
            status,
        ))
    }

    /// Notes a statement that never got as far as the file, such as a second `OPEN`.
    pub fn note_other_statement(&mut self) {
        self.has_just_read = false;
    }

    pub fn close(self) -> Outcome {
        let closed = self.dataset.map_or(Ok(()), Dataset::close);
        closed.map(|()| Status::Success).map_err(|error| Status::PermanentError.because(error))
    }
}

pub fn delete_file(path: &Path) -> Outcome {
    options().remove(data_file(path)).map(|()| Status::Success).map_err(refusal)
}

fn options() -> Options {
    Options::new().wait(Wait::For(WRITE_WAIT)).wait_to_open(Wait::Never)
}

/// With the suffix given, a name that itself ends in `.D` or `.I` keeps its own.
fn data_file(path: &Path) -> PathBuf {
    DatasetName::exact(path).data_file()
}

fn connect(
    options: &Options,
    path: &Path,
    declaration: &Declaration,
    mode: OpenMode,
) -> Outcome<(Option<Dataset>, Status)> {
    let name = data_file(path);
    let create = |status| {
        let created = options.open_or_create(&name, &declaration.schema()).map_err(|error| {
            match error.kind() {
                ErrorKind::NoDataset => Status::PermanentError.because(error),
                _ => refusal(error),
            }
        });
        Ok((Some(created?), status))
    };
    if mode == OpenMode::Output {
        // Checked first, so that a file which cannot be made does not cost the one that is there.
        declaration.schema().validate().map_err(refusal)?;
        return match options.remove(&name) {
            Err(error) if error.kind() != ErrorKind::NoDataset => Err(refusal(error)),
            _ => create(Status::Success),
        };
    }
    // Where it may, even an input file opens for update, so that a lost index is mended for good.
    let opened = options.open(&name).or_else(|error| match mode {
        OpenMode::Input if error.is_permission_denied() => {
            options.clone().access(Access::ReadOnly).open(&name)
        }
        _ => Err(error),
    });
    match opened {
        Ok(_) if is_superseded(path) => Err(Status::ConflictingAttributes.because(format_args!(
            "{} is a Berkeley DB file newer than the dataset; move it away, and if a SORT wrote \
             it, link with `-Q -lisam_extfh`",
            path.display()
        ))),
        Ok(dataset) => Ok((Some(dataset), Status::Success)),
        Err(error) if error.kind() != ErrorKind::NoDataset => Err(refusal(error)),
        Err(_) if is_berkeley_db(path) => {
            let cause = format_args!(
                "{} is a Berkeley DB file; unload it and load it as a dataset",
                path.display()
            );
            Err(Status::ConflictingAttributes.because(cause))
        }
        Err(_) if path.is_dir() => Err(Status::ModeNotAllowed),
        Err(_) if !declaration.is_optional => Err(Status::NoSuchFile),
        Err(_) if mode == OpenMode::Input => Ok((None, Status::OptionalFileAbsent)),
        Err(_) => create(Status::OptionalFileAbsent),
    }
}

fn refusal(error: isam::Error) -> Status {
    match error.kind() {
        ErrorKind::NoDataset => Status::NoSuchFile,
        ErrorKind::Locked => Status::FileLocked,
        ErrorKind::NotADataset | ErrorKind::InvalidSchema | ErrorKind::AlreadyExists => {
            Status::ConflictingAttributes.because(error)
        }
        _ if error.is_permission_denied() => Status::ModeNotAllowed,
        _ => Status::PermanentError.because(error),
    }
}

/// Whether libcob has written the file without the handler, which leaves the dataset stale.
fn is_superseded(path: &Path) -> bool {
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    is_berkeley_db(path) && modified(path) >= modified(&data_file(path))
}

/// An optional file must not pass for absent while its records lie in the old format.
fn is_berkeley_db(path: &Path) -> bool {
    const BTREE_MAGIC: u32 = 0x0005_3162;
    let mut start = [0; 16];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && [BTREE_MAGIC.to_le_bytes(), BTREE_MAGIC.to_be_bytes()]
            .iter()
            .any(|magic| start.ends_with(magic))
}
