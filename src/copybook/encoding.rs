//! The character sets that records hold their text in.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::str::FromStr;

use super::code_pages::{CodePage, PAGES, Table, UNDEFINED};
use super::{Error, ErrorKind, Result};
use crate::Schema;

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
    /// EBCDIC, Germany and Austria.
    Cp273,
    /// EBCDIC, Denmark and Norway.
    Cp277,
    /// EBCDIC, Finland and Sweden.
    Cp278,
    /// EBCDIC, Italy.
    Cp280,
    /// EBCDIC, Spain and Latin America.
    Cp284,
    /// EBCDIC, United Kingdom.
    Cp285,
    /// EBCDIC, France.
    Cp297,
    /// EBCDIC, Iceland.
    Cp871,
    /// Code page 273 with the euro sign.
    Cp1141,
    /// Code page 277 with the euro sign.
    Cp1142,
    /// Code page 278 with the euro sign.
    Cp1143,
    /// Code page 280 with the euro sign.
    Cp1144,
    /// Code page 284 with the euro sign.
    Cp1145,
    /// Code page 285 with the euro sign.
    Cp1146,
    /// Code page 297 with the euro sign.
    Cp1147,
    /// Code page 500 with the euro sign.
    Cp1148,
    /// Code page 871 with the euro sign.
    Cp1149,
    /// Windows, Central European.
    Cp1250,
    /// Windows, Cyrillic.
    Cp1251,
    /// Windows, Greek.
    Cp1253,
    /// Windows, Turkish.
    Cp1254,
    /// Windows, Hebrew.
    Cp1255,
    /// Windows, Arabic.
    Cp1256,
    /// Windows, Baltic.
    Cp1257,
    /// Windows, Vietnamese.
    Cp1258,
    /// Windows, Thai.
    Cp874,
}

impl Encoding {
    /// The encoding stored in `schema`, or UTF-8 if there is none.
    ///
    /// # Errors
    ///
    /// If this release does not know the stored encoding.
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
    #[inline]
    pub fn is_ebcdic(self) -> bool {
        CodePage::of(self).is_some_and(CodePage::is_ebcdic)
    }

    /// The byte that pads text.
    pub fn blank(self) -> u8 {
        if self.is_ebcdic() { 0x40 } else { b' ' }
    }

    /// The text that `bytes` spell; `None` for invalid UTF-8, or a byte that is no character.
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        let Some(table) = self.table() else {
            return str::from_utf8(bytes).ok().map(Cow::Borrowed);
        };
        bytes
            .iter()
            .map(|&byte| Some(table.chars[usize::from(byte)]).filter(|&c| c != UNDEFINED))
            .collect()
    }

    /// The bytes that spell `text`.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](ErrorKind::InvalidValue) for a character that the encoding lacks.
    pub fn encode(self, text: &str) -> Result<Cow<'_, [u8]>> {
        let Some(table) = self.table() else { return Ok(Cow::Borrowed(text.as_bytes())) };
        let lacking = |c: char| {
            let message = format_args!("{self} has no {c:?} (U+{:04X}); replace it", u32::from(c));
            Error::new(ErrorKind::InvalidValue, message)
        };
        text.chars().map(|c| table.byte_of(c).ok_or_else(|| lacking(c))).collect()
    }

    #[inline]
    pub(super) fn table(self) -> Option<&'static Table> {
        CodePage::of(self).map(CodePage::table)
    }
}

/// A name in lower case, without punctuation, and without what stands before a page's number.
fn essence(name: &str) -> String {
    let plain = name.to_ascii_lowercase().replace(['-', '_', ' '], "");
    let number = ["cp", "ibm", "windows"].iter().find_map(|maker| plain.strip_prefix(maker));
    number.unwrap_or(&plain).trim_start_matches('0').into()
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = match &*essence(name) {
            "utf8" | "ascii" | "usascii" => Some(Self::Utf8),
            "iso88591" => Some(Self::Latin1),
            wanted => {
                PAGES.iter().find(|page| essence(page.name) == wanted).map(|page| page.encoding)
            }
        };
        found.ok_or_else(|| {
            let known = PAGES.iter().map(|page| page.name).collect::<Vec<_>>().join(", ");
            let message = format_args!("no encoding is called {name:?}; use one of utf-8, {known}");
            Error::new(ErrorKind::Unsupported, message)
        })
    }
}

impl Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(CodePage::of(*self).map_or("utf-8", |page| page.name))
    }
}
