//! What a dataset knows of the bytes in its records: their encoding, and perhaps their layout.

use std::ffi::OsStr;

use crate::copybook::{Codec, Encoding, Field, Usage};
use crate::{AlternateKey, Key, KeyPart, PartType, RecordFormat, Schema};

use crate::exchange::error::{Error, Result};

#[derive(Debug, Default)]
pub struct Content {
    pub encoding: Encoding,
    pub codec: Option<Codec>,
}

impl Content {
    pub fn of(schema: &Schema) -> Result<Self> {
        Ok(Self { encoding: Encoding::of(schema)?, codec: Codec::of(schema)? })
    }

    pub fn store_in(&self, schema: Schema) -> Schema {
        match &self.codec {
            Some(codec) => codec.store_in(schema),
            None if self.encoding == Encoding::default() => schema,
            None => self.encoding.store_in(schema),
        }
    }

    /// The record format that the user chose, if the layout fits it, or else the layout's own.
    pub fn format(&self, chosen: Option<RecordFormat>) -> Result<Option<RecordFormat>> {
        let Some(layout) = self.codec.as_ref().map(Codec::layout) else { return Ok(chosen) };
        let max = layout.max_len();
        match chosen {
            Some(format) if format.max_len() < max => Err(Error::invalid(format_args!(
                "the copybook's records have up to {max} bytes, not {}; \
                 leave out --fixed and --max, or check the copybook",
                format.max_len()
            ))),
            _ => Ok(chosen.or(Some(layout.record_format()))),
        }
    }

    /// The first elementary field that has the place and the type of `part`.
    pub fn field_of(&self, part: &KeyPart) -> Option<&Field> {
        let codec = self.codec.as_ref()?;
        codec.layout().fields().iter().find(|field| {
            (field.offset(), field.len()) == (part.offset(), part.len())
                && codec.key_part(field.name()).is_ok_and(|own| own.part_type() == part.part_type())
        })
    }

    /// The fields of a group that is `part`, with any `FILLER` between them, unless all are characters.
    pub fn members_of(&self, part: &KeyPart) -> Option<Vec<(KeyPart, Option<Field>)>> {
        let codec = self.codec.as_ref().filter(|_| *part.part_type() == PartType::Bytes)?;
        let (mut members, mut at, end) = (Vec::new(), part.offset(), part.offset() + part.len());
        for field in codec.layout().fields() {
            if field.offset() >= at && field.range().end <= end && !field.moves() {
                members.extend(
                    (field.offset() > at).then(|| (KeyPart::new(at, field.offset() - at), None)),
                );
                members.push((codec.key_part(field.name()).ok()?, Some(field.clone())));
                at = field.range().end;
            }
        }
        members.extend((at < end).then(|| (KeyPart::new(at, end - at), None)));
        let is_binary = |field: &Field| {
            !matches!(field.usage(), Usage::Text { .. } | Usage::Edited | Usage::Zoned { .. })
        };
        let has_binary = members.iter().filter_map(|(_, field)| field.as_ref()).any(is_binary);
        (has_binary && members.len() > 1).then_some(members)
    }

    /// The bytes that stand for typed text. Without an encoding, any bytes may be typed.
    pub fn encode(&self, typed: &OsStr) -> Result<Vec<u8>> {
        match typed.to_str() {
            _ if self.encoding == Encoding::default() => Ok(typed.as_encoded_bytes().to_vec()),
            Some(text) => Ok(self.encoding.encode(text)?.into_owned()),
            None => Err(Error::invalid(format_args!(
                "{typed:?} is not UTF-8, so it cannot be converted to {}",
                self.encoding
            ))),
        }
    }

    /// The reverse of [`Self::encode`].
    pub fn decode(&self, bytes: &[u8]) -> Vec<u8> {
        self.encoding.decode(bytes).map_or_else(|| bytes.to_vec(), |text| text.as_bytes().to_vec())
    }
}

pub fn pad(mut record: Vec<u8>, len: usize, encoding: Encoding) -> Vec<u8> {
    record.resize(record.len().max(len), encoding.blank());
    record
}

/// The length to which a short line of text is padded with blanks.
pub fn padded_len(schema: &Schema) -> usize {
    match schema.format() {
        RecordFormat::Fixed(len) => len,
        _ => {
            // A record may end before a sparse key does.
            let dense = schema.alternates().iter().filter(|key| key.sparse_byte().is_none());
            let parts = dense.map(AlternateKey::key).chain([schema.key()]).flat_map(Key::parts);
            parts.map(|part| part.offset() + part.len()).max().unwrap_or(0)
        }
    }
}
