//! Zoned, packed and binary numbers.

use super::decimal::{Decimal, spell};
use super::{Encoding, Overpunch, Usage};
use crate::{ByteOrder, ZonedSign};

const PLUS: u8 = 0xC;
const MINUS: u8 = 0xD;
const UNSIGNED: u8 = 0xF;

/// The digits 0 to 9 with a sign punched over them, in ASCII.
const IBM_PLUS: &[u8; 10] = b"{ABCDEFGHI";
const IBM_MINUS: &[u8; 10] = b"}JKLMNOPQR";
const GNUCOBOL_PLUS: &[u8; 10] = b"0123456789";
const GNUCOBOL_MINUS: &[u8; 10] = b"pqrstuvwxy";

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

fn is_minus(nibble: u8) -> Option<bool> {
    (nibble > 9).then_some(nibble == MINUS || nibble == 0xB)
}

fn sign_nibble(units: Units) -> u8 {
    if units.negative { MINUS } else { PLUS }
}

fn read_packed(bytes: &[u8]) -> Option<Units> {
    let mut nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xF]);
    let negative = is_minus(nibbles.next_back()?)?;
    Some(Units { negative, magnitude: magnitude_of(nibbles)? })
}

fn write_packed(signed: bool, units: Units, bytes: &mut [u8]) {
    let mut digit = low_digits_first(units.magnitude);
    let mut sign = Some(if signed { sign_nibble(units) } else { UNSIGNED });
    for byte in bytes.iter_mut().rev() {
        let low = sign.take().unwrap_or_else(&mut digit);
        *byte = digit() << 4 | low;
    }
}

/// The bytes of `0`, `+` and `-`.
fn zero_plus_minus(encoding: Encoding) -> [u8; 3] {
    if encoding.is_ebcdic() { [0xF0, 0x4E, 0x60] } else { *b"0+-" }
}

/// Which byte has the sign, and whether that is all it has.
fn sign_place(sign: ZonedSign, len: usize) -> (usize, bool) {
    match sign {
        ZonedSign::Leading => (0, false),
        ZonedSign::Trailing => (len - 1, false),
        ZonedSign::LeadingSeparate => (0, true),
        ZonedSign::TrailingSeparate => (len - 1, true),
    }
}

fn read_zoned(sign: Option<ZonedSign>, encoding: Encoding, bytes: &[u8]) -> Option<Units> {
    let [zero, plus, minus] = zero_plus_minus(encoding);
    let plain = |byte: &u8| byte.wrapping_sub(zero);
    let Some(sign) = sign else {
        return Some(Units { negative: false, magnitude: magnitude_of(bytes.iter().map(plain))? });
    };
    let (place, is_separate) = sign_place(sign, bytes.len());
    let byte = bytes[place];
    let (negative, punched) = if is_separate {
        (byte == plus || byte == minus).then_some((byte == minus, None))?
    } else if encoding.is_ebcdic() {
        (is_minus(byte >> 4)?, Some(byte & 0xF))
    } else {
        [(false, IBM_PLUS), (true, IBM_MINUS), (false, GNUCOBOL_PLUS), (true, GNUCOBOL_MINUS)]
            .into_iter()
            .find_map(|(negative, row)| Some((negative, Some(memchr::memchr(byte, row)? as u8))))?
    };
    let (before, after) = (bytes[..place].iter(), bytes[place + 1..].iter());
    let digits = before.map(plain).chain(punched).chain(after.map(plain));
    Some(Units { negative, magnitude: magnitude_of(digits)? })
}

fn write_zoned(
    sign: Option<ZonedSign>,
    encoding: Encoding,
    overpunch: Overpunch,
    units: Units,
    bytes: &mut [u8],
) {
    let [zero, plus, minus] = zero_plus_minus(encoding);
    let sign = sign.map(|sign| sign_place(sign, bytes.len()));
    let row = match (overpunch, units.negative) {
        (Overpunch::Ibm, false) => IBM_PLUS,
        (Overpunch::Ibm, true) => IBM_MINUS,
        (Overpunch::GnuCobol, false) => GNUCOBOL_PLUS,
        (Overpunch::GnuCobol, true) => GNUCOBOL_MINUS,
    };
    let mut digit = low_digits_first(units.magnitude);
    for (place, byte) in bytes.iter_mut().enumerate().rev() {
        *byte = match sign.filter(|&(signed, _)| signed == place) {
            None => zero + digit(),
            Some((_, true)) if units.negative => minus,
            Some((_, true)) => plus,
            Some(_) if encoding.is_ebcdic() => sign_nibble(units) << 4 | digit(),
            Some(_) => row[usize::from(digit())],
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
