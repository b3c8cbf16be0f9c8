//! JSON Lines. A record with named fields has a member for each; any other is one member.

use std::ffi::OsStr;
use std::io::{self, Write};

use crate::Schema;
use crate::copybook::{Encoding, Value};
use crate::text::json::{Objects, Scalar};

use super::fields::Fields;
use super::input::Input;
use super::names::Names;
use super::position::Position;
use super::reader::RecordReader;
use crate::exchange::content::{Content, pad, padded_len};
use crate::exchange::error::{Error, Result};
use crate::exchange::remark::Listener;

/// The names of a member that is text, and of one that is other bytes.
type Spellings = [&'static str; 2];
const RECORD: Spellings = ["record", "record_hex"];
const KEY: Spellings = ["key", "key_hex"];

/// A line may take this much, and on top what its record and names take when all are escaped.
const SPARE_LEN: usize = 1 << 20;
const ESCAPE_LEN: usize = r"\u0000".len();

enum Shape {
    Fields(Fields),
    Whole { content: Content, padded_len: usize },
}

pub struct JsonReader<'a> {
    objects: Objects<Input<'a>>,
    names: Names,
    shape: Shape,
    record: Vec<u8>,
}

impl<'a> JsonReader<'a> {
    pub fn new(input: Input<'a>, schema: &Schema) -> Result<Self> {
        let (names, shape) = match Fields::of(schema)? {
            Some(fields) => (fields.names(), Shape::Fields(fields)),
            None => (
                Names::new(RECORD.into_iter().chain(KEY).map(|name| (name, true))),
                Shape::Whole { content: Content::of(schema)?, padded_len: padded_len(schema) },
            ),
        };
        let names_len: usize = names.wanted().iter().map(String::len).sum();
        let max_len = SPARE_LEN + ESCAPE_LEN * (schema.format().max_len() + names_len);
        Ok(Self { objects: Objects::new(input, max_len), names, shape, record: Vec::new() })
    }

    fn assemble(&self, members: Vec<(String, Scalar)>) -> Result<Vec<u8>> {
        let texts = self.names.arrange(members)?.into_iter().map(|value| match value? {
            Scalar::Null => None,
            Scalar::Text(text) | Scalar::Number(text) => Some(text),
        });
        let texts: Vec<_> = texts.collect();
        match (&self.shape, &texts[..]) {
            (Shape::Fields(fields), _) => fields.encode(&texts),
            (Shape::Whole { content, padded_len }, [Some(text), None, ..]) => {
                Ok(pad(content.encode(OsStr::new(text))?, *padded_len, content.encoding))
            }
            (_, [None, Some(digits), ..]) => hex::decode(digits).map_err(|_| {
                Error::invalid("record_hex needs two hexadecimal digits for each byte")
            }),
            _ => Err(Error::invalid("give either record or record_hex")),
        }
    }
}

impl RecordReader for JsonReader<'_> {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>> {
        let Some(object) = self.objects.next_object().map_err(Error::json)? else {
            return Ok(None);
        };
        let position = Position::line(object.line);
        self.record = self.assemble(object.members).map_err(|error| match self.shape {
            Shape::Fields(_) => error.at(position),
            Shape::Whole { .. } => error.at(position).and("named fields need --copybook"),
        })?;
        Ok(Some((position, &self.record)))
    }

    fn remarks(&self) -> Vec<String> {
        self.objects.guesses().map(|guess| guess.to_string()).collect()
    }
}

pub struct JsonWriter {
    fields: Option<Fields>,
    encoding: Encoding,
}

impl JsonWriter {
    pub fn new(schema: &Schema, listener: &Listener) -> Result<Self> {
        let fields = Fields::of(schema)?.map(|fields| fields.reporting_to(listener));
        Ok(Self { fields, encoding: Encoding::of(schema)? })
    }

    /// `key` is as it would be typed.
    pub fn write(&mut self, out: &mut impl Write, key: Option<&[u8]>, record: &[u8]) -> Result {
        let key = key.map(|key| whole(KEY, key, Encoding::Utf8));
        let written = match &mut self.fields {
            Some(fields) => {
                let values = fields.decode(record)?;
                object(out, key.into_iter().chain(fields.columns().zip(values)))
            }
            None => object(out, key.into_iter().chain([whole(RECORD, record, self.encoding)])),
        };
        written.map_err(Error::output)
    }
}

fn whole([plain, hex]: Spellings, bytes: &[u8], encoding: Encoding) -> (&str, Value<'_>) {
    match encoding.decode(bytes) {
        Some(text) => (plain, Value::Text(text)),
        None => (hex, Value::Text(hex::encode(bytes).into())),
    }
}

fn object<'a>(
    out: &mut impl Write,
    members: impl Iterator<Item = (&'a str, Value<'a>)>,
) -> io::Result<()> {
    out.write_all(b"{")?;
    for (at, (name, value)) in members.enumerate() {
        out.write_all(if at > 0 { b"," } else { b"" })?;
        serde_json::to_writer(&mut *out, name)?;
        out.write_all(b":")?;
        match value {
            Value::Text(text) => serde_json::to_writer(&mut *out, &*text)?,
            Value::Number(number) => out.write_all(number.as_bytes())?,
            Value::Absent => out.write_all(b"null")?,
            other => serde_json::to_writer(&mut *out, &other.to_string())?,
        }
    }
    out.write_all(b"}\n")
}
