//! Data description entries and their clauses.

use super::picture::Picture;
use super::token::{Cursor, Kind, Token};
use super::{Error, Result, SourceLine, value};
use crate::ZonedSign;
use crate::copybook::item::{MAX_FIELDS, MAX_NAME_LEN, is_name_char};

pub(super) const RECORD: usize = 1;
pub(super) const RENAMES: usize = 66;
const CONDITION: usize = 88;

/// Words that start a clause, and so are not names, apart from the usages.
const CLAUSES: &str = "PIC PICTURE USAGE VALUE VALUES OCCURS REDEFINES RENAMES SIGN LEADING TRAILING \
    SYNC SYNCHRONIZED SYNCHRONISED JUST JUSTIFIED BLANK EXTERNAL GLOBAL IS INDEXED ASCENDING \
    DESCENDING DEPENDING TYPEDEF BASED VOLATILE GROUP-USAGE DYNAMIC";
/// Usages that are not supported. Unless they are known, they would pass for names.
const OTHER_USAGES: &str = "INDEX POINTER POINTER-32 PROCEDURE-POINTER FUNCTION-POINTER \
    PROGRAM-POINTER NATIONAL DISPLAY-1 UTF-8 COMP-0 COMP-6 COMP-X COMP-N COMPUTATIONAL-6 \
    COMPUTATIONAL-X COMPUTATIONAL-N BINARY-CHAR BINARY-SHORT BINARY-LONG BINARY-DOUBLE \
    BINARY-C-LONG BINARY-INT BINARY-LONG-LONG FLOAT-SHORT FLOAT-LONG FLOAT-EXTENDED \
    FLOAT-DECIMAL-16 FLOAT-DECIMAL-34 SIGNED-SHORT SIGNED-INT SIGNED-LONG UNSIGNED-SHORT \
    UNSIGNED-INT UNSIGNED-LONG";

/// What a `USAGE` clause says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Storage {
    Display,
    Packed,
    Binary,
    NativeBinary,
    Float,
    Double,
}

/// A name, then the groups that qualify it.
pub(super) type Path = Vec<String>;

pub(super) struct Table {
    pub min: Option<usize>,
    pub max: usize,
    pub counter: Option<Path>,
}

#[derive(Default)]
pub(super) struct Clauses {
    pub picture: Option<Picture>,
    pub storage: Option<Storage>,
    pub sign: Option<ZonedSign>,
    pub table: Option<Table>,
    pub redefines: Option<String>,
    pub renames: Option<(Path, Option<Path>)>,
    pub synchronized: bool,
    pub justified: bool,
    pub blank_when_zero: bool,
}

pub(super) struct DataDescription {
    pub place: SourceLine,
    pub level: usize,
    /// Empty for `FILLER`.
    pub name: String,
    pub clauses: Clauses,
}

impl DataDescription {
    pub fn shown(&self) -> &str {
        if self.name.is_empty() { "FILLER" } else { &self.name }
    }

    pub fn invalid(&self, fault: impl std::fmt::Display) -> Error {
        self.place.invalid(format_args!("{} {fault}", self.shown()))
    }
}

/// Every entry but the conditions, which take no room.
pub(super) fn entries(words: &[Token]) -> Result<Vec<DataDescription>> {
    let (mut cursor, mut entries) = (Cursor::new(words), Vec::new());
    while let Some(first) = cursor.next() {
        if first.kind == Kind::Period {
            continue;
        }
        let level = level(first)?;
        if level == CONDITION {
            name(&mut cursor)?;
            value::condition(&mut cursor)?;
            cursor.expect("a full stop", |token| token.kind == Kind::Period)?;
        } else if entries.len() == MAX_FIELDS {
            return Err(first.place.too_large(format_args!("more than {MAX_FIELDS} entries")));
        } else {
            entries.push(entry(&mut cursor, level, &first.place)?);
        }
    }
    if entries.is_empty() {
        return Err(cursor.expected("an entry such as `01 NAME PIC X.`"));
    }
    Ok(entries)
}

