//! Keys as the user types and reads them.

use std::ffi::OsStr;

use clap::Args;
use isam::{Key, MAX_KEY_LEN};

use crate::failure::{Failure, Result};
use crate::target::Target;

#[derive(Args, Clone, Copy)]
pub struct KeySyntax {
    /// Keys are in hexadecimal, two digits a byte, and are not padded
    #[arg(long)]
    hex: bool,
}

impl KeySyntax {
    /// Exactly the bytes typed.
    pub fn prefix(self, typed: &OsStr) -> Result<Vec<u8>> {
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
    pub fn bound(self, typed: &OsStr, key: &Key) -> Result<Vec<u8>> {
        let mut bytes = self.prefix(typed)?;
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
            Some(fixed) if len != fixed => fixed.to_string(),
            None if !(1..=MAX_KEY_LEN).contains(&len) => format!("1 to {MAX_KEY_LEN}"),
            _ => return Ok(bytes),
        };
        Err(Failure::bad_input(format_args!(
            "the key {typed:?} has a length of {len}; keys in this dataset have {allowed} bytes"
        )))
    }

    /// A key in the form that would be typed to find it.
    pub fn show(self, key: &[u8]) -> Vec<u8> {
        if self.hex { hex::encode(key).into_bytes() } else { key.to_vec() }
    }
}

pub fn not_found(target: &Target, typed: &OsStr) -> String {
    format!("{}: no record has the key {typed:?}", target.path.display())
}
