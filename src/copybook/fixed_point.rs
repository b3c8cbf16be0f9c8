//! Zoned, packed and binary numbers.

use super::decimal::{Decimal, spell};
use super::{Encoding, Overpunch, Usage};
use crate::schema::{Sign, UNSIGNED_NIBBLE};
use crate::{ByteOrder, ZonedSign};

/// A number as a field holds it: in units of its last place.
#[derive(Clone, Copy)]
struct Units {
    negative: bool,
    magnitude: u128,
}

/// The number in `bytes`, if they are one.
pub(super) fn read(usage: Usage, encoding: Encoding, bytes: &[u8]) -> Option<String> {
    let (_, scale) = usage.precision()?;
    let units = match usage {
        Usage::Zoned { sign, .. } => read_zoned(sign, encoding, bytes)?,
        Usage::Packed { .. } => read_packed(bytes)?,
        _ => read_binary(usage, encoding, bytes),
    };
    let fits = units.magnitude <= largest(usage, bytes.len(), units.negative)?;
    fits.then(|| spell(units.negative, &units.magnitude.to_string(), scale))
}

/// Stores `text` in `bytes`. The error completes a sentence about `text`.
pub(super) fn write(
    usage: Usage,
    encoding: Encoding,
    overpunch: Overpunch,
    text: &str,
    bytes: &mut [u8],
) -> Result<(), String> {
    let number = Decimal::parse(text)?;
    if text.contains("E+") {
        return Err("may have been rounded by a spreadsheet; write out all its digits".into());
    }
    let scale = usage.precision().map_or(0, |(_, scale)| scale);
    let magnitude = number.units(scale).ok_or_else(|| {
        format!("would be rounded; the field holds multiples of {}", spell(false, "1", scale))
    })?;
    let units = Units { negative: number.negative && is_signed(usage), magnitude };
    let limit = |negative| largest(usage, bytes.len(), negative);
    if magnitude > limit(number.negative).unwrap_or(0) {
        let [low, high] = [true, false].map(|negative| match limit(negative) {
            Some(limit) => spell(negative, &limit.to_string(), scale),
            None => "0".to_owned(),
        });
        return Err(format!("does not fit; the field holds {low} to {high}"));
    }
    match usage {
        Usage::Zoned { sign, .. } => write_zoned(sign, encoding, overpunch, units, bytes),
        Usage::Packed { signed, .. } => write_packed(signed, units, bytes),
        _ => write_binary(byte_order(usage, encoding), units, bytes),
    }
    Ok(())
}

/// `COMP-5` is in the order of the machine that the encoding suggests.
pub(super) fn byte_order(usage: Usage, encoding: Encoding) -> ByteOrder {
    match usage {
        Usage::Binary { native: true, .. } if !encoding.is_ebcdic() => ByteOrder::LittleEndian,
        _ => ByteOrder::BigEndian,
    }
}

fn is_signed(usage: Usage) -> bool {
    matches!(
        usage,
        Usage::Zoned { sign: Some(_), .. }
            | Usage::Packed { signed: true, .. }
            | Usage::Binary { signed: true, .. }
    )
}

/// The largest magnitude with this sign; `None` if the field cannot have the sign.
fn largest(usage: Usage, len: usize, negative: bool) -> Option<u128> {
    match usage {
        _ if negative && !is_signed(usage) => None,
        // Programs compiled with TRUNC(BIN) fill a binary field beyond its picture.
        Usage::Binary { signed, .. } => {
            Some((1 << (8 * len - usize::from(signed))) - u128::from(!negative))
        }
        _ => Some(10_u128.pow(usage.precision()?.0) - 1),
    }
}

fn magnitude_of(mut digits: impl Iterator<Item = u8>) -> Option<u128> {
    digits.try_fold(0_u128, |sum, digit| {
        sum.checked_mul(10)?.checked_add((digit <= 9).then_some(digit)?.into())
    })
}

/// The digits from the last to the first, then zeros.
fn low_digits_first(mut magnitude: u128) -> impl FnMut() -> u8 {
    move || {
        let digit = (magnitude % 10) as u8;
        magnitude /= 10;
        digit
    }
}

