//! Stores one record, as a person types it.

use std::ffi::{OsStr, OsString};

use super::columns;
use super::content::{Content, pad, padded_len};
use super::duplicates::{Duplicates, refusal};
use super::error::{Error, Result};
use super::keys::typed::{KeyNotation, KeySyntax};
use super::numbering::{Numbers, is_key_apart, is_numbered};
use super::structs;
use crate::{Dataset, Key, NewRecord};

/// Stores one record, as a person types it.
///
/// Text is converted to the dataset's encoding and padded with blanks. For a dataset of columns it
/// is a comma-separated row, from which the keys are taken.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Put {
    key: Option<OsString>,
    alternates: Vec<(String, OsString)>,
    syntax: KeySyntax,
    duplicates: Duplicates,
}

impl Put {
    /// For a record that holds its own keys, and replaces no other.
    pub fn new() -> Self {
        Self::default()
    }

    /// The primary key, where that lies outside the record. Without one, a numbered dataset gives the next.
    pub fn key(self, typed: impl Into<OsString>) -> Self {
        Self { key: Some(typed.into()), ..self }
    }

    /// The value of a supplied alternate key. An empty one leaves the record out of it.
    pub fn alternate(mut self, name: impl Into<String>, typed: impl Into<OsString>) -> Self {
        self.alternates.push((name.into(), typed.into()));
        self
    }

    /// How those keys are typed.
    pub fn key_syntax(self, syntax: KeySyntax) -> Self {
        Self { syntax, ..self }
    }

    /// What happens if the primary key is taken.
    pub fn duplicates(self, duplicates: Duplicates) -> Self {
        Self { duplicates, ..self }
    }

    /// Stores `record`.
    ///
    /// # Errors
    ///
    /// If the record or a key does not fit the dataset, a key is missing or taken, or the write fails.
    pub fn to_dataset(&self, dataset: &Dataset, record: impl AsRef<OsStr>) -> Result {
        let schema = dataset.schema()?;
        structs::refuse_writing(&schema)?;
        let content = Content::of(&schema)?;
        let supplied = KeyNotation::new(&schema, &Key::supplied(), self.syntax)?;
        let values = self.alternates.iter().map(|(name, typed)| Ok((name, supplied.bound(typed)?)));
        let alternates = values.collect::<Result<Vec<_>>>()?;
        let data = pad(content.encode(record.as_ref())?, padded_len(&schema), content.encoding);
        let primary = KeyNotation::primary(&schema, self.syntax)?;
        let key = self.key.as_ref().map(|typed| primary.whole(typed)).transpose()?;
        let columns = columns::of(&schema)?;
        if columns
            .is_some_and(|columns| key.is_some() && columns.key.is_some() || !alternates.is_empty())
        {
            return Err(Error::invalid(
                "this dataset's keys are columns of the row: leave out --key-from and --alt-from",
            ));
        }
        let data =
            columns.map(|columns| columns::respelled(columns, &data)).transpose()?.unwrap_or(data);
        let record = key.iter().fold(NewRecord::new(&data), NewRecord::key);
        let record =
            alternates.iter().fold(record, |record, (name, value)| record.alternate(name, value));
        if key.is_none() && is_numbered(&schema) {
            let mut transaction = dataset.transaction()?;
            let number = Numbers::after(&transaction)?.next()?;
            transaction.insert(record.key(&number)).map_err(|error| refusal(error, &schema))?;
            return Ok(transaction.commit()?);
        } else if key.is_none() && is_key_apart(&schema)? {
            return Err(Error::invalid(
                "this dataset's keys lie outside the record: give --key-from KEY",
            ));
        }
        let stored = match self.duplicates {
            Duplicates::Refuse => dataset.insert(record),
            Duplicates::Replace => dataset.put(record),
        };
        stored.map_err(|error| refusal(error, &schema))
    }
}
