//! What a program's `SELECT` and `FD` say of a file, and whether a dataset agrees.

use std::ops::{Range, RangeInclusive};

use isam::{AlternateKey, Key, KeyPart, RecordFormat, Schema};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessMode {
    Sequential,
    Random,
    Dynamic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpenMode {
    Input,
    Output,
    InputOutput,
    Extend,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockMode {
    Exclusive,
    Automatic,
    /// Also what a file without a `LOCK MODE` clause gets.
    Manual,
}

/// A `RECORD KEY` or `ALTERNATE RECORD KEY` clause.
#[derive(Clone, Debug)]
pub struct KeyClause {
    pub fields: Vec<Range<usize>>,
    pub has_duplicates: bool,
    pub suppressed: Option<u8>,
}

impl KeyClause {
    pub fn key(&self) -> Key {
        Key::from_parts(self.fields.iter().map(|field| KeyPart::new(field.start, field.len())))
    }

    /// A dataset's key may sort by value where COBOL knows only the place.
    fn is_at(&self, key: &Key) -> bool {
        key.parts()
            .iter()
            .map(|part| part.offset()..part.offset() + part.len())
            .eq(self.fields.iter().cloned())
    }

    fn is(&self, alternate: &AlternateKey) -> bool {
        self.is_at(alternate.key())
            && self.has_duplicates == alternate.allows_duplicates()
            && self.suppressed == alternate.sparse_byte()
    }

    /// As `isam load --key` spells it.
    fn spelled(&self) -> String {
        let fields: Vec<_> = self
            .fields
            .iter()
            .map(|field| format!("{}:{}", field.start + 1, field.len()))
            .collect();
        let duplicates = if self.has_duplicates { ",dups" } else { "" };
        let sparse = self.suppressed.map(|byte| format!(",sparse={byte:02X}")).unwrap_or_default();
        format!("{}{duplicates}{sparse}", fields.join("+"))
    }
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub access: AccessMode,
    pub is_optional: bool,
    pub lock_mode: LockMode,
    pub locks_multiple_records: bool,
    pub lengths: RangeInclusive<usize>,
    pub primary: KeyClause,
    pub alternates: Vec<KeyClause>,
}

impl Declaration {
    /// The schema of a new dataset. COBOL's keys have no names, so they are `alt1`, `alt2` and so on.
    pub fn schema(&self) -> Schema {
        let (min, max) = (*self.lengths.start(), *self.lengths.end());
        let schema = if min == max { Schema::fixed(max) } else { Schema::variable(max) };
        self.alternates.iter().zip(1..).fold(
            schema.with_key(self.primary.key()),
            |schema, (clause, number)| {
                let define = if clause.has_duplicates {
                    AlternateKey::with_duplicates
                } else {
                    AlternateKey::unique
                };
                let alternate = define(format!("alt{number}"), clause.key());
                schema.with_alternate(
                    clause.suppressed.into_iter().fold(alternate, AlternateKey::sparse),
                )
            },
        )
    }

    /// The dataset's name for each alternate key, or what conflicts. It may have more keys.
    pub fn names_in(&self, schema: &Schema) -> Result<Vec<String>, String> {
        if let RecordFormat::Fixed(len) = schema.format()
            && !self.lengths.contains(&len)
        {
            return Err(format!(
                "its records have {len} bytes, but the program's have {}",
                self.lengths.end()
            ));
        }
        if !self.primary.is_at(schema.key()) {
            return Err(format!(
                "its key is not the program's RECORD KEY, {}",
                self.primary.spelled()
            ));
        }
        let name_of = |clause: &KeyClause| match schema
            .alternates()
            .iter()
            .find(|alternate| clause.is(alternate))
        {
            Some(alternate) => Ok(alternate.name().to_owned()),
            None => Err(format!(
                "it lacks the alternate key {}; `isam add-key` adds one",
                clause.spelled()
            )),
        };
        self.alternates.iter().map(name_of).collect()
    }
}