fn level(token: &Token) -> Result<usize> {
    let place = &token.place;
    match token.number() {
        Some(level @ (1..=49 | RENAMES | CONDITION)) if token.text.len() <= 2 => Ok(level),
        Some(level @ (77 | 78)) => {
            Err(place.unsupported(format_args!("level {level}"), "it is no part of a record"))
        }
        _ if token.is_any(&["REPLACE", "EXEC", "FD", "SD"]) => {
            Err(place.unsupported(token, "give the record description alone"))
        }
        _ => Err(place.invalid(format_args!(
            "expected a level number, not {token}; a comment needs * in column 7, or *> before it"
        ))),
    }
}

fn entry(cursor: &mut Cursor, level: usize, place: &SourceLine) -> Result<DataDescription> {
    let is_named =
        cursor.peek().is_some_and(|token| token.kind == Kind::Word && !is_keyword(token));
    let name = if is_named && !cursor.accept(&["FILLER"]) { name(cursor)? } else { String::new() };
    let mut clauses = Clauses::default();
    if level == RENAMES {
        cursor.expect("RENAMES", |token| token.is("RENAMES"))?;
        let first = path(cursor)?;
        let last = cursor.accept(&["THRU", "THROUGH"]).then(|| path(cursor)).transpose()?;
        clauses.renames = Some((first, last));
    }
    while !cursor.accept(&["."]) {
        let word =
            cursor.expect("a full stop", |word| level != RENAMES && word.number().is_none())?;
        clause(word, cursor, &mut clauses)?;
    }
    Ok(DataDescription { place: place.clone(), level, name, clauses })
}

fn clause(word: &Token, cursor: &mut Cursor, clauses: &mut Clauses) -> Result<()> {
    let repeated = match word.text.to_ascii_uppercase().as_str() {
        "PIC" | "PICTURE" => {
            cursor.accept(&["IS"]);
            let picture = cursor.expect("a picture", |token| token.kind == Kind::Word)?;
            clauses.picture.replace(Picture::parse(picture)?).is_some()
        }
        "USAGE" => {
            cursor.accept(&["IS"]);
            let usage = cursor.expect("a usage", |token| token.kind == Kind::Word)?;
            clauses.storage.replace(storage(usage).ok_or_else(|| unknown(usage))?).is_some()
        }
        "SIGN" => {
            cursor.accept(&["IS"]);
            let side = |token: &Token| token.is_any(&["LEADING", "TRAILING"]);
            return clause(cursor.expect("LEADING or TRAILING", side)?, cursor, clauses);
        }
        "LEADING" | "TRAILING" => clauses.sign.replace(sign(word, cursor)).is_some(),
        "OCCURS" => clauses.table.replace(table(word, cursor)?).is_some(),
        "REDEFINES" => clauses.redefines.replace(name(cursor)?).is_some(),
        "VALUE" | "VALUES" => return value::single(cursor),
        "SYNC" | "SYNCHRONIZED" | "SYNCHRONISED" => {
            cursor.accept(&["LEFT", "RIGHT"]);
            std::mem::replace(&mut clauses.synchronized, true)
        }
        "JUST" | "JUSTIFIED" => {
            cursor.accept(&["RIGHT"]);
            std::mem::replace(&mut clauses.justified, true)
        }
        "BLANK" => {
            cursor.accept(&["WHEN"]);
            cursor.expect("ZERO", |token| token.is_any(&["ZERO", "ZEROS", "ZEROES"]))?;
            std::mem::replace(&mut clauses.blank_when_zero, true)
        }
        // These say who sees the record, not how it is laid out.
        "EXTERNAL" | "GLOBAL" => false,
        "IS" if cursor.accept(&["EXTERNAL", "GLOBAL"]) => false,
        "IS" => return Err(unknown(cursor.peek().unwrap_or(word))),
        _ => clauses.storage.replace(storage(word).ok_or_else(|| unknown(word))?).is_some(),
    };
    if repeated {
        return Err(word.place.invalid(format_args!("{word} repeats a clause of this entry")));
    }
    Ok(())
}

