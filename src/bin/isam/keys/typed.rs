//! Key values as the user types and reads them.

use std::ffi::OsStr;

use clap::Args;
use isam::{Key, KeyPart, MAX_KEY_LEN};

use super::number::{Number, is_numeric};
use super::spec::part_spec;
use crate::failure::{Failure, Result};
use crate::target::Target;

#[derive(Args, Clone, Copy)]
pub struct KeySyntax {
    /// Keys are in hexadecimal, two digits a byte, and are not padded
    #[arg(long)]
    hex: bool,
}

impl KeySyntax {
    /// Whether values of `key` are typed as a list of parts, because some part is a number.
    pub fn is_by_parts(self, key: &Key) -> bool {
        !self.hex && key.parts().iter().any(is_numeric)
    }

    /// The start of a key. Text at its end is not padded.
    pub fn prefix(self, typed: &OsStr, key: &Key) -> Result<Vec<u8>> {
        if self.is_by_parts(key) {
            return join_parts(typed, key, LastText::AsTyped);
        }
        let bytes = typed.as_encoded_bytes();
        if !self.hex {
            return Ok(bytes.to_vec());
        }
        hex::decode(bytes).map_err(|_| {
            Failure::bad_input(format_args!(
                "{typed:?} is not hexadecimal: --hex takes two digits (0-9, a-f) for each byte"
            ))
        })
    }

    /// One end of a range: text is padded with blanks to the length of a fixed-length key.
    /// A list of parts may stop after any of them.
    pub fn bound(self, typed: &OsStr, key: &Key) -> Result<Vec<u8>> {
        if self.is_by_parts(key) {
            return join_parts(typed, key, LastText::Padded);
        }
        let mut bytes = self.prefix(typed, key)?;
        if !self.hex {
            bytes.resize(bytes.len().max(key.fixed_len().unwrap_or(0)), b' ');
        }
        Ok(bytes)
    }

    /// A whole key, of a length that the dataset can hold.
    pub fn whole(self, typed: &OsStr, key: &Key) -> Result<Vec<u8>> {
        let bytes = self.bound(typed, key)?;
        let len = bytes.len();
        let allowed = match key.fixed_len() {
            Some(fixed) if len != fixed && self.is_by_parts(key) => {
                return Err(Failure::bad_input(format_args!(
                    "the key {typed:?} is incomplete: give all {} parts, with commas between them",
                    key.parts().len()
                )));
            }
            Some(fixed) if len != fixed => fixed.to_string(),
            None if !(1..=MAX_KEY_LEN).contains(&len) => format!("1 to {MAX_KEY_LEN}"),
            _ => return Ok(bytes),
        };
        Err(Failure::bad_input(format_args!(
            "the key {typed:?} has a length of {len}; keys in this dataset have {allowed} bytes"
        )))
    }

    /// A key in the form that would be typed to find it.
    pub fn show(self, value: &[u8], key: &Key) -> Vec<u8> {
        if !self.is_by_parts(key) {
            return if self.hex { hex::encode(value).into_bytes() } else { value.to_vec() };
        }
        let mut rest = value;
        let shown = key.parts().iter().map_while(|part| {
            let field = rest.split_off(..part.len())?;
            let number = Number::from_field(field, part);
            Some(number.map_or_else(|| field.to_vec(), |number| number.to_string().into_bytes()))
        });
        shown.collect::<Vec<_>>().join(&b',')
    }
}

#[derive(PartialEq)]
enum LastText {
    AsTyped,
    Padded,
}

/// The bytes of the leading parts of `key`, from their values with commas between them.
fn join_parts(typed: &OsStr, key: &Key, last: LastText) -> Result<Vec<u8>> {
    let (mut bytes, mut end) = (Vec::new(), 0);
    let values = typed.as_encoded_bytes().splitn(key.parts().len(), |&byte| byte == b',');
    for (value, part) in values.zip(key.parts()) {
        bytes.resize(end, b' ');
        bytes.extend(field(value, part).map_err(|cause| {
            let (value, spec) = (String::from_utf8_lossy(value), part_spec(part));
            Failure::bad_input(format_args!("{value:?} {cause} the key part {spec}"))
        })?);
        end += part.len();
    }
    if last == LastText::Padded {
        bytes.resize(end, b' ');
    }
    Ok(bytes)
}

fn field(value: &[u8], part: &KeyPart) -> Result<Vec<u8>, &'static str> {
    if !is_numeric(part) {
        return (value.len() <= part.len()).then(|| value.to_vec()).ok_or("is too long for");
    }
    let number = Number::parse(value).ok_or("must be a whole decimal number, such as -42, for")?;
    number.to_field(part).ok_or("is outside the range of")
}

pub fn not_found(target: &Target, typed: &OsStr) -> String {
    format!("{}: no record has the key {typed:?}", target.path.display())
}
