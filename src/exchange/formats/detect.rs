//! What the start of an input shows of its format, where that is not the stated one.

use std::collections::HashSet;
use std::path::Path;

use super::fields::Fields;
use super::input::Sample;
use super::rdw::Framing;
use super::{Format, fixed};
use crate::copybook::{Codec, Usage};
use crate::exchange::error::{Error, Result};
use crate::text::json::Objects;
use crate::text::table::{self, Dialect, Fault, MAX_ROW_LEN, Reader, folded};
use crate::{RecordFormat, Schema};

/// What input that was to be read as lines seems to be.
pub enum Finding {
    Lines,
    /// Lines, of which this one may be a header.
    Doubtful(u64),
    Other(Format),
}

pub fn by_extension(name: Option<&str>) -> Option<Format> {
    match &*Path::new(name?).extension()?.to_str()?.to_ascii_lowercase() {
        "csv" | "tsv" => Some(Format::Csv),
        "jsonl" | "ndjson" => Some(Format::Jsonl),
        _ => None,
    }
}

fn first_object(sample: Sample<'_>) -> Option<Vec<String>> {
    let object = Objects::new(sample.bytes, MAX_ROW_LEN).next_object().ok()??;
    Some(object.members.into_iter().map(|(name, _)| name).collect())
}

/// For a new dataset whose keys are `names`, which no layout explains.
pub fn by_key_names(sample: Sample<'_>, dialect: Dialect, names: &[&str]) -> Option<Format> {
    if first_object(sample).is_some() {
        return Some(Format::Jsonl);
    }
    match Reader::new(sample.bytes, dialect, names) {
        Err(
            table::Error::At(_, Fault::NotHeader(..))
            | table::Error::NoHeader
            | table::Error::Text(_),
        ) => None,
        _ => Some(Format::Csv),
    }
}

/// For a dataset with fields or columns, which a header or an object would name.
pub fn by_fields(sample: Sample<'_>, dialect: Dialect, schema: &Schema) -> Result<Finding> {
    let Some(fields) = Fields::of(schema)? else { return Ok(Finding::Lines) };
    let names: Vec<_> = fields.columns().collect();
    let known: HashSet<_> = names.iter().copied().map(folded).collect();
    let count_known =
        |given: &[String]| given.iter().filter(|name| known.contains(&folded(name))).count();
    if let Some(members) = first_object(sample) {
        let is_record = count_known(&members) * 2 > members.len()
            || count_known(&members) > 0 && names.len() > 1;
        return Ok(if is_record { Finding::Other(Format::Jsonl) } else { Finding::Lines });
    }
    // JSON that is malformed, or an array, must not be cut by position either.
    let start = String::from_utf8_lossy(&sample.bytes[..sample.bytes.len().min(4096)]);
    let quoted =
        start.split("\":").filter_map(|before| Some(before.rsplit_once('"')?.1.to_owned()));
    if start.lines().any(|line| line.starts_with(['{', '[']))
        && count_known(&quoted.collect::<Vec<_>>()) > 1
    {
        return Ok(Finding::Other(Format::Jsonl));
    }
    let reader = match Reader::new(sample.bytes, dialect, &names) {
        Ok(reader) => reader,
        Err(table::Error::At(_, Fault::NamedTwice(name)))
            if names.len() > 1 && known.contains(&folded(&name)) =>
        {
            return Ok(Finding::Other(Format::Csv));
        }
        Err(table::Error::At(_, Fault::AboveHeader(line))) => {
            return by_fields_at(sample, dialect, line, schema);
        }
        Err(_) => return Ok(Finding::Lines),
    };
    let (given, line) = (reader.columns(), reader.header_line());
    let starts_with_name = line == 1 && count_known(&given[..1]) == 1;
    Ok(match count_known(given) {
        2.. => Finding::Other(Format::Csv),
        // A row of values may hold one name, but a record that is cut by position does not start so.
        _ if starts_with_name
            && (names.len() == 1 || given.len() > 1 && fields.layout().is_some()) =>
        {
            Finding::Other(Format::Csv)
        }
        _ if starts_with_name => Finding::Doubtful(line),
        _ => Finding::Lines,
    })
}

