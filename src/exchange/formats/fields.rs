//! Records as the named values that `csv` and `jsonl` carry.

use crate::Schema;
use crate::copybook::{Codec, Field, Value};

use super::names::Names;
use crate::exchange::columns::{self, Columns};
use crate::exchange::error::Result;
use crate::exchange::remark::{Listener, Remark};

pub enum Fields {
    Copybook(Coded),
    Columns(Columns),
}

impl Fields {
    /// `None` for a dataset whose records have no named parts.
    pub fn of(schema: &Schema) -> Result<Option<Self>> {
        let coded = Codec::of(schema)?.map(|codec| Coded { codec, decoded: 0, listener: None });
        Ok(coded.map(Self::Copybook).or(Columns::of(schema)?.map(Self::Columns)))
    }

    pub fn reporting_to(self, listener: &Listener) -> Self {
        match self {
            Self::Copybook(coded) => {
                Self::Copybook(Coded { listener: Some(listener.clone()), ..coded })
            }
            columns => columns,
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        let (fields, names) = match self {
            Self::Copybook(coded) => (coded.codec.layout().fields(), &[][..]),
            Self::Columns(columns) => (&[][..], columns.names()),
        };
        fields.iter().map(Field::name).chain(names.iter().map(String::as_str))
    }

    pub fn names(&self) -> Names {
        match self {
            Self::Copybook(coded) => coded.names(),
            Self::Columns(_) => Names::new(self.columns().map(|name| (name, false))),
        }
    }

    pub fn encode(&self, texts: &[Option<impl AsRef<str>>]) -> Result<Vec<u8>> {
        match self {
            Self::Copybook(coded) => Ok(coded.codec.encode(texts)?),
            Self::Columns(_) => {
                let texts = texts.iter().map(|text| text.as_ref().map_or("", AsRef::as_ref));
                Ok(columns::join(&texts.collect::<Vec<_>>()))
            }
        }
    }

    pub fn decode<'a>(&mut self, record: &'a [u8]) -> Result<Vec<Value<'a>>> {
        match self {
            Self::Copybook(coded) => coded.decode(record),
            Self::Columns(columns) => Ok(columns
                .split(record)?
                .into_iter()
                .map(|text| Value::Text(text.into()))
                .collect()),
        }
    }
}

pub struct Coded {
    codec: Codec,
    decoded: u64,
    /// Who is still to hear of the first record that would not load back.
    listener: Option<Listener>,
}

impl Coded {
    /// Input may leave out a second view of some bytes, and what not every record has.
    fn names(&self) -> Names {
        let fields = self.codec.layout().fields();
        let shared = fields.iter().filter(|field| field.redefines()).map(Field::range);
        let mut is_shared = vec![false; self.codec.layout().max_len()];
        let mut shared: Vec<_> = shared.collect();
        shared.sort_by_key(|range| range.start);
        let mut done = 0;
        for range in shared {
            is_shared[range.start.max(done)..range.end.max(done)].fill(true);
            done = done.max(range.end);
        }
        let is_optional = |field: &Field| field.occurrence().is_some() || is_shared[field.offset()];
        Names::new(fields.iter().map(|field| (field.name(), is_optional(field))))
    }

    /// Warns once if loading the values would not give the record back.
    fn decode<'a>(&mut self, record: &'a [u8]) -> Result<Vec<Value<'a>>> {
        self.decoded += 1;
        if let Some(listener) = &self.listener
            && let Some(loss) = self.codec.loss(record)
        {
            listener.tell(Remark::Output(format!(
                "row {} would not load back as it is stored: {loss}; `isam dump` keeps every byte",
                self.decoded
            )));
            self.listener = None;
        }
        Ok(self.codec.decode(record))
    }
}
