//! The conditions that a statement can raise.

use std::fmt;

use crate::ErrorKind;

/// The outcome of a statement.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The name under which an ON-unit would catch an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Condition {
    /// The file cannot be opened, or is not open in the way that the statement needs.
    UndefinedFile,
    /// A sequential read found no more records.
    EndFile,
    /// A key is absent, already present or malformed. The statement had no effect.
    Key,
    /// A record has the wrong length.
    Record,
    /// Anything else, such as a damaged dataset or a full disk.
    Error,
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::UndefinedFile => "UNDEFINEDFILE",
            Self::EndFile => "ENDFILE",
            Self::Key => "KEY",
            Self::Record => "RECORD",
            Self::Error => "ERROR",
        })
    }
}

/// Why a condition was raised. [`number`](Self::number) is the value of PL/I's `ONCODE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[repr(u16)]
pub enum OnCode {
    /// The engine failed. [`Error::dataset_error`] says how.
    EngineFailure = 9,
    /// `REWRITE KEY` without `FROM` did not follow a `READ SET`.
    NoReadSet = 20,
    /// The program's variable is shorter than the record.
    VariableTooShort = 21,
    /// The program's variable is longer than the format allows, or empty.
    VariableTooLong = 22,
    /// No record has the key.
    KeyNotFound = 51,
    /// A record already has the key.
    DuplicateKey = 52,
    /// The key is empty, too long, or not the one inside the record.
    InvalidKey = 55,
    /// There are no more records.
    EndOfFile = 70,
    /// The file is closed, or its attributes do not allow the statement.
    NotOpenForStatement = 80,
    /// The attributes contradict each other, or `RECSIZE` is out of range.
    ConflictingAttributes = 81,
    /// An `INPUT` or `UPDATE` file has no dataset.
    NoDataset = 84,
    /// The dataset has no alternate key of the name that the file was to be opened by.
    NoAlternateKey = 92,
    /// `REWRITE FROM` or `DELETE` without `KEY` did not follow a `READ`.
    NoRecordRead = 1007,
    /// Another file held a lock until the wait ran out, or was itself waiting for this one.
    Locked = 1021,
}

impl OnCode {
    /// The code as a PL/I program would test it.
    pub fn number(self) -> u16 {
        self as u16
    }

    /// The condition that the code belongs to.
    pub fn condition(self) -> Condition {
        match self {
            Self::NoReadSet | Self::VariableTooShort | Self::VariableTooLong => Condition::Record,
            Self::KeyNotFound | Self::DuplicateKey | Self::InvalidKey => Condition::Key,
            Self::EndOfFile => Condition::EndFile,
            Self::NotOpenForStatement
            | Self::ConflictingAttributes
            | Self::NoDataset
            | Self::NoAlternateKey => Condition::UndefinedFile,
            Self::EngineFailure | Self::NoRecordRead | Self::Locked => Condition::Error,
        }
    }
}

/// A raised condition, with what its ON-unit could ask about it.
#[derive(Debug)]
pub struct Error(Box<Raised>);

#[derive(Debug)]
struct Raised {
    code: OnCode,
    file: String,
    key: Option<Vec<u8>>,
    message: String,
    engine: Option<crate::Error>,
}

impl Error {
    /// Which condition was raised.
    pub fn condition(&self) -> Condition {
        self.0.code.condition()
    }

    /// `ONCODE`: why it was raised.
    pub fn oncode(&self) -> OnCode {
        self.0.code
    }

    /// `ONKEY`: the key of the record concerned, if there is one.
    pub fn onkey(&self) -> Option<&[u8]> {
        self.0.key.as_deref()
    }

    /// `ONFILE`: the declared name of the file.
    pub fn onfile(&self) -> &str {
        &self.0.file
    }

    /// The dataset's own error, if the condition came from one. `Display` includes its text.
    pub fn dataset_error(&self) -> Option<&crate::Error> {
        self.0.engine.as_ref()
    }

    #[cold]
    pub(super) fn new(code: OnCode, message: impl Into<String>) -> Self {
        Self(Box::new(Raised {
            code,
            file: String::new(),
            key: None,
            message: message.into(),
            engine: None,
        }))
    }

    #[cold]
    pub(super) fn from_engine(error: crate::Error) -> Self {
        let code = match error.kind() {
            ErrorKind::NotFound => OnCode::KeyNotFound,
            ErrorKind::Duplicate => OnCode::DuplicateKey,
            ErrorKind::InvalidKey => OnCode::InvalidKey,
            // Lengths are checked first, which leaves a record that ends before its key does.
            ErrorKind::InvalidRecord => OnCode::VariableTooShort,
            ErrorKind::NoDataset => OnCode::NoDataset,
            ErrorKind::NoAlternateKey => OnCode::NoAlternateKey,
            ErrorKind::Locked | ErrorKind::Deadlock => OnCode::Locked,
            _ => OnCode::EngineFailure,
        };
        let mut raised = Self::new(code, error.to_string());
        raised.0.key = error.key().map(<[u8]>::to_vec);
        raised.0.engine = Some(error);
        raised
    }

    pub(super) fn key_not_found(key: &[u8]) -> Self {
        Self::new(OnCode::KeyNotFound, "no record has this key").for_key(key)
    }

    pub(super) fn for_key(mut self, key: &[u8]) -> Self {
        self.0.key = Some(key.to_vec());
        self
    }

    pub(super) fn in_file(mut self, name: &str) -> Self {
        name.clone_into(&mut self.0.file);
        self
    }

    pub(super) fn with_context(mut self, context: &str) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (condition, number) = (self.condition(), self.oncode().number());
        write!(f, "{condition} condition on {} (ONCODE {number}", self.0.file)?;
        if let Some(key) = self.onkey() {
            let shown = &key[..key.len().min(crate::MAX_KEY_LEN)];
            let more = if shown.len() < key.len() { "..." } else { "" };
            write!(f, ", ONKEY \"{}{more}\"", shown.escape_ascii())?;
        }
        write!(f, "): {}", self.0.message)
    }
}

impl std::error::Error for Error {}
