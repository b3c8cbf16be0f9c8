//! The attributes of `DECLARE` and `OPEN`, and how the two lists merge.

use std::fmt;
use std::path::PathBuf;

use super::{Error, OnCode, Result};
use crate::{MAX_RECORD_LEN, RecordFormat};

const DEFAULT_RECSIZE: usize = 1024;

/// A file attribute, `ENVIRONMENT` option or `TITLE`.
///
/// Each may be given in the declaration, at `OPEN` or in both.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Attribute {
    /// `RECORD`, which is implied.
    Record,
    /// `KEYED`, which is implied.
    Keyed,
    /// `ENVIRONMENT(INDEXED)`, which is implied.
    Indexed,
    /// `ENVIRONMENT(VSAM)`, a synonym of `INDEXED`.
    Vsam,
    /// `SEQUENTIAL`, the default: records are read in key order, and `READ KEY` positions the file.
    Sequential,
    /// `DIRECT`: every read names its key.
    Direct,
    /// `INPUT`, the default: the dataset must exist, and is only read.
    Input,
    /// `OUTPUT`: records are added to the dataset, which is created if need be.
    Output,
    /// `UPDATE`: the dataset must exist, and is read and changed.
    Update,
    /// `EXCLUSIVE`, which implies `DIRECT UPDATE`: a `READ` locks its record until `REWRITE`,
    /// `DELETE`, `UNLOCK` or `CLOSE`.
    Exclusive,
    /// Opens the dataset by the alternate key of this name, as a VSAM path does. Records come in
    /// that key's order, and `KEY`, `KEYTO` and `KEYFROM` are its values.
    AlternateKey(String),
    /// `BACKWARDS` or `ENVIRONMENT(BKWD)`: records are read from the highest key down.
    Backwards,
    /// `ENVIRONMENT(GENKEY)`: the key of a `READ` is a prefix, and finds the first match.
    GenKey,
    /// `ENVIRONMENT(F)`: every record has `RECSIZE` bytes.
    F,
    /// `ENVIRONMENT(V)`: records have from 1 to `RECSIZE` bytes. The default for a new dataset.
    V,
    /// `ENVIRONMENT(U)`, which is stored and checked like `V`.
    U,
    /// `ENVIRONMENT(RECSIZE(n))`. The default for a new dataset is 1024.
    RecSize(usize),
    /// `ENVIRONMENT(BLKSIZE(n))`, which has no effect.
    BlkSize(usize),
    /// `TITLE(path)`: where the dataset is. The default is the file's name in upper case.
    Title(PathBuf),
}

impl Attribute {
    /// [`Attribute::Title`] from any kind of path.
    pub fn title(path: impl Into<PathBuf>) -> Self {
        Self::Title(path.into())
    }

    /// [`Attribute::AlternateKey`] from any kind of string.
    pub fn alternate_key(name: impl Into<String>) -> Self {
        Self::AlternateKey(name.into())
    }

    /// Whether a file cannot have both. Each pair is listed one way round.
    fn excludes(&self, other: &Self) -> bool {
        use Attribute::*;
        match (self, other) {
            (RecSize(a), RecSize(b)) => a != b,
            (Title(a), Title(b)) => a != b,
            (AlternateKey(a), AlternateKey(b)) => !a.eq_ignore_ascii_case(b),
            (Input, Output | Update)
            | (Exclusive, Input | Output | Sequential | Backwards | GenKey)
            | (Output, Update | Backwards)
            | (Direct, Sequential | Backwards | GenKey)
            | (Backwards, GenKey)
            | (F, V | U)
            | (V, U) => true,
            _ => false,
        }
    }
}

impl fmt::Display for Attribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Title(path) => write!(f, "TITLE('{}')", path.display()),
            Self::AlternateKey(name) => write!(f, "the alternate key {name}"),
            keyword => f.write_str(&format!("{keyword:?}").to_uppercase()),
        }
    }
}

/// Which way records travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Function {
    Input,
    Output,
    Update,
}

/// How reads find their record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Direct,
    Forwards,
    Backwards,
}

/// How `READ KEY` compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum KeyMatch {
    Whole,
    Prefix,
}

/// Whether `READ KEY` locks its record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Locking {
    None,
    AsDeclared,
}

#[derive(Clone, Copy, Debug)]
enum Lengths {
    Fixed,
    Varying,
}

/// The attributes of one opening, free of conflicts and with defaults filled in.
#[derive(Debug)]
pub(super) struct Merged {
    pub title: PathBuf,
    pub function: Function,
    pub order: Order,
    pub key_match: KeyMatch,
    pub is_exclusive: bool,
    pub alternate: Option<String>,
    lengths: Option<Lengths>,
    recsize: Option<usize>,
}

impl Merged {
    pub fn new(name: &str, attributes: &[Attribute]) -> Result<Self> {
        let mut merged = Self {
            title: name.to_uppercase().into(),
            function: Function::Input,
            order: Order::Forwards,
            key_match: KeyMatch::Whole,
            is_exclusive: false,
            alternate: None,
            lengths: None,
            recsize: None,
        };
        for attribute in attributes {
            if let Some(other) = attributes.iter().find(|other| attribute.excludes(other)) {
                return Err(Error::new(
                    OnCode::ConflictingAttributes,
                    format!("{attribute} conflicts with {other}; leave one of them out"),
                ));
            }
            merged.apply(attribute)?;
        }
        Ok(merged)
    }

    fn apply(&mut self, attribute: &Attribute) -> Result<()> {
        use Attribute::*;
        match attribute {
            Record | Keyed | Indexed | Vsam | Sequential | Input | BlkSize(_) => {}
            Output => self.function = Function::Output,
            Update => self.function = Function::Update,
            Direct => self.order = Order::Direct,
            Exclusive => {
                (self.is_exclusive, self.function, self.order) =
                    (true, Function::Update, Order::Direct);
            }
            AlternateKey(name) => self.alternate = Some(name.clone()),
            Backwards => self.order = Order::Backwards,
            GenKey => self.key_match = KeyMatch::Prefix,
            F => self.lengths = Some(Lengths::Fixed),
            V | U => self.lengths = Some(Lengths::Varying),
            Title(path) => self.title.clone_from(path),
            RecSize(size @ 1..=MAX_RECORD_LEN) => self.recsize = Some(*size),
            RecSize(_) => {
                return Err(Error::new(
                    OnCode::ConflictingAttributes,
                    format!("{attribute} is out of range; give 1 to {MAX_RECORD_LEN}"),
                ));
            }
        }
        Ok(())
    }

    /// The format that `OUTPUT` gives a dataset when it creates one.
    pub fn new_format(&self) -> RecordFormat {
        self.format_over(RecordFormat::Variable { max: DEFAULT_RECSIZE })
    }

    /// The declared format, with whatever was left unsaid taken from `base`.
    pub fn format_over(&self, base: RecordFormat) -> RecordFormat {
        let size = self.recsize.unwrap_or(base.max_len());
        match (self.lengths, base) {
            (Some(Lengths::Fixed), _) | (None, RecordFormat::Fixed(_)) => RecordFormat::Fixed(size),
            _ => RecordFormat::Variable { max: size },
        }
    }
}
