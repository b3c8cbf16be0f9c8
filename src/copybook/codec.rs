//! Whole records as values, and keys named by field.

use super::assembly::Assembly;
use super::value::{self, refusal};
use super::{Encoding, Error, ErrorKind, Field, Layout, Overpunch, Result, Usage, Value};
use crate::{KeyPart, PartType, RecordFormat, Schema};

const LAYOUT_ATTRIBUTE: &str = "isam.layout";
const OVERPUNCH_ATTRIBUTE: &str = "isam.overpunch";
const OVERPUNCH_NAMES: [(Overpunch, &str); 2] =
    [(Overpunch::Ibm, "ibm"), (Overpunch::GnuCobol, "gnucobol")];

/// Turns records into the values of their fields, and back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Codec {
    layout: Layout,
    encoding: Encoding,
    pub(super) overpunch: Overpunch,
    pub(super) format: RecordFormat,
}

impl Codec {
    /// A codec for records of the length that `layout` gives, fixed or varying.
    pub fn new(layout: Layout, encoding: Encoding) -> Self {
        let format = layout.record_format();
        Self { layout, encoding, overpunch: Overpunch::default(), format }
    }

    /// Chooses how signs are written over ASCII digits.
    #[must_use]
    pub fn with_overpunch(self, overpunch: Overpunch) -> Self {
        Self { overpunch, ..self }
    }

    /// The codec stored in `schema`, for records of that schema's format; `None` without a layout.
    pub fn of(schema: &Schema) -> Result<Option<Self>> {
        let Some(stored) = schema.attribute(LAYOUT_ATTRIBUTE) else { return Ok(None) };
        let style = schema.attribute(OVERPUNCH_ATTRIBUTE).unwrap_or(b"ibm");
        let known = OVERPUNCH_NAMES.into_iter().find(|(_, name)| name.as_bytes() == style);
        let (overpunch, _) = known.ok_or_else(|| {
            Error::new(ErrorKind::InvalidLayout, "the stored style of signs needs a later release")
        })?;
        let (layout, encoding) = (Layout::from_bytes(stored)?, Encoding::of(schema)?);
        Ok(Some(Self { layout, encoding, overpunch, format: schema.format() }))
    }

    /// Stores the layout, the encoding and the style of signs with a dataset, for [`Codec::of`].
    #[must_use]
    pub fn store_in(&self, schema: Schema) -> Schema {
        let schema = schema.with_attribute(LAYOUT_ATTRIBUTE, self.layout.to_bytes());
        let style = OVERPUNCH_NAMES.into_iter().find(|&(style, _)| style == self.overpunch);
        let name = style.map_or("", |(_, name)| name);
        self.encoding.store_in(schema).with_attribute(OVERPUNCH_ATTRIBUTE, name)
    }

    /// The layout of the records.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The encoding of their text.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// One value for each of [`Layout::fields`]. If the counter of a table is invalid or out of
    /// range, every occurrence in the record is given.
    pub fn decode<'a>(&self, record: &'a [u8]) -> Vec<Value<'a>> {
        let count = self.count(record);
        let value = |field: &Field| match field.occurrence.zip(count) {
            Some((occurrence, count)) if occurrence > count => Value::Absent,
            _ => self.value(field, record),
        };
        self.layout.fields().iter().map(value).collect()
    }

    /// The value of one field of `record`, whatever the count of its table.
    pub fn value<'a>(&self, field: &Field, record: &'a [u8]) -> Value<'a> {
        let bytes = record.get(field.offset..record.len().min(field.range().end));
        value::read(field, self.encoding, bytes.unwrap_or_default())
    }

    /// The record with these values, one for each of [`Layout::fields`].
    ///
    /// Text that is missing or empty is blank. A number may be so only where another field gives
    /// its bytes, or beyond the end of a table or of a record of varying length. Fields that share
    /// bytes must agree.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](ErrorKind::InvalidValue), naming the field.
    pub fn encode<T: AsRef<str>>(&self, values: &[Option<T>]) -> Result<Vec<u8>> {
        let (given, wanted) = (values.len(), self.layout.fields().len());
        if given != wanted {
            let message = format_args!("there are {given} values for {wanted} fields");
            return Err(Error::new(ErrorKind::InvalidValue, message));
        }
        Assembly::new(self, values.iter().map(|text| text.as_ref().map(T::as_ref))).finish()
    }

    /// What would change if `record` were decoded and encoded again, in words; `None` if nothing.
    ///
    /// Values do not carry `FILLER`, unused occurrences, or the choice between equivalent signs.
    pub fn loss(&self, record: &[u8]) -> Option<String> {
        let values = self.decode(record);
        let texts: Vec<_> = values.iter().map(|value| Some(value.to_string())).collect();
        let again = match self.encode(&texts) {
            Ok(again) if again == record => return None,
            Ok(again) => again,
            Err(error) => return Some(format!("it would be refused: {error}")),
        };
        let Some(at) = record.iter().zip(&again).position(|(old, new)| old != new) else {
            return Some(format!("its {} bytes would become {}", record.len(), again.len()));
        };
        let owner = self.layout.fields().iter().find(|field| field.range().contains(&at));
        let place = owner.map_or("no named field", Field::name);
        let [old, new] = [record[at], again[at]];
        Some(format!("byte {}, in {place}, would change from X'{old:02X}' to X'{new:02X}'", at + 1))
    }

    /// The key part for the field or group called `name`. A number sorts by its value.
    pub fn key_part(&self, name: &str) -> Result<KeyPart> {
        let field = self.layout.find(name)?;
        let byte_order = super::fixed_point::byte_order(field.usage, self.encoding);
        let part_type = match field.usage {
            // Unsigned digits already sort by value, and as bytes they may be blank or a prefix.
            Usage::Text { .. } | Usage::Edited | Usage::Zoned { sign: None, .. } => PartType::Bytes,
            Usage::Zoned { sign: Some(sign), .. } => PartType::Zoned(sign),
            Usage::Packed { .. } => PartType::Packed,
            Usage::Binary { signed: true, .. } => PartType::Signed(byte_order),
            Usage::Binary { signed: false, .. } => PartType::Unsigned(byte_order),
            Usage::Float | Usage::Double => {
                let cause = "a floating-point number cannot be a key; choose another field";
                return Err(Error::new(ErrorKind::Unsupported, refusal(&field, cause)));
            }
        };
        Ok(KeyPart::new(field.offset, field.len).with_type(part_type))
    }

    /// The bytes of the field or group called `name` when it holds `text`.
    pub fn key_value(&self, name: &str, text: &str) -> Result<Vec<u8>> {
        let field = self.layout.find(name)?;
        if value::literal_bytes(&field, text).is_some_and(|bytes| bytes.len() < field.len) {
            return Err(value::cut_short(&field));
        }
        self.bytes_of(&field, text)
    }

    pub(super) fn bytes_of(&self, field: &Field, text: &str) -> Result<Vec<u8>> {
        let mut bytes = vec![0; field.len];
        value::write(field, self.encoding, self.overpunch, text, &mut bytes)?;
        Ok(bytes)
    }

    /// The occurrences of the variable table, if there is one and its counter is in range.
    pub(super) fn count(&self, record: &[u8]) -> Option<usize> {
        let table = self.layout.variable_table()?;
        let counter = self.value(&self.layout.fields()[table.counter], record);
        let Value::Number(count) = counter else { return None };
        count.parse().ok().filter(|count| (table.min..=table.max).contains(count))
    }
}
