//! What a file holds between `OPEN` and `CLOSE`, and which statements that allows.

use super::attributes::{Function, KeyMatch, Merged, Order};
use super::{Error, OnCode, Result};
use crate::{
    Access, AlternateKey, Cursor, Dataset, MAX_KEY_LEN, Options, RecordFormat, Schema, Wait,
};

/// The statements, grouped by the attributes they need.
#[derive(Clone, Copy)]
pub(super) enum Statement {
    ReadNext,
    ReadKey,
    Write,
    Locate,
    Change,
    /// `UNLOCK`, or a `READ` with `NOLOCK`.
    Unlock,
}

/// What the buffers of an [`Opening`] stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Held {
    Nothing,
    /// `key` names the last record read.
    ReadInto,
    /// `key` names the last record read, and `buffer` is the program's copy of it.
    ReadSet,
    /// `key` and `buffer` are a record that `LOCATE` has yet to write.
    Located,
}

pub(super) struct Opening {
    pub dataset: Dataset,
    function: Function,
    pub order: Order,
    pub key_match: KeyMatch,
    /// The program's view of the records, which may be narrower or wider than the dataset's.
    pub declared: RecordFormat,
    pub stored: RecordFormat,
    pub cursor: Cursor,
    pub held: Held,
    /// A value of the key that the file was opened by.
    pub key: Vec<u8>,
    pub buffer: Vec<u8>,
    pub alternate: Option<AlternateKey>,
    /// The primary key of the last record read through `alternate`.
    pub primary_key: Vec<u8>,
    pub is_exclusive: bool,
    pub wait: Wait,
    /// The key by which each locked record was read, and its primary key.
    pub locked: Vec<(Vec<u8>, Vec<u8>)>,
}

impl Opening {
    pub fn new(attributes: &Merged, options: &Options) -> crate::Result<Self> {
        let title = &attributes.title;
        let dataset = match attributes.function {
            Function::Input => options.clone().access(Access::ReadOnly).open(title),
            Function::Update => options.open(title),
            // A dataset made now would have no alternate key to open it by.
            Function::Output if attributes.alternate.is_some() => options.open(title),
            Function::Output => {
                options.open_or_create(title, &Schema::new(attributes.new_format()))
            }
        }?;
        let schema = dataset.schema()?;
        let stored = schema.format();
        let place = attributes.alternate.as_ref().map(|name| schema.place_of(name)).transpose()?;
        Ok(Self {
            dataset,
            function: attributes.function,
            order: attributes.order,
            key_match: attributes.key_match,
            declared: attributes.format_over(stored),
            stored,
            cursor: attributes.alternate.as_ref().map_or_else(Cursor::new, Cursor::by),
            held: Held::Nothing,
            key: Vec::new(),
            buffer: Vec::new(),
            alternate: place.map(|place| schema.alternates()[place].clone()),
            primary_key: Vec::new(),
            is_exclusive: attributes.is_exclusive,
            wait: options.wait,
            locked: Vec::new(),
        })
    }

    #[inline(always)]
    pub fn permit(&self, statement: Statement) -> Result<()> {
        use Function::*;
        use Statement::*;
        let rule = match (statement, self.function, self.order) {
            (ReadNext | ReadKey, Output, _) => "READ needs the file open for INPUT or UPDATE",
            (ReadNext, _, Order::Direct) => "READ on a DIRECT file needs KEY, and cannot IGNORE",
            (Write, Input, _) => "WRITE needs the file open for OUTPUT or UPDATE",
            (Write, _, Order::Backwards) => "WRITE needs the file open without BACKWARDS",
            (Locate, Input | Update, _) | (Locate, _, Order::Direct) => {
                "LOCATE needs the file open for SEQUENTIAL OUTPUT"
            }
            (Change, Input | Output, _) => "REWRITE and DELETE need the file open for UPDATE",
            (Unlock, Input | Output, _) | (Unlock, _, Order::Forwards | Order::Backwards) => {
                "UNLOCK and NOLOCK need the file open for DIRECT UPDATE"
            }
            _ => return Ok(()),
        };
        Err(Error::new(OnCode::NotOpenForStatement, rule))
    }

    /// The key of the last record read, which `REWRITE` and `DELETE` use when given none.
    pub fn current_key(&self) -> Option<&[u8]> {
        matches!(self.held, Held::ReadInto | Held::ReadSet).then_some(&self.key)
    }

    /// The primary key of the first record whose key, as the file was opened, is `key`.
    pub fn first_with(&self, key: &[u8]) -> crate::Result<Option<Vec<u8>>> {
        let snapshot = self.dataset.snapshot()?;
        let index = self
            .alternate
            .as_ref()
            .map_or(Ok(snapshot.primary()), |alternate| snapshot.by(alternate.name()))?;
        Ok(index.get(key)?.map(|entry| entry.key().to_vec()))
    }

    pub fn close(mut self) -> Result<()> {
        let written = self.write_located().map(drop);
        // A failure to reach the disk matters more than one refused record.
        self.dataset.close().map_err(Error::from_engine).and(written)
    }
}

#[inline]
pub(super) fn check_key(key: &[u8]) -> Result<()> {
    if (1..=MAX_KEY_LEN).contains(&key.len()) {
        return Ok(());
    }
    let message = format!("the key has {} bytes; give 1 to {MAX_KEY_LEN}", key.len());
    Err(Error::new(OnCode::InvalidKey, message).for_key(key))
}
