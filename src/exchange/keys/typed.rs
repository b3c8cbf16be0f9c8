//! Key values as the user types and reads them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::copybook::{Codec, Field, Usage};
use crate::{Index, Key, KeyPart, MAX_KEY_LEN, Schema};

use super::number::{Number, is_numeric};
use super::spec::part_spec;
use crate::exchange::columns::{self, ColumnNotation};
use crate::exchange::content::Content;
use crate::exchange::error::{Error, Result};
use crate::exchange::numbering;
use crate::exchange::structs::{self, Extent, StructNotation};

/// How the values of keys are typed and shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeySyntax {
    /// Text and decimal numbers, with commas between parts that are not all plain text.
    #[default]
    Text,
    /// Two hexadecimal digits for each byte, with no padding.
    Hex,
}

/// Turns one key's values, as a person types them, into the bytes that a dataset takes, and back.
///
/// It pads text, converts it to the dataset's encoding, and packs numbers.
#[derive(Debug)]
pub struct KeyNotation {
    hex: bool,
    key: Key,
    /// Each value that is typed, and the field that it is, unless that is plain text.
    parts: Vec<(KeyPart, Option<Field>)>,
    content: Content,
    columns: Option<ColumnNotation>,
    members: Option<StructNotation>,
}

#[derive(PartialEq, Clone, Copy)]
enum LastText {
    AsTyped,
    Padded,
}

impl KeyNotation {
    /// The notation of the primary key.
    ///
    /// # Errors
    ///
    /// If the layout, the encoding or the columns stored in `schema` cannot be read.
    pub fn primary(schema: &Schema, syntax: KeySyntax) -> Result<Self> {
        if numbering::is_numbered(schema) {
            return Ok(Self::with_content(Content::default(), &numbering::as_key(), syntax));
        }
        Self::new(schema, schema.key(), syntax)?.by_columns(schema, None)
    }

    /// The notation of the alternate key with this name.
    ///
    /// # Errors
    ///
    /// If there is no such key, and as for [`Self::primary`].
    pub fn alternate(schema: &Schema, name: &str, syntax: KeySyntax) -> Result<Self> {
        let alternate = schema.alternate(name).ok_or_else(|| {
            Error::invalid(format_args!("the dataset has no alternate key called {name:?}"))
        })?;
        Self::new(schema, alternate.key(), syntax)?.by_columns(schema, Some(name))
    }

    pub(in crate::exchange) fn new(schema: &Schema, key: &Key, syntax: KeySyntax) -> Result<Self> {
        Ok(Self::with_content(Content::of(schema)?, key, syntax))
    }

    fn with_content(content: Content, key: &Key, syntax: KeySyntax) -> Self {
        let is_plain = |field: &Field| {
            matches!(field.usage(), Usage::Text { justified: false } | Usage::Edited)
                && !field.is_numeric()
        };
        let parts = key.parts().iter().flat_map(|part| match content.field_of(part) {
            Some(field) => vec![(part.clone(), Some(field.clone()))],
            None => content.members_of(part).unwrap_or_else(|| vec![(part.clone(), None)]),
        });
        let parts =
            parts.map(|(part, field)| (part, field.filter(|field| !is_plain(field)))).collect();
        Self {
            hex: syntax == KeySyntax::Hex,
            key: key.clone(),
            parts,
            content,
            columns: None,
            members: None,
        }
    }

    fn by_columns(self, schema: &Schema, alternate: Option<&str>) -> Result<Self> {
        let columns = columns::of(schema)?.filter(|_| !self.hex);
        let members = structs::of(schema)
            .filter(|_| !self.hex)
            .and_then(|it| StructNotation::of(it, alternate));
        Ok(Self {
            columns: columns.and_then(|columns| ColumnNotation::of(columns, alternate)),
            members,
            ..self
        })
    }

