//! Key definitions, as `--key` and `--alt` spell them.

use crate::ByteOrder::{BigEndian, LittleEndian};
use crate::{AlternateKey, Collation, Key, KeyPart, Order, PartType, ZonedSign};

use crate::exchange::content::Content;
use crate::exchange::error::{Error, Result};

/// The SPEC of an alternate key whose values are given beside the records.
const SUPPLIED: &str = "supplied";

fn part_types() -> [(&'static str, PartType); 12] {
    [
        ("bytes", PartType::Bytes),
        ("nocase", PartType::Text(Collation::case_blind())),
        ("ebcdic-order", PartType::Text(Collation::ebcdic())),
        ("uint", PartType::Unsigned(BigEndian)),
        ("uint-le", PartType::Unsigned(LittleEndian)),
        ("int", PartType::Signed(BigEndian)),
        ("int-le", PartType::Signed(LittleEndian)),
        ("packed", PartType::Packed),
        ("zoned", PartType::Zoned(ZonedSign::Trailing)),
        ("zoned-leading", PartType::Zoned(ZonedSign::Leading)),
        ("zoned-separate", PartType::Zoned(ZonedSign::TrailingSeparate)),
        ("zoned-leading-separate", PartType::Zoned(ZonedSign::LeadingSeparate)),
    ]
}

/// `POS:LEN` or a field, then `[:TYPE][:desc]`, with parts joined by `+`.
pub fn parse_key(spec: &str, content: &Content) -> Result<Key> {
    let parts: Result<Vec<_>, _> = spec.split('+').map(|part| parse_part(part, content)).collect();
    parts
        .map(Key::from_parts)
        .map_err(|cause| Error::invalid(format_args!("the key {spec:?} {cause}")))
}

fn parse_part(text: &str, content: &Content) -> Result<KeyPart, String> {
    let mut words = text.split(':').map(str::trim);
    let mut part = parse_location(&mut words, content)?;
    let mut chosen_type = None;
    for word in words {
        if word.eq_ignore_ascii_case("desc") {
            part = part.descending();
        } else if let Some(earlier) = chosen_type.replace(word) {
            return Err(format!("has {word:?} after {earlier:?}, where only desc may stand"));
        } else {
            part = part.with_type(parse_type(word)?);
        }
    }
    if content.encoding.is_ebcdic() && matches!(part.part_type(), PartType::Text(_)) {
        return Err(format!(
            "has a type for ASCII text, but the records are in {}; leave it out",
            content.encoding
        ));
    }
    Ok(part)
}

fn parse_location<'a>(
    words: &mut impl Iterator<Item = &'a str>,
    content: &Content,
) -> Result<KeyPart, String> {
    let first = words.next().unwrap_or_default();
    if let Some(codec) = &content.codec
        && first.contains(char::is_alphabetic)
    {
        return codec.key_part(first).map_err(|error| format!("cannot be used: {error}"));
    }
    let number = |word: &str| word.parse::<u32>().ok().map(|number| number as usize);
    match (number(first), words.next().and_then(number)) {
        (Some(position @ 1..), Some(len)) => Ok(KeyPart::new(position - 1, len)),
        _ => Err("is not POS:LEN with POS counted from 1, such as 1:16 or 9:4+1:8; \
                  a field's name needs --copybook"
            .into()),
    }
}

fn parse_type(word: &str) -> Result<PartType, String> {
    let found = part_types().into_iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
    found.map(|(_, part_type)| part_type).ok_or_else(|| {
        let names = part_types().map(|(name, _)| name).join(", ");
        format!("has the unknown suffix {word:?}; give desc, or one of the types {names}")
    })
}

/// `NAME=SPEC[,dups][,sparse[=BYTE]]`.
pub fn parse_alternate(text: &str, content: &Content) -> Result<AlternateKey> {
    let refused = |cause: &str| Error::invalid(format_args!("the key {text:?} {cause}"));
    let (name, definition) = text
        .split_once('=')
        .filter(|(name, _)| !name.ends_with(",sparse"))
        .ok_or_else(|| refused("is not NAME=SPEC, such as card=263:16,dups"))?;
    // A comma between subscripts, as in RATE(2,3), starts no option.
    let mut in_subscripts = false;
    let is_separator = |c| {
        in_subscripts = c == '(' || in_subscripts && c != ')';
        c == ',' && !in_subscripts
    };
    let mut words = definition.split(is_separator).map(str::trim);
    let key = match words.next().unwrap_or_default() {
        spec if spec.eq_ignore_ascii_case(SUPPLIED) => Key::supplied(),
        spec => parse_key(spec, content).map_err(|error| error.at(name))?,
    };
    let mut alternate = AlternateKey::unique(name.trim(), key.clone());
    let mut sparse_byte = None;
    for word in words.map(str::to_ascii_lowercase) {
        match (word.as_str(), word.strip_prefix("sparse=")) {
            ("dups", _) => alternate = AlternateKey::with_duplicates(name.trim(), key.clone()),
            ("sparse", _) => sparse_byte = Some(content.encoding.blank()),
            (_, Some(digits)) => match hex::decode(digits.trim_start_matches("0x")).as_deref() {
                Ok(&[byte]) => sparse_byte = Some(byte),
                _ => return Err(refused("needs two hexadecimal digits, such as sparse=00")),
            },
            _ => {
                let cause = format!("has the unknown option {word:?}; give dups or sparse[=BYTE]");
                return Err(refused(&cause));
            }
        }
    }
    Ok(sparse_byte.into_iter().fold(alternate, AlternateKey::sparse))
}

/// The key as `--key` spells it, or `None` if it lies outside the record.
pub fn key_spec(key: &Key) -> Option<String> {
    let parts: Vec<_> = key.parts().iter().map(part_spec).collect();
    (!parts.is_empty()).then(|| parts.join("+"))
}

pub fn part_spec(part: &KeyPart) -> String {
    let mut spec = format!("{}:{}", part.offset() + 1, part.len());
    if *part.part_type() != PartType::Bytes {
        // A program may have given a collating table of its own.
        let known = part_types().into_iter().find(|(_, known)| known == part.part_type());
        spec.extend([":", known.map_or("custom", |(name, _)| name)]);
    }
    if part.order() == Order::Descending {
        spec.push_str(":desc");
    }
    spec
}

/// The key as `--alt` spells it.
pub fn alternate_spec(alternate: &AlternateKey) -> String {
    let key = key_spec(alternate.key()).unwrap_or_else(|| SUPPLIED.into());
    let dups = if alternate.allows_duplicates() { ",dups" } else { "" };
    let sparse = match alternate.sparse_byte() {
        None => String::new(),
        Some(b' ') => ",sparse".into(),
        Some(byte) => format!(",sparse={byte:02x}"),
    };
    format!("{}={key}{dups}{sparse}", alternate.name())
}
