//! Keys that are columns.

use std::ffi::OsStr;
use std::fmt;

use crate::MAX_KEY_LEN;
use serde_json::Value;

use super::{list, position, row};
use crate::exchange::error::{Error, Result};

/// Follows each of several columns, so that the key sorts by each in turn.
const END: char = '\0';

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColumnKey {
    columns: Vec<usize>,
    spec: String,
}

impl ColumnKey {
    /// One name, which may itself have a `+` in it, or several joined by `+`.
    pub fn parse(spec: &str, names: &[String]) -> Result<Self> {
        let find = |name| {
            position(names, name).ok_or_else(|| {
                let names = list(names);
                Error::invalid(format_args!("no column is called {name:?}; there are {names}"))
            })
        };
        let columns = match position(names, spec) {
            Some(column) => vec![column],
            None => spec.split('+').map(find).collect::<Result<_>>()?,
        };
        Ok(Self::new(columns, names))
    }

    pub(super) fn read(stored: &Value, names: &[String]) -> Option<Self> {
        let columns: Vec<usize> = serde_json::from_value(stored.clone()).ok()?;
        (*columns.iter().max()? < names.len()).then(|| Self::new(columns, names))
    }

    fn new(columns: Vec<usize>, names: &[String]) -> Self {
        let spec: Vec<_> = columns.iter().map(|&column| &*names[column]).collect();
        Self { spec: spec.join("+"), columns }
    }

    pub(super) fn columns(&self) -> &[usize] {
        &self.columns
    }

    pub fn is_joined(&self) -> bool {
        self.columns.len() > 1
    }

    /// Empty if all its columns are.
    pub(super) fn value(&self, cells: &[String]) -> Result<Vec<u8>> {
        let parts = self.columns.iter().map(|&column| &*cells[column]);
        if parts.clone().all(|part| part.trim().is_empty()) {
            return Ok(Vec::new());
        }
        self.encode(parts)
    }

    /// The key, or its first columns.
    pub fn bound(&self, typed: &OsStr) -> Result<Vec<u8>> {
        self.encode(self.typed_parts(typed, 1)?.iter().map(String::as_str))
    }

    pub fn whole(&self, typed: &OsStr) -> Result<Vec<u8>> {
        let key = self.encode(self.typed_parts(typed, self.columns.len())?.iter().map(|p| &**p))?;
        let message = "the key is empty, and records with an empty value are not in its index";
        if key.is_empty() { Err(Error::invalid(message)) } else { Ok(key) }
    }

    pub fn prefix(&self, typed: &OsStr) -> Result<Vec<u8>> {
        let mut parts = self.typed_parts(typed, 1)?;
        let open = parts.pop().unwrap_or_default();
        Ok([self.encode(parts.iter().map(String::as_str))?, open.trim_start().into()].concat())
    }

    /// A key in the form that would be typed to find it.
    pub fn show(&self, value: &[u8]) -> Vec<u8> {
        if !self.is_joined() {
            return value.to_vec();
        }
        row::join(&String::from_utf8_lossy(value).split_terminator(END).collect::<Vec<_>>())
    }

    fn typed_parts(&self, typed: &OsStr, least: usize) -> Result<Vec<String>> {
        let split =
            |text: &str| if self.is_joined() { row::split(text) } else { Some(vec![text.into()]) };
        let parts = typed.to_str().and_then(split);
        parts.filter(|parts| (least..=self.columns.len()).contains(&parts.len())).ok_or_else(|| {
            Error::invalid(format_args!(
                "{typed:?} does not fit the key {self}: give its columns as comma-separated UTF-8"
            ))
        })
    }

    fn encode<'a>(&self, parts: impl Iterator<Item = &'a str>) -> Result<Vec<u8>> {
        let mut key = String::new();
        for part in parts {
            if self.is_joined() && part.contains(END) {
                return Err(Error::invalid(format_args!("the key {self} holds a zero byte")));
            }
            key.push_str(part.trim());
            key.extend(self.is_joined().then_some(END));
        }
        if key.len() > MAX_KEY_LEN {
            return Err(Error::invalid(format_args!(
                "the key {self} takes {} bytes, and the limit is {MAX_KEY_LEN}",
                key.len()
            )));
        }
        Ok(key.into_bytes())
    }
}

/// As `--key` spells it.
impl fmt::Display for ColumnKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spec)
    }
}
