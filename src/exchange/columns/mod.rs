//! Datasets made from CSV or JSON Lines without a copybook. A record is a row of text, and its keys
//! are columns, supplied beside it.

mod definitions;
mod key;
mod row;

use std::collections::BTreeMap;

use crate::text::table::folded;
use crate::{NewRecord, Schema};
use serde_json::{Value, json};

use crate::exchange::error::{Error, Result};

pub use definitions::KeyDefinitions;
pub use key::ColumnKey;
pub use row::join;

const ATTRIBUTE: &str = "isam.columns";
const VERSION: u64 = 1;
/// More names than this would bury a message.
const LISTED: usize = 40;

#[derive(Debug)]
pub struct Columns {
    names: Vec<String>,
    key: ColumnKey,
    alternates: BTreeMap<String, ColumnKey>,
}

/// A record in its stored form, and its keys.
pub struct Keyed<'a> {
    record: Vec<u8>,
    key: Vec<u8>,
    alternates: Vec<(&'a str, Vec<u8>)>,
}

impl Keyed<'_> {
    pub fn record(&self) -> NewRecord<'_> {
        let record = NewRecord::new(&self.record).key(&self.key);
        self.alternates.iter().fold(record, |record, (name, value)| record.alternate(name, value))
    }
}

impl Columns {
    /// `key` and the second of each of `alternates` are names joined by `+`.
    pub fn new(names: Vec<String>, key: &str, alternates: &[(&str, &str)]) -> Result<Self> {
        let alternate =
            |&(name, spec): &(&str, _)| Ok((name.into(), ColumnKey::parse(spec, &names)?));
        let alternates = alternates.iter().map(alternate).collect::<Result<_>>()?;
        Ok(Self { key: ColumnKey::parse(key, &names)?, alternates, names })
    }

    pub fn of(schema: &Schema) -> Result<Option<Self>> {
        let Some(stored) = schema.attribute(ATTRIBUTE) else { return Ok(None) };
        let columns = serde_json::from_slice(stored).ok().and_then(|v| Self::read(&v, schema));
        let message = "the dataset's list of columns is damaged, or needs a newer isam";
        columns.map(Some).ok_or_else(|| Error::damaged_columns(message))
    }

    fn read(stored: &Value, schema: &Schema) -> Option<Self> {
        let names: Vec<String> = serde_json::from_value(stored["columns"].clone()).ok()?;
        let mut alternates = BTreeMap::new();
        for (name, key) in stored["alternates"].as_object()? {
            if let Some(alternate) = schema.alternate(name) {
                alternates.insert(alternate.name().into(), ColumnKey::read(key, &names)?);
            }
        }
        let key = ColumnKey::read(&stored["key"], &names)?;
        (stored["version"] == VERSION).then_some(Self { names, key, alternates })
    }

    pub fn store_in(&self, schema: Schema) -> Schema {
        let alternates = self.alternates.iter().map(|(name, key)| (name, key.columns()));
        let stored = json!({
            "version": VERSION,
            "columns": self.names,
            "key": self.key.columns(),
            "alternates": alternates.collect::<BTreeMap<_, _>>(),
        });
        schema.with_attribute(ATTRIBUTE, stored.to_string())
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The primary key, or the alternate key with this name, in any letter case.
    pub fn key(&self, alternate: Option<&str>) -> Option<&ColumnKey> {
        let Some(name) = alternate else { return Some(&self.key) };
        self.alternates.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, key)| key)
    }

    /// The values in a record.
    pub fn split(&self, record: &[u8]) -> Result<Vec<String>> {
        let cells = str::from_utf8(record).ok().and_then(row::split);
        cells.filter(|cells| cells.len() == self.names.len()).ok_or_else(|| {
            Error::invalid(format_args!(
                "{:?} is not one comma-separated row of UTF-8 with the columns {}",
                String::from_utf8_lossy(&record[..record.len().min(80)]),
                list(&self.names)
            ))
        })
    }

    pub fn keyed(&self, record: &[u8]) -> Result<Keyed<'_>> {
        let cells = self.split(record)?;
        let key = self.key.value(&cells)?;
        if key.is_empty() {
            return Err(Error::invalid(format_args!("the key {} is empty", self.key)));
        }
        let alternates =
            self.alternates.iter().map(|(name, key)| Ok((&**name, key.value(&cells)?)));
        Ok(Keyed { record: join(&cells), key, alternates: alternates.collect::<Result<_>>()? })
    }
}

/// Whether the primary key is neither a part of the record nor a column of it.
pub fn is_key_apart(schema: &Schema) -> Result<bool> {
    Ok(schema.key().parts().is_empty() && Columns::of(schema)?.is_none())
}

fn position(names: &[String], name: &str) -> Option<usize> {
    let name = folded(name);
    names.iter().position(|own| folded(own) == name)
}

fn list(names: &[String]) -> String {
    let more = if names.len() > LISTED { ", ..." } else { "" };
    names[..names.len().min(LISTED)].join(", ") + more
}
