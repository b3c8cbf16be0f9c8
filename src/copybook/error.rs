//! The error type of layouts and values.

use std::fmt::{self, Display};
use std::io;

/// The result of work on a layout or a value.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The kinds of failure that a program may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is no record description, or contradicts itself.
    InvalidCopybook,
    /// A part of COBOL, an encoding or a type of key that is not supported.
    Unsupported,
    /// The copybook exceeds a limit of size or nesting.
    TooLarge,
    /// A `COPY` statement names a book that is not there.
    NoSuchBook,
    /// The layout has no field of that name, or several.
    NoSuchField,
    /// A stored layout makes no sense, or needs a later release.
    InvalidLayout,
    /// A value does not fit its field or its encoding.
    InvalidValue,
    /// A copybook could not be read.
    Io,
}

/// A failure, with a message that names its cause. The caller adds the name of its own file.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    cause: Option<io::Error>,
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The error of the reader or of the [`Books`](super::Books), for [`ErrorKind::Io`].
    pub fn io_error(&self) -> Option<&io::Error> {
        self.cause.as_ref()
    }

    #[cold]
    pub(super) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), cause: None }
    }

    #[cold]
    pub(super) fn io(cause: io::Error) -> Self {
        Self { kind: ErrorKind::Io, message: cause.to_string(), cause: Some(cause) }
    }

    /// Puts the line or the field before the message.
    pub(super) fn at(self, place: impl Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
