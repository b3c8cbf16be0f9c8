//! The one error type of libraries.

use std::{fmt, io};

/// The result of a library operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The kinds of failure that a program may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No member has that name, type and version.
    NoSuchMember,
    /// A member already has that name, type and version.
    DuplicateMember,
    /// Members of several types have the name, and no type was given.
    AmbiguousName,
    /// No member has that id (`LBR$_INVRFA`).
    InvalidId,
    /// The index lacks the key (`LBR$_KEYNOTFND`).
    KeyNotFound,
    /// The index already has the key (`LBR$_DUPKEY`).
    DuplicateKey,
    /// Keys still point at the member (`LBR$_STILLKEYS`).
    StillKeys,
    /// A name, type, version, title, key or size is malformed or over its limit.
    InvalidArgument,
    /// Help source is malformed, or a reply to a prompt is too long.
    InvalidHelp,
    /// The operation is for another kind of library.
    WrongKind,
    /// A copy library's file is missing or is not text (condition 2102).
    NoTextFile,
    /// Text is not in a copy library's format (condition 2103), or a book does not fit one.
    CopyFormat,
    /// An assignment is malformed, or a name leads to no library that can serve.
    InvalidAssignment,
    /// An update was asked of a library list, or of a name that was resolved for reading.
    ReadOnly,
    /// This process has the program library open (`LINFx$` STOP 24401).
    NotClosed,
    /// The program library could not be opened (EXIT 24401).
    CannotOpen,
    /// The program library could not be read (EXIT 24402).
    CannotRead,
    /// The file is not a program library (EXIT 24403).
    NotAProgramLibrary,
    /// A value is too large for its field in the LX block.
    DoesNotFit,
    /// The dataset is no library, or its records do not make one.
    NotALibrary,
    /// The library needs a later release.
    Unsupported,
    /// A change failed half way, so the update can only be dropped.
    Poisoned,
    /// The dataset under the library failed. [`Error::dataset_error`] says how.
    Dataset,
    /// A reader, writer or file of the caller's failed.
    Io,
}

/// A failure, with a message that names its cause.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    cause: Cause,
}

#[derive(Debug)]
enum Cause {
    None,
    Dataset(crate::Error),
    Io(io::Error),
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The dataset's own error, if that was the cause, as it is for [`ErrorKind::Dataset`].
    pub fn dataset_error(&self) -> Option<&crate::Error> {
        match &self.cause {
            Cause::Dataset(error) => Some(error),
            _ => None,
        }
    }

    /// The operating system's error, if there was one.
    pub fn io_error(&self) -> Option<&io::Error> {
        match &self.cause {
            Cause::None => None,
            Cause::Dataset(error) => error.io_error(),
            Cause::Io(error) => Some(error),
        }
    }

    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), cause: Cause::None }
    }

    /// Puts the line or member in front of the message.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    pub(crate) fn invalid(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::InvalidArgument, message)
    }

    /// A failure to do `action`. One that came out of a [`Body`](super::Body) stays what it was.
    pub(crate) fn io(action: impl fmt::Display, error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self {
            kind: ErrorKind::Io,
            message: format!("cannot {action}: {error}"),
            cause: Cause::Io(error),
        })
    }

    pub(super) fn with_message(self, message: String) -> Self {
        Self { message, ..self }
    }

    pub(super) fn with_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub(super) fn malformed(what: &str) -> Self {
        let message = format_args!(
            "the library's {what} is missing or malformed; was the dataset changed directly?"
        );
        Self::new(ErrorKind::NotALibrary, message)
    }
}

impl From<crate::Error> for Error {
    fn from(error: crate::Error) -> Self {
        Self { kind: ErrorKind::Dataset, message: error.to_string(), cause: Cause::Dataset(error) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// The result has the operating system's kind, if there is one, and holds this error.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::new(error.io_error().map_or(io::ErrorKind::Other, Self::kind), error)
    }
}