fn read_packed(bytes: &[u8]) -> Option<Units> {
    let mut nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xF]);
    let negative = Sign::of_nibble(nibbles.next_back()?)? == Sign::Minus;
    Some(Units { negative, magnitude: magnitude_of(nibbles)? })
}

fn write_packed(signed: bool, units: Units, bytes: &mut [u8]) {
    let mut digit = low_digits_first(units.magnitude);
    let mut sign =
        Some(if signed { Sign::minus_if(units.negative).nibble() } else { UNSIGNED_NIBBLE });
    for byte in bytes.iter_mut().rev() {
        let low = sign.take().unwrap_or_else(&mut digit);
        *byte = digit() << 4 | low;
    }
}

fn zero(encoding: Encoding) -> u8 {
    if encoding.is_ebcdic() { 0xF0 } else { b'0' }
}

fn separate(sign: Sign, encoding: Encoding) -> u8 {
    if encoding.is_ebcdic() { sign.ebcdic() } else { sign.ascii() }
}

/// Unlike a key, a field takes only the digits and signs of its own encoding.
fn read_zoned(zoned: Option<ZonedSign>, encoding: Encoding, bytes: &[u8]) -> Option<Units> {
    let zero = zero(encoding);
    let plain = |byte: &u8| byte.wrapping_sub(zero);
    let Some(zoned) = zoned else {
        return Some(Units { negative: false, magnitude: magnitude_of(bytes.iter().map(plain))? });
    };
    let at = zoned.index(bytes.len());
    let byte = bytes[at];
    let (punched, sign) = if zoned.is_separate() {
        (None, Sign::of_separate(byte).filter(|&sign| separate(sign, encoding) == byte)?)
    } else {
        let (digit, sign) = match encoding.is_ebcdic() {
            true => Sign::of_ebcdic_overpunch(byte)?,
            false => Sign::of_ascii_overpunch(byte)?,
        };
        (Some(digit), sign)
    };
    let (before, after) = (bytes[..at].iter(), bytes[at + 1..].iter());
    let digits = before.map(plain).chain(punched).chain(after.map(plain));
    Some(Units { negative: sign == Sign::Minus, magnitude: magnitude_of(digits)? })
}

fn write_zoned(
    zoned: Option<ZonedSign>,
    encoding: Encoding,
    overpunch: Overpunch,
    units: Units,
    bytes: &mut [u8],
) {
    let (zero, sign, len) = (zero(encoding), Sign::minus_if(units.negative), bytes.len());
    let mut digit = low_digits_first(units.magnitude);
    for (at, byte) in bytes.iter_mut().enumerate().rev() {
        *byte = match (zoned.filter(|zoned| zoned.index(len) == at), overpunch) {
            (None, _) => zero + digit(),
            (Some(zoned), _) if zoned.is_separate() => separate(sign, encoding),
            _ if encoding.is_ebcdic() => sign.ebcdic_overpunch(digit()),
            (_, Overpunch::Ibm) => sign.ibm_overpunch(digit()),
            (_, Overpunch::GnuCobol) => sign.gnucobol_overpunch(digit()),
        };
    }
}

fn read_binary(usage: Usage, encoding: Encoding, bytes: &[u8]) -> Units {
    let append = |sum: u128, &byte: &u8| sum << 8 | u128::from(byte);
    let raw = match byte_order(usage, encoding) {
        ByteOrder::BigEndian => bytes.iter().fold(0, append),
        ByteOrder::LittleEndian => bytes.iter().rev().fold(0, append),
    };
    let modulus = 1 << (8 * bytes.len());
    let negative = is_signed(usage) && raw >= modulus / 2;
    Units { negative, magnitude: if negative { modulus - raw } else { raw } }
}

fn write_binary(order: ByteOrder, units: Units, bytes: &mut [u8]) {
    let raw = if units.negative { units.magnitude.wrapping_neg() } else { units.magnitude };
    bytes.copy_from_slice(&raw.to_le_bytes()[..bytes.len()]);
    if order == ByteOrder::BigEndian {
        bytes.reverse();
    }
}
