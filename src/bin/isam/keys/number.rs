//! Whole numbers of any length, between decimal text and the bytes of a numeric key part.

use std::fmt;

use isam::{ByteOrder, KeyPart, PartType, ZonedSign};

pub fn is_numeric(part: &KeyPart) -> bool {
    use PartType::{Packed, Signed, Unsigned, Zoned};
    matches!(part.part_type(), Unsigned(_) | Signed(_) | Packed | Zoned(_))
}

pub struct Number {
    /// Never set for zero.
    is_negative: bool,
    /// Each 0 to 9, the most significant first, without leading zeros.
    digits: Vec<u8>,
}

impl Number {
    fn new(is_negative: bool, digits: impl IntoIterator<Item = u8>) -> Self {
        let digits: Vec<_> = digits.into_iter().skip_while(|&digit| digit == 0).collect();
        Self { is_negative: is_negative && !digits.is_empty(), digits }
    }

    pub fn parse(text: &[u8]) -> Option<Self> {
        let (is_negative, digits) = match text.trim_ascii() {
            [b'-', digits @ ..] => (true, digits),
            [b'+', digits @ ..] | digits => (false, digits),
        };
        (!digits.is_empty() && digits.iter().all(u8::is_ascii_digit))
            .then(|| Self::new(is_negative, digits.iter().map(|digit| digit - b'0')))
    }

    /// The bytes of `part` that have this value; `None` if it does not fit.
    pub fn to_field(&self, part: &KeyPart) -> Option<Vec<u8>> {
        let len = part.len();
        match *part.part_type() {
            PartType::Unsigned(order) if !self.is_negative => {
                Some(reordered(self.magnitude(len)?, order))
            }
            PartType::Signed(order) => {
                let mut bytes = self.magnitude(len)?;
                if self.is_negative {
                    negate(&mut bytes);
                }
                ((bytes[0] >= 0x80) == self.is_negative).then(|| reordered(bytes, order))
            }
            PartType::Packed => {
                let mut nibbles = self.widened(2 * len - 1)?;
                nibbles.push(if self.is_negative { 0xD } else { 0xC });
                Some(nibbles.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect())
            }
            PartType::Zoned(sign) => {
                let (place, is_separate) = (sign_place(sign, len), is_separate(sign));
                let mut bytes = self.widened(len - usize::from(is_separate))?;
                bytes.iter_mut().for_each(|digit| *digit += b'0');
                if is_separate {
                    bytes.insert(place, if self.is_negative { b'-' } else { b'+' });
                } else if self.is_negative {
                    bytes[place] += b'p' - b'0';
                }
                Some(bytes)
            }
            _ => None,
        }
    }

    /// The value of a `field` that the engine has accepted for `part`; `None` if that is text.
    pub fn from_field(field: &[u8], part: &KeyPart) -> Option<Self> {
        let mut bytes = field.to_vec();
        match *part.part_type() {
            PartType::Unsigned(order) => Some(Self::from_magnitude(false, reordered(bytes, order))),
            PartType::Signed(order) => {
                bytes = reordered(bytes, order);
                let is_negative = bytes[0] >= 0x80;
                if is_negative {
                    negate(&mut bytes);
                }
                Some(Self::from_magnitude(is_negative, bytes))
            }
            PartType::Packed => {
                let mut nibbles: Vec<_> =
                    field.iter().flat_map(|byte| [byte >> 4, byte & 0xF]).collect();
                Some(Self::new(matches!(nibbles.pop()?, 0xB | 0xD), nibbles))
            }
            PartType::Zoned(sign) => {
                let place = sign_place(sign, field.len());
                let is_negative;
                (is_negative, bytes[place]) = match field[place] {
                    byte if is_separate(sign) => (matches!(byte, b'-' | 0x60), 0),
                    byte @ (b'{' | b'}') => (byte == b'}', 0),
                    byte @ b'J'..=b'R' => (true, byte - b'I'),
                    byte => (matches!(byte >> 4, 0x7 | 0xB | 0xD), byte),
                };
                if is_separate(sign) {
                    bytes.remove(place);
                }
                Some(Self::new(is_negative, bytes.iter().map(|byte| byte & 0xF)))
            }
            _ => None,
        }
    }

    fn widened(&self, digits: usize) -> Option<Vec<u8>> {
        let mut widened = vec![0; digits.checked_sub(self.digits.len())?];
        widened.extend(&self.digits);
        Some(widened)
    }

    /// In binary, the most significant byte first.
    fn magnitude(&self, len: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; len];
        for &digit in &self.digits {
            let mut carry = digit;
            for byte in bytes.iter_mut().rev() {
                [carry, *byte] = (u16::from(*byte) * 10 + u16::from(carry)).to_be_bytes();
            }
            if carry != 0 {
                return None;
            }
        }
        Some(bytes)
    }

    fn from_magnitude(is_negative: bool, mut bytes: Vec<u8>) -> Self {
        let mut digits = Vec::new();
        while bytes.iter().any(|&byte| byte != 0) {
            let mut remainder = 0;
            for byte in &mut bytes {
                let value = u16::from_be_bytes([remainder, *byte]);
                (*byte, remainder) = ((value / 10) as u8, (value % 10) as u8);
            }
            digits.push(remainder);
        }
        Self::new(is_negative, digits.into_iter().rev())
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.digits.is_empty() {
            return f.write_str("0");
        }
        f.write_str(if self.is_negative { "-" } else { "" })?;
        self.digits.iter().try_for_each(|digit| write!(f, "{digit}"))
    }
}

/// From big-endian to `order`, or back.
fn reordered(mut bytes: Vec<u8>, order: ByteOrder) -> Vec<u8> {
    if order == ByteOrder::LittleEndian {
        bytes.reverse();
    }
    bytes
}

/// The two's complement of a big-endian number.
fn negate(bytes: &mut [u8]) {
    let mut carry = true;
    for byte in bytes.iter_mut().rev() {
        (*byte, carry) = (!*byte).overflowing_add(carry.into());
    }
}

fn is_separate(sign: ZonedSign) -> bool {
    matches!(sign, ZonedSign::LeadingSeparate | ZonedSign::TrailingSeparate)
}

fn sign_place(sign: ZonedSign, len: usize) -> usize {
    match sign {
        ZonedSign::Leading | ZonedSign::LeadingSeparate => 0,
        ZonedSign::Trailing | ZonedSign::TrailingSeparate => len - 1,
    }
}
