//! The three ways of marking books in a text file, a line at a time.

use std::fmt;

use crate::text::to_utf8;

/// An IEBUPDTE statement ends before the continuation mark and the sequence number.
const STATEMENT_COLUMNS: usize = 71;
/// The most that a statement may hold with its continuations.
pub(super) const MAX_STATEMENT_LEN: usize = 4096;
const DECK_OPERATIONS: [&str; 9] =
    ["ADD", "ALIAS", "NUMBER", "ENDUP", "REPL", "CHANGE", "REPRO", "DELETE", "LABEL"];

const LISTING_DIRECTIVES: [&str; 4] = ["", "LIST", "NOLIST", "PAGE"];

/// How a text file marks its books.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// `.BOOK name title` and `.END`.
    Book,
    /// HP NonStop's `?SECTION name`.
    Section,
    /// IBM's `./ ADD NAME=name`.
    Iebupdte,
}

/// What a line means. Names are as written, and not yet checked.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Text,
    Start {
        name: String,
        title: String,
    },
    End,
    Alias(String),
    /// A statement that changes nothing here.
    Ignored,
    Invalid(String),
}

impl Form {
    /// The form in which `line` starts a book.
    pub(super) fn started_by(line: &[u8]) -> Option<Self> {
        [Self::Book, Self::Section, Self::Iebupdte]
            .into_iter()
            .find(|form| matches!(form.meaning(line), Meaning::Start { .. }))
    }

    pub(super) fn meaning(self, line: &[u8]) -> Meaning {
        let line = without_marks(line);
        match self {
            Self::Book => line.trim_ascii().strip_prefix(b".").map(book_line),
            Self::Section => line.strip_prefix(b"?").map(section_line),
            Self::Iebupdte => statement(line).map(deck_line),
        }
        .unwrap_or(Meaning::Text)
    }

    pub(super) fn check_name(self, name: &str) -> Result<(), String> {
        let (longest, signs) = match self {
            Self::Book => (64, "-_$#@."),
            Self::Section => (31, "-_^"),
            Self::Iebupdte => (57, "-_$#@."),
        };
        let is_allowed = |c: char| c.is_alphanumeric() || signs.contains(c);
        if (1..=longest).contains(&name.len()) && name.chars().all(is_allowed) {
            return Ok(());
        }
        Err(format!(
            "{name:?} is no name in the {self} form, which takes 1 to {longest} letters, digits \
             and \"{signs}\""
        ))
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Book => ".BOOK",
            Self::Section => "?SECTION",
            Self::Iebupdte => "./ ADD",
        })
    }
}

/// Without the byte-order mark of a file that was joined on, or a form feed.
pub(super) fn without_marks(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(line);
    line.strip_prefix(b"\x0C").unwrap_or(line)
}

fn book_line(after_stop: &[u8]) -> Meaning {
    let text = to_utf8(after_stop);
    let (word, rest) = first_word(&text);
    if word.eq_ignore_ascii_case("BOOK") {
        let (name, title) = first_word(rest);
        Meaning::Start { name: name.into(), title: title.into() }
    } else if word.eq_ignore_ascii_case("END") {
        Meaning::End
    } else {
        Meaning::Invalid("only .BOOK and .END lines may begin with a full stop".into())
    }
}

fn section_line(after_mark: &[u8]) -> Meaning {
    let text = to_utf8(after_mark);
    let (word, rest) = first_word(text.trim());
    if !word.eq_ignore_ascii_case("SECTION") {
        return Meaning::Text;
    }
    // What follows is a comment, further directives, or a sequence number.
    let rest = rest
        .split(['!', ';'])
        .next()
        .unwrap_or(rest)
        .split(" --")
        .next()
        .unwrap_or(rest)
        .trim_end();
    let is_numbered = after_mark.len() > STATEMENT_COLUMNS;
    let rest = rest.rsplit_once("  ").filter(|_| is_numbered).map_or(rest, |(before, _)| before);
    let mut words = rest.split(',').map(|word| word.trim().trim_end_matches('.').trim_end());
    let name = words.next().unwrap_or_default();
    let mut others =
        words.map(str::to_ascii_uppercase).filter(|word| !LISTING_DIRECTIVES.contains(&&**word));
    match others.next().unwrap_or_default() {
        title if title.is_empty() || is_reference_format(&title) => {
            Meaning::Start { name: name.into(), title }
        }
        title => {
            Meaning::Invalid(format!("section {name} has the format {title}; write TANDEM or ANSI"))
        }
    }
}

pub(super) fn is_reference_format(title: &str) -> bool {
    matches!(title, "TANDEM" | "ANSI")
}

/// What follows `./` and any label, if `line` is an IEBUPDTE statement.
pub(super) fn statement(line: &[u8]) -> Option<String> {
    let text = to_utf8(line[..line.len().min(STATEMENT_COLUMNS)].strip_prefix(b"./")?);
    let (label, rest) = first_word(&text);
    // `./configure --quiet` is text.
    let operation = first_word(rest).0.to_ascii_uppercase();
    (label.is_empty() || DECK_OPERATIONS.contains(&&*operation)).then(|| rest.to_owned())
}

/// The operation and the operands, if `line` starts an update of a member that exists.
pub(super) fn update(line: &[u8]) -> Option<String> {
    let statement = statement(line)?;
    let (operation, rest) = first_word(&statement);
    let is_update = ["REPL", "CHANGE", "REPRO"].iter().any(|it| it.eq_ignore_ascii_case(operation));
    is_update.then(|| format!("{operation} {}", first_word(rest).0))
}

/// Whether a statement's operands go on in the next line.
pub(super) fn is_continued(statement: &str) -> bool {
    first_word(first_word(statement).1).0.ends_with(',')
}

/// `statement` and the line that continues it, as one, without comments.
pub(super) fn join(statement: &str, continuation: &str) -> String {
    let (operation, rest) = first_word(statement);
    format!("{operation} {}{}", first_word(rest).0, first_word(continuation).0)
}

pub(super) fn deck_line(statement: String) -> Meaning {
    let (operation, rest) = first_word(&statement);
    let mut operands = first_word(rest).0.split(',').filter_map(|operand| operand.split_once('='));
    let name = operands.find(|(key, _)| key.eq_ignore_ascii_case("NAME"));
    let name = name.map_or("", |(_, name)| name).to_owned();
    match &*operation.to_ascii_uppercase() {
        "ADD" => Meaning::Start { name, title: String::new() },
        "ALIAS" => Meaning::Alias(name),
        "NUMBER" => Meaning::Ignored,
        "ENDUP" => Meaning::End,
        other => Meaning::Invalid(format!(
            "\"./ {other}\" is not supported; a deck may hold ADD, ALIAS, NUMBER and ENDUP"
        )),
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    (word, rest.trim())
}
