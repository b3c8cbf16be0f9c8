//! The value of one field, to and from its bytes.

use std::borrow::Cow;
use std::fmt::{self, Display};

use super::{Encoding, Error, ErrorKind, Field, Result, Usage, fixed_point, floating_point};

const MAX_QUOTED_CHARS: usize = 48;

/// What a field holds. Its `Display` form is what [`Codec::encode`](super::Codec::encode) takes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// Text without its padding.
    Text(Cow<'a, str>),
    /// An exact decimal such as `-919.00`, in a form that JSON allows.
    Number(String),
    /// Bytes that are no number, or no printable text. They are displayed as `X'4040'`.
    Invalid(Cow<'a, [u8]>),
    /// The field lies beyond the record's end, or beyond the count of its table.
    Absent,
}

impl Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(text),
            Self::Number(number) => f.write_str(number),
            Self::Invalid(bytes) => {
                f.write_str("X'")?;
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02X}"))?;
                f.write_str("'")
            }
            Self::Absent => Ok(()),
        }
    }
}

/// How a sign is written over an ASCII digit. Both styles are always read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Overpunch {
    /// As in text converted from EBCDIC: `{` and `A` to `I` for plus, `}` and `J` to `R` for minus.
    #[default]
    Ibm,
    /// As GnuCOBOL writes by default: the digit itself for plus, `p` to `y` for minus.
    GnuCobol,
}

pub(super) fn is_text(field: &Field) -> bool {
    matches!(field.usage, Usage::Text { .. } | Usage::Edited)
}

/// The value of `field`, given as many of its bytes as the record has.
pub(super) fn read<'a>(field: &Field, encoding: Encoding, bytes: &'a [u8]) -> Value<'a> {
    let value = match field.usage {
        _ if bytes.is_empty() => Some(Value::Absent),
        Usage::Text { .. } | Usage::Edited => read_text(field, encoding, bytes).map(Value::Text),
        _ if bytes.len() < field.len => None,
        Usage::Float | Usage::Double => floating_point::read(encoding, bytes).map(Value::Number),
        usage => fixed_point::read(usage, encoding, bytes).map(Value::Number),
    };
    value.unwrap_or_else(|| {
        let mut shown = Cow::Borrowed(bytes);
        if is_text(field) && bytes.len() < field.len {
            shown.to_mut().resize(field.len, encoding.blank());
        }
        Value::Invalid(shown)
    })
}

fn read_text<'a>(field: &Field, encoding: Encoding, bytes: &'a [u8]) -> Option<Cow<'a, str>> {
    let is_padding = |byte: &&u8| **byte == encoding.blank();
    let unpadded = match field.usage {
        Usage::Text { justified: true } if bytes.len() < field.len => return None,
        Usage::Text { justified: true } => &bytes[bytes.iter().take_while(is_padding).count()..],
        _ => &bytes[..bytes.len() - bytes.iter().rev().take_while(is_padding).count()],
    };
    // Editors and spreadsheets drop or change the other control characters.
    let is_fragile = |c: char| c.is_control() && c != '\t' && c != '\n';
    encoding.decode(unpadded).filter(|text| !text.contains(is_fragile))
}

/// The bytes of `X'…'`, if `text` is that. For text they must fill the field, which makes the form
/// too long to be the field's text.
pub(super) fn literal_bytes(field: &Field, text: &str) -> Option<Vec<u8>> {
    let digits = text.strip_prefix(['X', 'x'])?.strip_prefix('\'')?.strip_suffix('\'')?;
    let (pairs, []) = digits.as_bytes().as_chunks::<2>() else { return None };
    let nibble = |digit: u8| char::from(digit).to_digit(16);
    let bytes = pairs.iter().map(|&[high, low]| Some((nibble(high)? << 4 | nibble(low)?) as u8));
    let fewest = if is_text(field) { field.len } else { 1 };
    (fewest..=field.len).contains(&pairs.len()).then(|| bytes.collect())?
}

/// Stores `text` in `bytes`, which are the whole of `field`.
pub(super) fn write(
    field: &Field,
    encoding: Encoding,
    overpunch: Overpunch,
    text: &str,
    bytes: &mut [u8],
) -> Result<()> {
    if let Some(literal) = literal_bytes(field, text) {
        bytes.fill(encoding.blank());
        bytes[..literal.len()].copy_from_slice(&literal);
        return Ok(());
    }
    let written = match field.usage {
        Usage::Text { .. } | Usage::Edited => write_text(field, encoding, text, bytes),
        Usage::Float | Usage::Double => floating_point::write(encoding, text, bytes),
        usage => fixed_point::write(usage, encoding, overpunch, text, bytes),
    };
    written.map_err(|cause| {
        let start: String = text.chars().take(MAX_QUOTED_CHARS).collect();
        let more = if start.len() < text.len() { "..." } else { "" };
        refusal(field, format_args!("{start:?}{more} {cause}"))
    })
}

fn write_text(
    field: &Field,
    encoding: Encoding,
    text: &str,
    bytes: &mut [u8],
) -> Result<(), String> {
    let justified = field.usage == Usage::Text { justified: true };
    let text = if justified { text.trim_start_matches(' ') } else { text.trim_end_matches(' ') };
    let encoded = encoding.encode(text).map_err(|error| format!("cannot be stored: {error}"))?;
    let spare = bytes.len().checked_sub(encoded.len()).ok_or_else(|| {
        format!("takes {} bytes, but the field has {}; shorten it", encoded.len(), bytes.len())
    })?;
    bytes.fill(encoding.blank());
    bytes[if justified { spare } else { 0 }..][..encoded.len()].copy_from_slice(&encoded);
    Ok(())
}

pub(super) fn cut_short(field: &Field) -> Error {
    refusal(field, format_args!("X'...' must give all {} bytes", field.len))
}

pub(super) fn refusal(field: &Field, cause: impl Display) -> Error {
    Error::new(ErrorKind::InvalidValue, cause).at(format_args!("field {}", field.name))
}
