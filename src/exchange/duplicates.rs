//! What becomes of a record whose key is taken.

use super::error::Error;
use super::keys::typed::as_typed;
use crate::{ErrorKind, Schema};

/// What becomes of a record whose primary key another has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Duplicates {
    /// It is an error.
    #[default]
    Refuse,
    /// It replaces the earlier record.
    Replace,
}

/// Why a record was not stored, with the way round a duplicate.
pub fn refusal(error: crate::Error, schema: &Schema) -> Error {
    if error.kind() == ErrorKind::InvalidKey && schema.derivation().is_some() {
        return Error::invalid(error);
    } else if error.kind() != ErrorKind::Duplicate {
        return error.into();
    }
    let typed = as_typed(&error, schema).map(|key| format!("that is {key:?}"));
    let advice = error.key_name().is_none().then(|| {
        "--replace keeps the later record, and --numbered in place of --key keeps all".into()
    });
    typed.into_iter().chain(advice).fold(error.into(), Error::and)
}