fn unknown(word: &Token) -> Error {
    if is_listed(word, OTHER_USAGES) {
        return word
            .place
            .unsupported(format_args!("the usage {word}"), "describe its bytes with PIC X");
    }
    word.place.unsupported(format_args!("the clause {word}"), "correct it or take it out")
}

fn storage(word: &Token) -> Option<Storage> {
    Some(match word.text.to_ascii_uppercase().replace("COMPUTATIONAL", "COMP").as_str() {
        "DISPLAY" => Storage::Display,
        "COMP" | "COMP-4" | "BINARY" => Storage::Binary,
        "COMP-1" => Storage::Float,
        "COMP-2" => Storage::Double,
        "COMP-3" | "PACKED-DECIMAL" => Storage::Packed,
        "COMP-5" => Storage::NativeBinary,
        _ => return None,
    })
}

fn sign(side: &Token, cursor: &mut Cursor) -> ZonedSign {
    let separate = cursor.accept(&["SEPARATE"]);
    if separate {
        cursor.accept(&["CHARACTER"]);
    }
    match (side.is("LEADING"), separate) {
        (true, true) => ZonedSign::LeadingSeparate,
        (true, false) => ZonedSign::Leading,
        (false, true) => ZonedSign::TrailingSeparate,
        (false, false) => ZonedSign::Trailing,
    }
}

fn table(occurs: &Token, cursor: &mut Cursor) -> Result<Table> {
    let mut table = Table { min: None, max: count(cursor)?, counter: None };
    if cursor.accept(&["TO"]) {
        (table.min, table.max) = (Some(table.max), count(cursor)?);
    }
    cursor.accept(&["TIMES"]);
    loop {
        if table.counter.is_none() && cursor.accept(&["DEPENDING"]) {
            cursor.accept(&["ON"]);
            table.counter = Some(path(cursor)?);
        } else if cursor.accept(&["ASCENDING", "DESCENDING", "INDEXED"]) {
            for optional in ["KEY", "IS", "BY"] {
                cursor.accept(&[optional]);
            }
            path(cursor)?;
            while cursor.peek().is_some_and(is_name) {
                path(cursor)?;
            }
        } else if table.min.is_some() && table.counter.is_none() {
            return Err(cursor.expected("DEPENDING ON"));
        } else if table.max == 0 || table.min.is_some_and(|min| min > table.max) {
            return Err(occurs.place.invalid("OCCURS allows no number of occurrences"));
        } else {
            return Ok(table);
        }
    }
}

fn count(cursor: &mut Cursor) -> Result<usize> {
    let number = cursor.peek().and_then(Token::number).ok_or_else(|| cursor.expected("a number"));
    cursor.next();
    number
}

fn is_listed(token: &Token, list: &str) -> bool {
    list.split(' ').any(|word| token.is(word))
}

fn is_keyword(token: &Token) -> bool {
    is_listed(token, CLAUSES) || is_listed(token, OTHER_USAGES) || storage(token).is_some()
}

fn is_name(token: &Token) -> bool {
    token.text.chars().all(is_name_char) && token.number().is_none() && !is_keyword(token)
}

fn name(cursor: &mut Cursor) -> Result<String> {
    if let Some(tagged) = cursor.next_if(|token| token.text.contains(':')) {
        return Err(tagged.place.invalid(format_args!(
            "{tagged} holds a tag; copy this book from another, with COPY ... REPLACING"
        )));
    }
    let token = cursor.expect("a name", is_name)?;
    if token.text.chars().count() > MAX_NAME_LEN {
        return Err(token
            .place
            .too_large(format_args!("{token} is over {MAX_NAME_LEN} characters")));
    }
    Ok(token.text.clone())
}

fn path(cursor: &mut Cursor) -> Result<Path> {
    let mut path = vec![name(cursor)?];
    while cursor.accept(&["OF", "IN"]) {
        path.push(name(cursor)?);
    }
    Ok(path)
}
