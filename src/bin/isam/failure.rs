//! Why a command stopped: a message and the exit status that scripts rely on.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use isam::{ErrorKind, copybook, exchange, library};

use crate::console;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// Whoever reads our output has seen enough, which is no fault.
    PipeClosed = 0,
    NotFoundOrDuplicate = 1,
    BadInput = 2,
    Damaged = 3,
    Locked = 4,
    Io = 5,
}

#[derive(Debug)]
pub struct Failure {
    status: Status,
    message: String,
}

impl Failure {
    pub fn new(status: Status, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }

    pub fn bad_input(message: impl Display) -> Self {
        Self::new(Status::BadInput, message)
    }

    /// A failed write to standard output.
    pub fn output(error: io::Error) -> Self {
        Self::unwritten(error.kind(), error)
    }

    fn unwritten(kind: io::ErrorKind, error: impl Display) -> Self {
        match kind {
            io::ErrorKind::BrokenPipe => Self::new(Status::PipeClosed, error),
            _ => Self::new(Status::Io, error).at("standard output"),
        }
    }

    /// A failure of a library operation that writes to standard output.
    pub fn printing(error: library::Error) -> Self {
        match error.io_error().map(io::Error::kind) {
            Some(io::ErrorKind::BrokenPipe) => Self::new(Status::PipeClosed, error),
            _ => error.into(),
        }
    }

    /// Puts the file or line in front of the message.
    pub fn at(self, place: impl Display) -> Self {
        Self::new(self.status, format_args!("{place}: {}", self.message))
    }

    /// Adds a consequence, or what to do next.
    pub fn and(self, more: impl Display) -> Self {
        Self::new(self.status, format_args!("{}; {more}", self.message))
    }

    pub fn report(self) -> ExitCode {
        if self.status != Status::PipeClosed {
            console::say(self.message);
        }
        ExitCode::from(self.status as u8)
    }
}

/// A path that leads nowhere is a bad argument, not a failing disk.
fn io_status(error: &io::Error) -> Status {
    use io::ErrorKind::{InvalidFilename, IsADirectory, NotADirectory, NotFound};
    match error.kind() {
        NotFound | NotADirectory | IsADirectory | InvalidFilename => Status::BadInput,
        _ => Status::Io,
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::new(io_status(&error), error)
    }
}

fn copybook_status(error: &copybook::Error) -> Status {
    match error.kind() {
        copybook::ErrorKind::InvalidLayout => Status::Damaged,
        copybook::ErrorKind::Io => Status::Io,
        _ => Status::BadInput,
    }
}

impl From<copybook::Error> for Failure {
    fn from(error: copybook::Error) -> Self {
        Self::new(copybook_status(&error), error)
    }
}

impl From<exchange::Error> for Failure {
    fn from(error: exchange::Error) -> Self {
        let status = match (error.kind(), error.io_error()) {
            (exchange::ErrorKind::Output, Some(cause)) => {
                return Self::unwritten(cause.kind(), error);
            }
            (exchange::ErrorKind::DamagedColumns, _) => Some(Status::Damaged),
            (_, Some(cause)) => Some(io_status(cause)),
            _ => error
                .dataset_error()
                .map(dataset_status)
                .or(error.copybook_error().map(copybook_status)),
        };
        Self::new(status.unwrap_or(Status::BadInput), error)
    }
}

fn dataset_status(error: &isam::Error) -> Status {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::Duplicate => Status::NotFoundOrDuplicate,
        ErrorKind::InvalidKey
        | ErrorKind::InvalidRecord
        | ErrorKind::InvalidSchema
        | ErrorKind::InvalidDump
        | ErrorKind::NoAlternateKey
        | ErrorKind::NoDataset
        | ErrorKind::AlreadyExists => Status::BadInput,
        ErrorKind::NotADataset
        | ErrorKind::Unsupported
        | ErrorKind::Damaged
        | ErrorKind::InDoubt => Status::Damaged,
        ErrorKind::Locked | ErrorKind::Deadlock => Status::Locked,
        _ => error.io_error().map_or(Status::Io, io_status),
    }
}

impl From<isam::Error> for Failure {
    fn from(error: isam::Error) -> Self {
        Self::new(dataset_status(&error), error)
    }
}

impl From<library::Error> for Failure {
    fn from(error: library::Error) -> Self {
        use library::ErrorKind as Kind;
        let status = match (error.kind(), error.dataset_error()) {
            (_, Some(cause)) => dataset_status(cause),
            (Kind::NoSuchMember | Kind::DuplicateMember | Kind::InvalidId, _) => {
                Status::NotFoundOrDuplicate
            }
            (Kind::KeyNotFound | Kind::DuplicateKey, _) => Status::NotFoundOrDuplicate,
            (Kind::NotALibrary | Kind::Unsupported, _) => Status::Damaged,
            (Kind::CannotRead | Kind::NotAProgramLibrary, _) => Status::Damaged,
            _ => error.io_error().map_or(Status::BadInput, io_status),
        };
        Self::new(status, error)
    }
}
