//! Key definitions that name columns.

use crate::{AlternateKey, Key, Schema};

use super::{ColumnKey, Columns};
use crate::exchange::error::{Error, Result};

pub struct KeyDefinitions<'a> {
    key: Option<&'a str>,
    alternates: Vec<(AlternateKey, &'a str)>,
}

impl<'a> KeyDefinitions<'a> {
    pub fn parse(key: Option<&'a str>, alternates: &'a [String]) -> Result<Self> {
        let alternates = alternates.iter().map(|text| parse_alternate(text));
        Ok(Self { key, alternates: alternates.collect::<Result<_>>()? })
    }

    /// The names by which the header is known.
    pub fn column_names(&self) -> Result<Vec<&'a str>> {
        let specs = self.alternates.iter().map(|&(_, spec)| spec).chain([self.primary()?]);
        Ok(specs.flat_map(|spec| spec.split('+').chain([spec])).collect())
    }

    /// Adds the columns and the keys to the schema of a new dataset.
    pub fn complete(&self, schema: Schema, names: &[String]) -> Result<Schema> {
        let specs: Vec<_> = self.alternates.iter().map(|(key, spec)| (key.name(), *spec)).collect();
        let schema = Columns::new(names.to_vec(), self.primary()?, &specs)?.store_in(schema);
        let alternates = self.alternates.iter().map(|(key, _)| key.clone());
        let schema = alternates.fold(schema, Schema::with_alternate);
        schema.validate()?;
        Ok(schema)
    }

    /// Whether every key given is one that the dataset has.
    pub fn agree_with(&self, schema: &Schema, columns: &Columns) -> bool {
        let is_same = |name, spec| {
            ColumnKey::parse(spec, columns.names()).is_ok_and(|key| columns.key(name) == Some(&key))
        };
        self.key.is_none_or(|spec| is_same(None, spec))
            && self.alternates.iter().all(|(given, spec)| {
                schema.alternate(given.name()).is_some_and(|own| {
                    own.allows_duplicates() == given.allows_duplicates()
                        && is_same(Some(own.name()), spec)
                })
            })
    }

    fn primary(&self) -> Result<&'a str> {
        self.key.ok_or_else(|| {
            Error::invalid("a new dataset needs --key with the name of a column, such as id")
        })
    }
}

/// `NAME=COLUMNS[,dups]`. Such a key is always sparse, and may say so.
fn parse_alternate(text: &str) -> Result<(AlternateKey, &str)> {
    let (name, mut spec) = text.split_once('=').ok_or_else(|| {
        Error::invalid(format_args!("the key {text:?} is not NAME=COLUMN, such as city=city,dups"))
    })?;
    let mut key = AlternateKey::unique(name.trim(), Key::supplied());
    while let Some((rest, option)) = spec.rsplit_once(',') {
        match &*option.trim().to_ascii_lowercase() {
            "dups" => key = AlternateKey::with_duplicates(name.trim(), Key::supplied()),
            "sparse" => {}
            _ => break,
        }
        spec = rest;
    }
    Ok((key, spec))
}
