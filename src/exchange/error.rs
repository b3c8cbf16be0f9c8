//! The error type of loading, printing and typed keys.

use std::fmt::{self, Display};
use std::io;

use crate::{copybook, text};

/// The result of loading, printing or reading a key.
pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// The kinds of failure that a program may want to tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input, a key or a definition is malformed, or does not fit the dataset or the format.
    Invalid,
    /// The dataset's list of columns is damaged, or needs a later release.
    DamagedColumns,
    /// The dataset refused or failed: see [`Error::dataset_error`].
    Dataset,
    /// A value does not fit its field, or the layout is unusable: see [`Error::copybook_error`].
    Copybook,
    /// The reader failed: see [`Error::io_error`].
    Input,
    /// The writer failed: see [`Error::io_error`].
    Output,
}

/// A failure, with a message that names the line, the cause and what to do next.
///
/// The message is whole, so [`source`](std::error::Error::source) is `None`. Its advice spells
/// options as the `isam` command does.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    cause: Cause,
    message: String,
    committed: u64,
}

#[derive(Debug)]
enum Cause {
    Invalid,
    DamagedColumns,
    Dataset(crate::Error),
    Copybook(copybook::Error),
    Input(io::Error),
    Output(io::Error),
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        match self.0.cause {
            Cause::Invalid => ErrorKind::Invalid,
            Cause::DamagedColumns => ErrorKind::DamagedColumns,
            Cause::Dataset(_) => ErrorKind::Dataset,
            Cause::Copybook(_) => ErrorKind::Copybook,
            Cause::Input(_) => ErrorKind::Input,
            Cause::Output(_) => ErrorKind::Output,
        }
    }

    /// The cause of an [`ErrorKind::Dataset`], such as a duplicate key.
    pub fn dataset_error(&self) -> Option<&crate::Error> {
        match &self.0.cause {
            Cause::Dataset(cause) => Some(cause),
            _ => None,
        }
    }

    /// The cause of an [`ErrorKind::Copybook`].
    pub fn copybook_error(&self) -> Option<&copybook::Error> {
        match &self.0.cause {
            Cause::Copybook(cause) => Some(cause),
            _ => None,
        }
    }

    /// The cause of an [`ErrorKind::Input`] or an [`ErrorKind::Output`].
    pub fn io_error(&self) -> Option<&io::Error> {
        match &self.0.cause {
            Cause::Input(cause) | Cause::Output(cause) => Some(cause),
            _ => None,
        }
    }

    /// How many records a load had committed before it failed. They stay in the dataset.
    pub fn committed(&self) -> u64 {
        self.0.committed
    }

    #[cold]
    fn new(message: String, cause: Cause) -> Self {
        Self(Box::new(Details { cause, message, committed: 0 }))
    }

    pub(super) fn invalid(message: impl Display) -> Self {
        Self::new(message.to_string(), Cause::Invalid)
    }

    pub(super) fn damaged_columns(message: impl Display) -> Self {
        Self::new(message.to_string(), Cause::DamagedColumns)
    }

    pub(super) fn input(cause: io::Error) -> Self {
        Self::new(cause.to_string(), Cause::Input(cause))
    }

    pub(super) fn output(cause: io::Error) -> Self {
        Self::new(cause.to_string(), Cause::Output(cause))
    }

    pub(super) fn text(error: text::Error) -> Self {
        match error {
            text::Error::Io(cause) => Self::input(cause),
            _ => Self::invalid(error),
        }
    }

    pub(super) fn table(error: text::table::Error) -> Self {
        match error {
            text::table::Error::Text(cause) => Self::text(cause),
            _ => Self::invalid(error),
        }
    }

    pub(super) fn json(error: text::json::Error) -> Self {
        match error {
            text::json::Error::Text(cause) => Self::text(cause),
            _ => Self::invalid(error),
        }
    }

    /// Puts the file or line in front of the message.
    pub(super) fn at(mut self, place: impl Display) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    pub(super) fn in_input(self, name: Option<&str>) -> Self {
        name.into_iter().fold(self, Self::at)
    }

    /// Adds a consequence, or what to do next.
    pub(super) fn and(mut self, more: impl Display) -> Self {
        self.0.message = format!("{}; {more}", self.0.message);
        self
    }

    pub(super) fn after_committing(mut self, records: u64) -> Self {
        self.0.committed = records;
        self
    }
}

impl From<crate::Error> for Error {
    fn from(cause: crate::Error) -> Self {
        Self::new(cause.to_string(), Cause::Dataset(cause))
    }
}

impl From<copybook::Error> for Error {
    fn from(cause: copybook::Error) -> Self {
        Self::new(cause.to_string(), Cause::Copybook(cause))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}
