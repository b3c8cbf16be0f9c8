//! What an elementary item's clauses, and those of its groups, make of it.

use super::Result;
use super::entry::{DataDescription, RECORD, Storage};
use super::picture::Picture;
use crate::ZonedSign;
use crate::copybook::Usage;
use crate::copybook::field::MAX_BINARY_DIGITS;

/// The clauses that a group hands down to its members.
#[derive(Clone, Copy, Default)]
pub(super) struct Inherited {
    storage: Option<Storage>,
    sign: Option<ZonedSign>,
    synchronized: bool,
}

pub(super) struct Elementary {
    pub usage: Usage,
    pub len: usize,
    /// The offset is a multiple of this.
    pub boundary: usize,
}

impl Inherited {
    pub fn with(self, entry: &DataDescription) -> Self {
        Self {
            storage: entry.clauses.storage.or(self.storage),
            sign: entry.clauses.sign.or(self.sign),
            synchronized: entry.clauses.synchronized || self.synchronized,
        }
    }

    /// `self` already includes the entry's own clauses.
    pub fn elementary(self, entry: &DataDescription) -> Result<Elementary> {
        let (mut usage, text_len) = self.usage(entry)?;
        let len = usage.number_len().unwrap_or(text_len);
        let clauses = &entry.clauses;
        if clauses.sign.is_some() && !matches!(usage, Usage::Zoned { sign: Some(_), .. }) {
            return Err(entry.invalid("has SIGN, which needs DISPLAY and a picture with S"));
        }
        if clauses.justified && !matches!(usage, Usage::Text { .. }) {
            return Err(entry.invalid("has JUSTIFIED, which needs PIC X or A"));
        }
        if clauses.blank_when_zero {
            if !matches!(usage, Usage::Edited | Usage::Zoned { sign: None, .. }) {
                return Err(
                    entry.invalid("has BLANK WHEN ZERO, which needs DISPLAY digits without S")
                );
            }
            usage = Usage::Edited;
        }
        let boundary = match usage {
            Usage::Binary { .. } if self.synchronized => len.min(4),
            Usage::Float | Usage::Double if self.synchronized => len,
            _ => 1,
        };
        Ok(Elementary { usage, len, boundary })
    }

    fn usage(self, entry: &DataDescription) -> Result<(Usage, usize)> {
        use Storage::{Binary, Display, Double, Float, NativeBinary, Packed};
        let storage = self.storage.unwrap_or(Display);
        let justified = entry.clauses.justified;
        let number = match (entry.clauses.picture, storage) {
            (None, Float) => Usage::Float,
            (None, Double) => Usage::Double,
            (None, _) => return Err(entry.invalid("has neither a PICTURE nor members")),
            (Some(_), Float | Double) => {
                return Err(entry.invalid("is COMP-1 or COMP-2, which take no PICTURE"));
            }
            (Some(Picture::Text { len }), Display) => return Ok((Usage::Text { justified }, len)),
            (Some(Picture::Edited { len }), Display) => return Ok((Usage::Edited, len)),
            (Some(Picture::Number { digits, scale, signed }), Display) => {
                let sign = signed.then(|| self.sign.unwrap_or(ZonedSign::Trailing));
                Usage::Zoned { digits, scale, sign }
            }
            (Some(Picture::Number { digits, scale, signed }), Packed) => {
                Usage::Packed { digits, scale, signed }
            }
            (Some(Picture::Number { digits, scale, signed }), Binary | NativeBinary) => {
                if digits > MAX_BINARY_DIGITS {
                    let fault = format_args!("is binary, so at most {MAX_BINARY_DIGITS} digits");
                    return Err(entry.invalid(fault));
                }
                Usage::Binary { digits, scale, signed, native: storage == NativeBinary }
            }
            (Some(_), _) => {
                return Err(
                    entry.invalid("is binary or packed, so its picture takes only S, 9, V and P")
                );
            }
        };
        Ok((number, 0))
    }
}

/// Refuses the clauses that only an elementary item may have.
pub(super) fn check_group(entry: &DataDescription) -> Result<()> {
    let clauses = &entry.clauses;
    let misplaced = [
        (clauses.picture.is_some(), "PICTURE"),
        (clauses.justified, "JUSTIFIED"),
        (clauses.blank_when_zero, "BLANK WHEN ZERO"),
        (clauses.synchronized && entry.level != RECORD, "SYNC"),
    ];
    match misplaced.iter().find(|(present, _)| *present) {
        Some((_, clause)) => {
            Err(entry.invalid(format_args!("has members, so it takes no {clause}")))
        }
        None => Ok(()),
    }
}
