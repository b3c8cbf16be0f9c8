//! A schema, in the words that would define it.

use super::columns::{self, Columns};
use super::error::Result;
use super::keys::spec::{alternate_spec, key_spec};
use super::{numbering, structs};
use crate::{AlternateKey, RecordFormat, Schema};

/// A schema's columns, and its keys as a [`Definition`](super::Definition) spells them.
#[derive(Debug)]
pub struct Description<'a> {
    schema: &'a Schema,
    columns: Option<&'a Columns>,
}

impl<'a> Description<'a> {
    /// Describes `schema`.
    ///
    /// # Errors
    ///
    /// [`DamagedColumns`](super::ErrorKind::DamagedColumns) if its list of columns cannot be read.
    pub fn of(schema: &'a Schema) -> Result<Self> {
        Ok(Self { schema, columns: columns::of(schema)? })
    }

    /// The names of the columns, in a dataset of columns.
    pub fn columns(&self) -> Option<&[String]> {
        self.columns.map(|columns| &columns.names[..])
    }

    /// The name and the Rust type of each field, in a typed dataset.
    pub fn struct_fields(&self) -> Option<Vec<(&str, String)>> {
        Some(
            structs::of(self.schema)?
                .fields
                .iter()
                .map(|(name, shape)| (&**name, shape.to_string()))
                .collect(),
        )
    }

    /// The records' lengths, for people: `fixed, 80 bytes`.
    pub fn record_format(&self) -> String {
        describe_format(self.schema.format())
    }

    /// Whether the primary key is a [record number](super::Definition::numbered).
    pub fn is_numbered(&self) -> bool {
        numbering::is_numbered(self.schema)
    }

    /// The primary key, such as `1:6` or `last+first`; `None` if it lies outside the record.
    pub fn key(&self) -> Option<String> {
        self.column_key(None).or_else(|| key_spec(self.schema.key()))
    }

    /// The same for one of the schema's alternate keys.
    pub fn key_of(&self, alternate: &AlternateKey) -> Option<String> {
        self.column_key(Some(alternate.name())).or_else(|| key_spec(alternate.key()))
    }

    /// One of the schema's alternate keys with its name and options, such as `bin=31:3,dups`.
    pub fn alternate(&self, alternate: &AlternateKey) -> String {
        let dups = if alternate.allows_duplicates() { ",dups" } else { "" };
        match self.column_key(Some(alternate.name())) {
            Some(spec) => format!("{}={spec}{dups}", alternate.name()),
            None => alternate_spec(alternate),
        }
    }

    fn column_key(&self, alternate: Option<&str>) -> Option<String> {
        match structs::of(self.schema) {
            Some(structure) => Some(structure.spec(structure.key(alternate)?)),
            None => Some(self.columns?.spec(self.columns?.key(alternate)?)),
        }
    }
}

pub fn describe_format(format: RecordFormat) -> String {
    match format {
        RecordFormat::Fixed(len) => format!("fixed, {len} bytes"),
        _ => format!("variable, up to {} bytes", format.max_len()),
    }
}
