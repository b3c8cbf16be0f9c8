//! Records as the named values that `csv` and `jsonl` carry.

use isam::Schema;
use isam::copybook::{Codec, Field, Value};

use super::names::Names;
use crate::console;
use crate::failure::Result;

pub struct Fields {
    codec: Codec,
    decoded: u64,
    has_warned: bool,
}

impl Fields {
    /// `None` for a dataset whose records have no named parts.
    pub fn of(schema: &Schema) -> Result<Option<Self>> {
        Ok(Codec::of(schema)?.map(|codec| Self { codec, decoded: 0, has_warned: false }))
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.codec.layout().fields().iter().map(Field::name)
    }

    /// Input may leave out a second view of some bytes, and what not every record has.
    pub fn names(&self) -> Names {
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

    pub fn encode(&self, texts: &[Option<impl AsRef<str>>]) -> Result<Vec<u8>> {
        Ok(self.codec.encode(texts)?)
    }

    /// Warns once if loading the values would not give the record back.
    pub fn decode<'a>(&mut self, record: &'a [u8]) -> Result<Vec<Value<'a>>> {
        self.decoded += 1;
        if !self.has_warned
            && let Some(loss) = self.codec.loss(record)
        {
            self.has_warned = true;
            console::say(format_args!(
                "row {} would not load back as it is stored: {loss}; `isam dump` keeps every byte",
                self.decoded
            ));
        }
        Ok(self.codec.decode(record))
    }
}
