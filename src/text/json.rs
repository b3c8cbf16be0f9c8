//! JSON Lines: one flat object on each line.

use std::fmt;
use std::io::Read;

use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Guess, Utf8Lines};

/// The value of a member.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Scalar {
    /// `null`.
    Null,
    /// A string, with its escapes resolved; `true` or `false`.
    Text(String),
    /// A number as it was written, so that no digit is lost.
    Number(String),
}

/// The object on one line.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Object {
    /// Counted from 1.
    pub line: u64,
    /// In the order written, repeated names included.
    pub members: Vec<(String, Scalar)>,
}

/// Why JSON Lines could not be read. The caller adds the file's name.
#[derive(Debug)]
pub enum Error {
    /// The input could not be split into lines.
    Text(super::Error),
    /// A line is not a flat object.
    Malformed {
        /// Counted from 1.
        line: u64,
        /// What is wrong with it.
        cause: String,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(error) => error.fmt(f),
            Self::Malformed { line, cause } => write!(f, "line {line}: {cause}"),
        }
    }
}

impl std::error::Error for Error {}

/// Reads objects whose members are no objects or arrays, and skips blank lines.
#[derive(Debug)]
pub struct Objects<R> {
    lines: Utf8Lines<R>,
}

impl<R: Read> Objects<R> {
    /// Reads `source`, refusing lines of more than `max_len` bytes.
    pub fn new(source: R, max_len: usize) -> Self {
        Self { lines: Utf8Lines::new(source, max_len) }
    }

    /// The guesses made so far, each kind once.
    pub fn guesses(&self) -> impl Iterator<Item = Guess> + use<R> {
        self.lines.guesses()
    }

    /// The next object, or `None` at the end. Stop at the first error.
    pub fn next_object(&mut self) -> Result<Option<Object>, Error> {
        while let Some(line) = self.lines.next_line().map_err(Error::Text)? {
            // Files that were joined end to end have byte-order marks in the middle.
            let (line, text) = (line.number, line.text.trim_start_matches('\u{feff}'));
            if !text.trim().is_empty() {
                let members = members(text).map_err(|cause| Error::Malformed { line, cause })?;
                return Ok(Some(Object { line, members }));
            }
        }
        Ok(None)
    }
}

fn members(text: &str) -> Result<Vec<(String, Scalar)>, String> {
    const ADVICE: &str = "JSON Lines has one whole {...} on each line";
    if text.trim_start().starts_with('[') {
        return Err(format!("an array; {ADVICE}, which `jq -c '.[]'` makes of an array"));
    }
    if !text.trim_start().starts_with('{') {
        return Err(format!("not a JSON object; {ADVICE}"));
    }
    let mut parser = serde_json::Deserializer::from_str(text);
    let parsed = parser.deserialize_map(RawMembers).and_then(|raw| parser.end().map(|()| raw));
    let raw = parsed.map_err(|error| match error.is_eof() {
        true => format!("the object does not end on this line; {ADVICE}"),
        false => format!("not valid JSON at byte {}: {}", error.column(), without_place(&error)),
    })?;
    let scalars = raw.into_iter().map(|(name, value)| match scalar(value.get()) {
        Ok(value) => Ok((name, value)),
        Err(cause) => Err(format!("{name:.80}: {cause}")),
    });
    scalars.collect()
}

fn scalar(json: &str) -> Result<Scalar, String> {
    match json.bytes().next() {
        Some(b'"') => serde_json::from_str(json)
            .map(Scalar::Text)
            .map_err(|error| format!("not a valid string: {}", without_place(&error))),
        Some(b'n') => Ok(Scalar::Null),
        Some(b'-' | b'0'..=b'9') => Ok(Scalar::Number(json.into())),
        Some(b't' | b'f') => Ok(Scalar::Text(json.into())),
        _ => Err("a nested object or array; give each field a member of its own".into()),
    }
}

/// The parser sees one line at a time, so the line that it names is always 1.
fn without_place(error: &serde_json::Error) -> String {
    let message = error.to_string();
    message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause).into()
}

/// Keeps repeated names, which a map would drop. Raw values are skipped without recursion.
struct RawMembers;

impl<'de> Visitor<'de> for RawMembers {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