    /// Whether values are typed as a list of parts. A [bound](Self::bound) that leaves parts out
    /// then stands for every key that starts with it.
    pub fn is_by_parts(&self) -> bool {
        if let Some(columns) = &self.columns {
            return columns.is_joined();
        }
        self.members.is_some()
            || !self.hex
                && self.parts.iter().any(|(part, field)| field.is_some() || is_numeric(part))
    }

    /// The start of a key. Text at its end is not padded.
    ///
    /// # Errors
    ///
    /// If `typed` is not in the syntax, or a part of it does not fit its type or the encoding.
    pub fn prefix(&self, typed: impl AsRef<OsStr>) -> Result<Vec<u8>> {
        let typed = typed.as_ref();
        if let Some(columns) = &self.columns {
            return columns.prefix(typed);
        } else if let Some(members) = &self.members {
            return members.read(typed, Extent::Start);
        }
        if self.is_by_parts() {
            return self.join_parts(typed, LastText::AsTyped);
        }
        if !self.hex {
            return self.content.encode(typed);
        }
        hex::decode(typed.as_bytes()).map_err(|_| {
            Error::invalid(format_args!(
                "{typed:?} is not hexadecimal: --hex takes two digits (0-9, a-f) for each byte"
            ))
        })
    }

    /// One end of a range: text is padded with blanks to the length of a fixed-length key.
    /// A list of parts may stop after any of them.
    ///
    /// # Errors
    ///
    /// As for [`Self::prefix`].
    pub fn bound(&self, typed: impl AsRef<OsStr>) -> Result<Vec<u8>> {
        let typed = typed.as_ref();
        if let Some(columns) = &self.columns {
            return columns.bound(typed);
        } else if let Some(members) = &self.members {
            return members.read(typed, Extent::FirstParts);
        }
        if self.is_by_parts() {
            return self.join_parts(typed, LastText::Padded);
        }
        let mut bytes = self.prefix(typed)?;
        if !self.hex {
            let len = bytes.len().max(self.key.fixed_len().unwrap_or(0));
            bytes.resize(len, self.content.encoding.blank());
        }
        Ok(bytes)
    }

    /// A whole key, of a length that the dataset can hold.
    ///
    /// # Errors
    ///
    /// If the key is too long or incomplete, and as for [`Self::prefix`].
    pub fn whole(&self, typed: impl AsRef<OsStr>) -> Result<Vec<u8>> {
        let typed = typed.as_ref();
        if let Some(columns) = &self.columns {
            return columns.whole(typed);
        } else if let Some(members) = &self.members {
            return members.read(typed, Extent::Whole);
        }
        let bytes = self.bound(typed)?;
        let len = bytes.len();
        let allowed = match self.key.fixed_len() {
            Some(fixed) if len != fixed && self.is_by_parts() => {
                return Err(Error::invalid(format_args!(
                    "the key {typed:?} is incomplete: give all {} parts, with commas between them",
                    self.parts.len()
                )));
            }
            Some(fixed) if len != fixed => fixed.to_string(),
            None if !(1..=MAX_KEY_LEN).contains(&len) => format!("1 to {MAX_KEY_LEN}"),
            _ => return Ok(bytes),
        };
        Err(Error::invalid(format_args!(
            "the key {typed:?} has a length of {len}; keys in this dataset have {allowed} bytes"
        )))
    }

    /// The same, but padded with low-values if `index` has the key only so.
    ///
    /// # Errors
    ///
    /// If the index cannot be read, and as for [`Self::whole`].
    pub fn whole_in(&self, index: Index<'_>, typed: impl AsRef<OsStr>) -> Result<Vec<u8>> {
        let key = self.whole(typed)?;
        let (mut other, mut start) = (key.clone(), 0);
        for (part, field) in self.parts.iter().filter(|_| !self.hex) {
            let bytes = other[start..][..part.len()].iter_mut().rev();
            let padding = bytes.take_while(|byte| **byte == self.content.encoding.blank());
            padding.filter(|_| field.is_none() && !is_numeric(part)).for_each(|byte| *byte = 0);
            start += part.len();
        }
        let is_other = other != key && index.get(&key)?.is_none() && index.get(&other)?.is_some();
        Ok(if is_other { other } else { key })
    }

