//! File statuses.

use std::io;

use isam::ErrorKind;

use super::settings::is_on;

/// A statement's result. Statuses from 10 up are the errors.
pub type Outcome<T = Status> = Result<T, Status>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success = 0,
    SuccessWithDuplicate = 2,
    SuccessWithWrongLength = 4,
    OptionalFileAbsent = 5,
    AtEnd = 10,
    OutOfSequence = 21,
    DuplicateKey = 22,
    NotFound = 23,
    NoRoom = 24,
    PermanentError = 30,
    BadName = 31,
    NoSuchFile = 35,
    ModeNotAllowed = 37,
    ClosedWithLock = 38,
    ConflictingAttributes = 39,
    AlreadyOpen = 41,
    NotOpen = 42,
    NoPrecedingRead = 43,
    WrongLength = 44,
    NoNextRecord = 46,
    NotOpenForReading = 47,
    NotOpenForWriting = 48,
    NotOpenForChanging = 49,
    RecordLocked = 51,
    Deadlock = 52,
    FileLocked = 61,
    NotAvailable = 91,
}

impl Status {
    pub fn digits(self) -> [u8; 2] {
        [b'0' + self as u8 / 10, b'0' + self as u8 % 10]
    }

    /// Two digits cannot say what is wrong with a file, so the cause goes to standard error.
    pub fn because(self, cause: impl std::fmt::Display) -> Self {
        report(cause);
        self
    }

    /// For a status that libcob gives too, in silence, and that a program may therefore expect.
    pub fn as_stock(self, cause: impl std::fmt::Display) -> Self {
        explain(cause);
        self
    }
}

pub fn explain(message: impl std::fmt::Display) {
    if is_on("ISAM_EXPLAIN") {
        report(message);
    }
}

pub fn report(message: impl std::fmt::Display) {
    use io::Write;
    let _ = writeln!(io::stderr(), "isam: {message}");
}

impl From<isam::Error> for Status {
    fn from(error: isam::Error) -> Self {
        match error.kind() {
            ErrorKind::Duplicate => Self::DuplicateKey,
            ErrorKind::NotFound => Self::NotFound,
            ErrorKind::InvalidRecord => Self::WrongLength.as_stock(error),
            ErrorKind::Locked => Self::RecordLocked,
            ErrorKind::Deadlock => Self::Deadlock,
            _ if error.is_out_of_space() => Self::NoRoom.as_stock(error),
            _ => Self::PermanentError.because(error),
        }
    }
}