/// The same where rows come before the one with the most names.
fn by_fields_at(
    sample: Sample<'_>,
    dialect: Dialect,
    line: u64,
    schema: &Schema,
) -> Result<Finding> {
    if dialect.header_line.is_some() {
        return Ok(Finding::Lines);
    }
    by_fields(sample, Dialect { header_line: Some(line), ..dialect }, schema)
}

/// What is known of a format that does not fit.
pub enum Misfit {
    /// It would load, but wrongly.
    Sure(Error),
    /// What to say if the load fails.
    Likely(String),
}

/// `framing` is that of `format`, if it has descriptor words.
pub fn misfit(
    sample: Sample<'_>,
    format: Format,
    framing: Option<Framing>,
    schema: &Schema,
) -> Result<Option<Misfit>> {
    let sure = |cause: String| {
        Some(Misfit::Sure(Error::invalid(cause + ", or --raw to load it as it is")))
    };
    let len = fixed::record_len(schema)?;
    let stated = framing.and_then(|framing| framing.lengths_in(sample));
    if let (Some(framing), Some(stated)) = (framing, &stated) {
        let blocked = Framing { is_blocked: true, ..framing };
        let inner = blocked.lengths_in(sample).filter(|_| blocked != framing);
        let is_blocked = inner.is_some_and(|inner| {
            inner.len() != stated.len() || !may_start_with_length(schema, stated)
        });
        return Ok(is_blocked
            .then(|| sure(format!("the file is blocked; give {blocked}")))
            .flatten());
    }
    let other = Framing::all().find_map(|other| Some((other, other.lengths_in(sample)?)));
    if let Some((other, lengths)) = other {
        // A record of fixed length may have its descriptor word as its first field.
        let is_own_word = lengths.iter().all(|&inner| Some(inner + 4) == len);
        return Ok(match framing {
            None if is_own_word && format == Format::Fixed => None,
            None if lengths.len() > 1 => {
                sure(format!("each record follows its length; give {other}"))
            }
            _ => Some(Misfit::Likely(format!("the file fits {other}"))),
        });
    }
    if let Some(len) = len.filter(|&len| is_in_lines(sample, len, [b"\x15", b"\x25"])) {
        let advice = format!(
            "each record ends in an EBCDIC line end; give --format fixed --fixed {}",
            len + 1
        );
        return Ok(if format == Format::Fixed {
            sure(advice)
        } else {
            Some(Misfit::Likely(advice))
        });
    }
    let has_line_ends = len.is_some_and(|len| is_in_lines(sample, len, [b"\n", b"\r\n"]));
    let is_fixed = len.filter(|&len| {
        sample.is_whole && !sample.bytes.is_empty() && sample.bytes.len().is_multiple_of(len)
    });
    Ok(match (format, is_fixed) {
        (Format::Fixed, _) if has_line_ends => {
            sure("each record ends in a line feed; give --format lines".into())
        }
        (Format::Fixed | Format::Lines, _) => None,
        _ if has_line_ends => Some(Misfit::Likely("the file fits --format lines".into())),
        (_, Some(_)) => Some(Misfit::Likely("the file fits --format fixed".into())),
        _ => Some(Misfit::Likely("transfer the file in binary, with its descriptor words".into())),
    })
}

/// As those of IMS do. Nothing else tells such records from blocks of one record each.
fn may_start_with_length(schema: &Schema, lengths: &[usize]) -> bool {
    let codec = Codec::of(schema).ok().flatten();
    let first = codec.as_ref().map(|codec| &codec.layout().fields()[0]);
    first.is_some_and(|field| field.offset() > 0 || matches!(field.usage(), Usage::Binary { .. }))
        || matches!(schema.format(), RecordFormat::Fixed(len) if lengths.iter().all(|&own| own == len))
}

/// Whether several records of `len` bytes each have a line ending after them.
fn is_in_lines(sample: Sample<'_>, len: usize, endings: [&[u8]; 2]) -> bool {
    endings.into_iter().any(|ending| {
        let mut lines = sample.bytes.chunks_exact(len + ending.len());
        lines.len() > 1 && lines.all(|line| line.ends_with(ending) && !line[..len].contains(&b'\n'))
    })
}