    /// A key in the form that would be typed to find it.
    pub fn show(&self, value: &[u8]) -> Vec<u8> {
        if let Some(columns) = &self.columns {
            return columns.show(value);
        } else if let Some(members) = &self.members {
            return members.show(value);
        }
        if !self.is_by_parts() {
            return if self.hex { hex::encode(value).into() } else { self.content.decode(value) };
        }
        let mut rest = value;
        let shown = self.parts().map_while(|(part, field)| {
            let bytes = rest.split_off(..part.len())?;
            if let Some((codec, field)) = field {
                return Some(codec.value_of_bytes(field, bytes).to_string().into());
            }
            let number = Number::from_field(bytes, part);
            Some(number.map_or_else(|| self.content.decode(bytes), |n| n.to_string().into()))
        });
        shown.collect::<Vec<_>>().join(&b',')
    }

    fn parts(&self) -> impl Iterator<Item = (&KeyPart, Option<(&Codec, &Field)>)> {
        self.parts
            .iter()
            .map(|(part, field)| (part, self.content.codec.as_ref().zip(field.as_ref())))
    }

    /// The bytes of the leading parts, from their values with commas between them.
    fn join_parts(&self, typed: &OsStr, last: LastText) -> Result<Vec<u8>> {
        // A group may still be given as its bytes.
        if self.parts.len() > self.key.parts().len()
            && typed.as_bytes().iter().any(u8::is_ascii_control)
        {
            return self.content.encode(typed);
        }
        let (mut bytes, mut end, blank) = (Vec::new(), 0, self.content.encoding.blank());
        let values = typed.as_bytes().splitn(self.parts.len(), |&byte| byte == b',');
        let mut values = values.map(OsStr::from_bytes).zip(self.parts()).peekable();
        while let Some((value, (part, field))) = values.next() {
            // Unsigned digits are stored as text, so a prefix may end among them.
            let is_text = field.is_none_or(|(_, it)| {
                matches!(it.usage(), Usage::Text { .. } | Usage::Zoned { .. })
            });
            let is_open = last == LastText::AsTyped
                && values.peek().is_none()
                && !is_numeric(part)
                && is_text;
            bytes.resize(end, blank);
            bytes.extend(match field.filter(|_| !is_open) {
                Some((codec, field)) => codec.key_value(field.name(), &value.to_string_lossy())?,
                None => self.part_value(value, part)?,
            });
            end += part.len();
        }
        if last == LastText::Padded {
            bytes.resize(end, blank);
        }
        Ok(bytes)
    }

    fn part_value(&self, value: &OsStr, part: &KeyPart) -> Result<Vec<u8>> {
        let refused = |cause| {
            Error::invalid(format_args!("{value:?} {cause} the key part {}", part_spec(part)))
        };
        if !is_numeric(part) {
            let text = self.content.encode(value)?;
            return (text.len() <= part.len())
                .then_some(text)
                .ok_or_else(|| refused("is too long for"));
        }
        let number = Number::parse(value.as_bytes())
            .ok_or_else(|| refused("must be a whole decimal number, such as -42, for"))?;
        number.to_field(part).ok_or_else(|| refused("is outside the range of"))
    }
}

/// The key that `error` is about as it would be typed, if that differs from its bytes.
pub fn as_typed(error: &crate::Error, schema: &Schema) -> Option<String> {
    let notation = match error.key_name() {
        Some(name) => KeyNotation::alternate(schema, name, KeySyntax::Text),
        None => KeyNotation::primary(schema, KeySyntax::Text),
    };
    let value = error.key()?;
    let shown = notation.ok()?.show(value);
    (shown != value).then(|| String::from_utf8_lossy(&shown).into_owned())
}
