//! Keys that lie at no fixed place, but follow from the record by rules that the schema stores.
//!
//! Their values are kept beside the record, as those of supplied keys are. The engine works them out
//! at every write, so no program can leave them behind.

mod columns;
mod row;

use crate::error::{Error, ErrorKind, Result};

pub(crate) use columns::{COLUMNS, ColumnKey, Columns};
#[cfg(feature = "exchange")]
pub(crate) use {
    columns::{ColumnPart, PART_END},
    row::split_row,
};

#[derive(Clone, Debug)]
pub(crate) enum Derivation {
    Columns(Columns),
    /// The rules are damaged, or those of a later release.
    Unreadable,
}

impl Derivation {
    /// `None` if the attribute is about something else.
    pub fn of(attribute: &str, value: &[u8]) -> Option<Self> {
        (attribute == COLUMNS).then(|| Columns::read(value).map_or(Self::Unreadable, Self::Columns))
    }

    pub fn is_readable(&self) -> bool {
        !matches!(self, Self::Unreadable)
    }

    /// Whether the primary key, or the alternate one with this name, is derived.
    pub fn has_key(&self, alternate: Option<&str>) -> bool {
        match self {
            Self::Columns(columns) => columns.key(alternate).is_some(),
            Self::Unreadable => false,
        }
    }

    /// Puts that key's value in `out`, and tells whether it is derived. For the primary key, derived
    /// or not, it also checks the record's form.
    pub fn value(&self, alternate: Option<&str>, record: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        out.clear();
        let derived = match self {
            Self::Columns(columns) => columns.value(alternate, record, out),
            Self::Unreadable => {
                Err("the rules for the dataset's keys are damaged, or need a later release".into())
            }
        };
        derived.map_err(|cause| {
            alternate
                .into_iter()
                .fold(Error::new(ErrorKind::InvalidKey, cause), Error::with_key_name)
        })
    }
}
