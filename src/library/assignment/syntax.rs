//! The text of a library's name and of one assignment. A failure here is a message alone.

use std::fmt;
use std::path::{Path, PathBuf};

pub(super) const LIST_PREFIX: &str = "SYSPLAMALT-";
pub(super) const REDIRECTION_PREFIX: &str = "SYSPLAMLIB.";

const MAX_LINK_LEN: usize = 64;
const MAX_TYPE_LEN: usize = 8;
const MAX_LIST_LEN: usize = 256;
const QUOTES: [char; 7] = ['\'', '"', '‘', '’', '“', '”', '´'];

type Parsed<T> = Result<T, String>;

/// The ways to name a library.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Reference {
    /// `*STD`.
    Global,
    /// `*LINK(name)`, with the name in upper case.
    Link(String),
    /// A path, unless a list, a redirection or a link has the name.
    Name(PathBuf),
}

/// Where a redirection sends one member type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Destination {
    pub library: Reference,
    /// `None` is `*SAME`.
    pub member_type: Option<String>,
}

#[derive(Debug)]
pub(super) enum Assignment {
    Link { name: String, library: Reference },
    List { name: String, libraries: Vec<PathBuf> },
    Redirection { link: String, member_type: String, destination: Destination },
}

impl Reference {
    pub fn parse(name: &Path) -> Parsed<Self> {
        match name.to_str() {
            Some("") => Err("the library's name is empty".into()),
            Some(text) if text.eq_ignore_ascii_case("*STD") => Ok(Self::Global),
            Some(text) if strip_keyword(text, "*LINK").is_some() => match operands(text)? {
                (head, link) if head.eq_ignore_ascii_case("*LINK") && link.len() == 1 => {
                    linked(link[0])
                }
                _ => Err(format!("{text:?} is not of the form *LINK(NAME)")),
            },
            _ => Ok(Self::Name(name.to_owned())),
        }
    }
}

impl Assignment {
    pub fn parse(text: &str) -> Parsed<Self> {
        let (name, value) = unquoted(text).split_once('=').ok_or("expected NAME=VALUE")?;
        let (name, value) = (name.trim(), unquoted(value));
        if value.is_empty() {
            return Err(format!("{name} has no value"));
        }
        if let Some(name) = strip_keyword(name, LIST_PREFIX) {
            let name = link_name(name)?.to_ascii_uppercase();
            Ok(Self::List { name, libraries: list(value)? })
        } else if let Some(rest) = strip_keyword(name, REDIRECTION_PREFIX) {
            let (link, member_type) =
                rest.split_once('.').ok_or("a redirection is named SYSPLAMLIB.LINK.TYPE")?;
            Ok(Self::Redirection {
                link: link_name(link)?.to_ascii_uppercase(),
                member_type: type_name(member_type)?,
                destination: destination(value)?,
            })
        } else if value.starts_with('(') {
            Err(format!("the name of a library list starts with {LIST_PREFIX}"))
        } else {
            Ok(Self::Link { name: link_name(name)?.to_owned(), library: assignable(value)? })
        }
    }
}

/// What follows `keyword`, in any letter case, at the start of `text`.
pub(super) fn strip_keyword<'a>(text: &'a str, keyword: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(keyword.len())?;
    head.eq_ignore_ascii_case(keyword).then_some(rest)
}

fn unquoted(text: &str) -> &str {
    let text = text.trim();
    text.strip_prefix(QUOTES).and_then(|rest| rest.strip_suffix(QUOTES)).map_or(text, str::trim)
}

/// Splits `HEAD(A,B)` into the head and its operands, of which `HEAD` alone has none.
fn operands(text: &str) -> Parsed<(&str, Vec<&str>)> {
    match text.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')) {
        Some((head, inner)) => Ok((head.trim(), inner.split(',').map(str::trim).collect())),
        None if text.matches('(').count() == text.matches(')').count() => Ok((text, Vec::new())),
        None => Err(format!("the parentheses in {text:?} do not match")),
    }
}

/// The value of an operand, with or without one of its keywords before it.
fn operand<'a>(text: &'a str, keywords: &[&str]) -> Parsed<&'a str> {
    match text.split_once('=') {
        None => Ok(text),
        Some((word, value)) if keywords.iter().any(|k| word.trim().eq_ignore_ascii_case(k)) => {
            Ok(value.trim())
        }
        Some(_) => Err(format!("expected {}=, found {text:?}", keywords[0])),
    }
}

fn linked(text: &str) -> Parsed<Reference> {
    Ok(Reference::Link(link_name(operand(text, &["LINK", "LINK-NAME"])?)?.to_ascii_uppercase()))
}

fn assignable(text: &str) -> Parsed<Reference> {
    match Reference::parse(Path::new(text))? {
        Reference::Global => Err("*STD cannot be assigned; name the library itself".into()),
        reference => Ok(reference),
    }
}

fn link_name(name: &str) -> Parsed<&str> {
    word(name, "name", MAX_LINK_LEN, "-_$#@")
}

fn type_name(name: &str) -> Parsed<String> {
    word(name, "member type", MAX_TYPE_LEN, "-_$#@").map(str::to_ascii_uppercase)
}

fn word<'a>(text: &'a str, what: &str, max: usize, signs: &str) -> Parsed<&'a str> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || signs.contains(c);
    if (1..=max).contains(&text.len()) && text.chars().all(is_allowed) {
        Ok(text)
    } else {
        Err(format!("the {what} {text:?} must be 1 to {max} letters, digits or signs of {signs}"))
    }
}

fn list(value: &str) -> Parsed<Vec<PathBuf>> {
    let inner = value.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let entries = inner.ok_or("a library list is written (LIBRARY,LIBRARY,...)")?.split(',');
    if entries.clone().count() > MAX_LIST_LEN {
        return Err(format!("a library list holds at most {MAX_LIST_LEN} libraries"));
    }
    entries.map(|entry| list_entry(unquoted(entry))).collect()
}

fn list_entry(entry: &str) -> Parsed<PathBuf> {
    if entry.is_empty() {
        Err("the library list has an empty entry".into())
    } else if entry.starts_with('(')
        || [LIST_PREFIX, "*LINK"].iter().any(|word| strip_keyword(entry, word).is_some())
    {
        Err(format!("a library list has one level; in place of {entry:?}, name the libraries"))
    } else if entry.contains(['*', '%']) {
        Err(format!("a library list takes no wildcards; in place of {entry:?}, name each library"))
    } else {
        Ok(entry.into())
    }
}

fn destination(value: &str) -> Parsed<Destination> {
    let (head, operands) = operands(value)?;
    let (library, rest) = match operands.split_first() {
        Some((link, rest)) if head.eq_ignore_ascii_case("*LINK") => (linked(link)?, rest),
        _ => (assignable(head)?, &operands[..]),
    };
    let member_type = match rest {
        [] => None,
        [text] => match operand(text, &["TYPE"])? {
            same if same.eq_ignore_ascii_case("*SAME") => None,
            name => Some(type_name(name)?),
        },
        _ => return Err("expected LIBRARY(TYPE=T) or *LINK(LINK=NAME,TYPE=T)".into()),
    };
    Ok(Destination { library, member_type })
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Global => f.write_str("*STD"),
            Self::Link(name) => write!(f, "*LINK({name})"),
            Self::Name(path) => path.display().fmt(f),
        }
    }
}
