//! The character sets that records hold their text in.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::str::FromStr;
use std::sync::LazyLock;

use super::{Error, ErrorKind, Result};
use crate::{Collation, Schema};

const ATTRIBUTE: &str = "isam.encoding";

/// The character set of a record's text. It parses from names such as `cp037` or `IBM-1047`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// UTF-8, and so ASCII.
    #[default]
    Utf8,
    /// ISO 8859-1.
    Latin1,
    /// Windows, Western European.
    Cp1252,
    /// EBCDIC, United States and Canada.
    Cp037,
    /// EBCDIC, international.
    Cp500,
    /// EBCDIC, z/OS UNIX.
    Cp1047,
    /// Code page 037 with the euro sign.
    Cp1140,
}

/// Each encoding's own name, then its other names in lower case without punctuation.
const NAMES: [(Encoding, &str, &[&str]); 7] = [
    (Encoding::Utf8, "utf-8", &["utf8", "ascii", "usascii"]),
    (Encoding::Latin1, "latin-1", &["latin1", "iso88591"]),
    (Encoding::Cp1252, "cp1252", &["1252"]),
    (Encoding::Cp037, "cp037", &["37"]),
    (Encoding::Cp500, "cp500", &["500"]),
    (Encoding::Cp1047, "cp1047", &["1047"]),
    (Encoding::Cp1140, "cp1140", &["1140"]),
];

impl Encoding {
    /// The encoding stored in `schema`, or UTF-8 if there is none.
    pub fn of(schema: &Schema) -> Result<Self> {
        let Some(name) = schema.attribute(ATTRIBUTE) else { return Ok(Self::default()) };
        String::from_utf8_lossy(name).parse()
    }

    /// Stores the encoding with a dataset, for [`Encoding::of`].
    #[must_use]
    pub fn store_in(self, schema: Schema) -> Schema {
        schema.with_attribute(ATTRIBUTE, self.to_string())
    }

    /// Whether this is one of IBM's mainframe code pages.
    pub fn is_ebcdic(self) -> bool {
        matches!(self, Self::Cp037 | Self::Cp500 | Self::Cp1047 | Self::Cp1140)
    }

    /// The byte that pads text.
    pub fn blank(self) -> u8 {
        if self.is_ebcdic() { 0x40 } else { b' ' }
    }

    /// The text that `bytes` spell; `None` only for invalid UTF-8.
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self.page() {
            Some(page) => Some(bytes.iter().map(|&byte| page.chars[usize::from(byte)]).collect()),
            None => str::from_utf8(bytes).ok().map(Cow::Borrowed),
        }
    }

    /// The bytes that spell `text`. A character that the encoding lacks is an error.
    pub fn encode(self, text: &str) -> Result<Cow<'_, [u8]>> {
        let Some(page) = self.page() else { return Ok(Cow::Borrowed(text.as_bytes())) };
        let lacking = |c: char| {
            let message = format_args!("{self} has no {c:?} (U+{:04X}); replace it", u32::from(c));
            Error::new(ErrorKind::InvalidValue, message)
        };
        text.chars().map(|c| page.byte_of(c).ok_or_else(|| lacking(c))).collect()
    }

    fn page(self) -> Option<&'static Page> {
        Some(match self {
            Self::Utf8 => return None,
            Self::Latin1 => &LATIN1,
            Self::Cp1252 => &CP1252,
            Self::Cp037 => &CP037,
            Self::Cp500 => &CP500,
            Self::Cp1047 => &CP1047,
            Self::Cp1140 => &CP1140,
        })
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let plain = name.to_ascii_lowercase().replace(['-', '_', ' '], "");
        let number = ["cp", "ibm", "windows"].iter().find_map(|maker| plain.strip_prefix(maker));
        let wanted = number.unwrap_or(&plain).trim_start_matches('0');
        let found = NAMES.iter().find(|(_, _, others)| others.contains(&wanted));
        found.map(|&(encoding, ..)| encoding).ok_or_else(|| {
            let known = NAMES.map(|(_, own, _)| own).join(", ");
            let message = format_args!("no encoding is called {name:?}; use one of {known}");
            Error::new(ErrorKind::Unsupported, message)
        })
    }
}

impl Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        NAMES.iter().filter(|(encoding, ..)| encoding == self).try_for_each(|row| f.pad(row.1))
    }
}

/// A code page in which each byte is a character of its own.
struct Page {
    chars: [char; 256],
    /// The byte of each Latin-1 character.
    bytes: [Option<u8>; 256],
}

static LATIN1: LazyLock<Page> = LazyLock::new(|| Page::new(char::from));
static CP1252: LazyLock<Page> = LazyLock::new(|| {
    let every_byte: Vec<u8> = (0..=255).collect();
    let (text, _) = encoding_rs::WINDOWS_1252.decode_without_bom_handling(&every_byte);
    let chars: Vec<char> = text.chars().collect();
    Page::new(|byte| chars[usize::from(byte)])
});
static CP037: LazyLock<Page> = LazyLock::new(|| Page::cp037_but(&[]));
static CP500: LazyLock<Page> = LazyLock::new(|| {
    Page::cp037_but(&[
        (0x4A, '['),
        (0x4F, '!'),
        (0x5A, ']'),
        (0x5F, '^'),
        (0xB0, '¢'),
        (0xBA, '¬'),
        (0xBB, '|'),
    ])
});
static CP1047: LazyLock<Page> = LazyLock::new(|| {
    Page::cp037_but(&[(0x5F, '^'), (0xAD, '['), (0xB0, '¬'), (0xBA, 'Ý'), (0xBB, '¨'), (0xBD, ']')])
});
static CP1140: LazyLock<Page> = LazyLock::new(|| Page::cp037_but(&[(0x9F, '€')]));

impl Page {
    fn new(char_of: impl Fn(u8) -> char) -> Self {
        let chars: [char; 256] = std::array::from_fn(|byte| char_of(byte as u8));
        let mut bytes = [None; 256];
        for (byte, c) in (0..=255).zip(chars) {
            if let Some(slot) = bytes.get_mut(c as usize) {
                *slot = Some(byte);
            }
        }
        Self { chars, bytes }
    }

    fn cp037_but(changes: &[(u8, char)]) -> Self {
        let mut chars = ['\0'; 256];
        let cp037 = (0..=255).zip(*Collation::ebcdic().weights());
        for (byte, c) in cp037.map(|(c, byte)| (byte, char::from(c))).chain(changes.to_vec()) {
            chars[usize::from(byte)] = c;
        }
        Self::new(|byte| chars[usize::from(byte)])
    }

    fn byte_of(&self, c: char) -> Option<u8> {
        match self.bytes.get(c as usize) {
            Some(&byte) => byte,
            None => self.chars.iter().position(|&own| own == c).map(|byte| byte as u8),
        }
    }
}
