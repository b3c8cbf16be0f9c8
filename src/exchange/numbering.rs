//! Datasets whose key is a record number: eight bytes, big-endian, counted from 1.

use super::columns;
use super::error::{Error, Result};
use super::structs;
use crate::{ByteOrder, Key, KeyPart, PartType, Schema, View};

const ATTRIBUTE: &str = "isam.numbered";

pub fn numbered(schema: Schema) -> Schema {
    schema.with_attribute(ATTRIBUTE, "1")
}

pub fn is_numbered(schema: &Schema) -> bool {
    schema.attribute(ATTRIBUTE).is_some() && schema.key().parts().is_empty()
}

/// Whether the primary key is neither a part of the record, nor a column of it, nor its number.
pub fn is_key_apart(schema: &Schema) -> Result<bool> {
    let is_column = columns::of(schema)?.is_some_and(|columns| columns.key.is_some());
    Ok(schema.key().parts().is_empty()
        && !is_column
        && structs::of(schema).is_none()
        && !is_numbered(schema))
}

/// A key that is typed and shown as a record number is.
pub fn as_key() -> Key {
    Key::from_parts([
        KeyPart::new(0, size_of::<u64>()).with_type(PartType::Unsigned(ByteOrder::BigEndian))
    ])
}

/// Gives the numbers after the highest. The caller holds the write lock.
pub struct Numbers(u64);

impl Numbers {
    pub fn after(view: &View) -> Result<Self> {
        let Some(last) = view.iter().next_back().transpose()? else { return Ok(Self(0)) };
        let highest = last.key().try_into().map(u64::from_be_bytes);
        highest
            .map(Self)
            .map_err(|_| Error::invalid("the dataset's last key is no record number of 8 bytes"))
    }

    pub fn next(&mut self) -> Result<[u8; 8]> {
        self.0 = self
            .0
            .checked_add(1)
            .ok_or_else(|| Error::invalid("the dataset has no record number left"))?;
        Ok(self.0.to_be_bytes())
    }
}
