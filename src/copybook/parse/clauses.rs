//! The clauses of an entry.

use super::constants::Constants;
use super::entry::{Clauses, Path, Storage, Table};
use super::picture::Picture;
use super::token::{Cursor, Kind, Token};
use super::{Error, Result, value};
use crate::ZonedSign;
use crate::copybook::item::{MAX_NAME_LEN, is_name_char};

/// Words that start a clause, and so are not names, apart from the usages.
const CLAUSES: &str = "PIC PICTURE USAGE VALUE VALUES OCCURS REDEFINES RENAMES SIGN LEADING TRAILING \
    SYNC SYNCHRONIZED SYNCHRONISED JUST JUSTIFIED BLANK EXTERNAL GLOBAL IS INDEXED ASCENDING \
    DESCENDING DEPENDING TYPEDEF BASED VOLATILE GROUP-USAGE DYNAMIC";
/// Usages that IBM's COBOL does not reserve.
const ALSO_NAMES: &str = "BIT FLOAT DOUBLE HANDLE";

/// Reads the clause that starts with `word`. Of two that say the same, the later counts.
pub(super) fn clause(
    word: &Token,
    cursor: &mut Cursor,
    constants: &Constants,
    clauses: &mut Clauses,
) -> Result<()> {
    match word.text.to_ascii_uppercase().as_str() {
        "PIC" | "PICTURE" => {
            cursor.accept(&["IS"]);
            let picture = cursor.expect("a picture", |token| token.kind == Kind::Word)?;
            clauses.picture = Some(Picture::parse(picture, constants)?);
        }
        "USAGE" | "GROUP-USAGE" => {
            cursor.accept(&["IS"]);
            let usage = cursor.expect("a usage", |token| token.kind == Kind::Word)?;
            match storage(usage).is_some() || usage.is("OBJECT") {
                true => return clause(usage, cursor, constants, clauses),
                false => clauses.model = Some(vec![usage.text.clone()]),
            }
        }
        "TYPE" | "SAME" => {
            cursor.accept(&["TO", "AS"]);
            clauses.model = Some(path(cursor)?);
        }
        "TYPEDEF" => {
            cursor.accept(&["STRONG"]);
            clauses.is_type = true;
        }
        "SIGN" => {
            cursor.accept(&["IS"]);
            let side = cursor
                .expect("LEADING or TRAILING", |token| token.is_any(&["LEADING", "TRAILING"]))?;
            clauses.sign = Some(sign(side, cursor));
        }
        "LEADING" | "TRAILING" => clauses.sign = Some(sign(word, cursor)),
        "OCCURS" => clauses.table = Some(table(word, cursor, constants)?),
        "REDEFINES" => clauses.redefines = Some(name(cursor)?),
        "VALUE" | "VALUES" => clauses.value_len = value::initial(word, cursor)?,
        "SYNC" | "SYNCHRONIZED" | "SYNCHRONISED" => {
            cursor.accept(&["LEFT", "RIGHT"]);
            clauses.synchronized = true;
        }
        "JUST" | "JUSTIFIED" => {
            cursor.accept(&["RIGHT"]);
            clauses.justified = true;
        }
        "BLANK" => {
            cursor.accept(&["WHEN"]);
            cursor.expect("ZERO", |token| token.is_any(&["ZERO", "ZEROS", "ZEROES"]))?;
            clauses.blank_when_zero = true;
        }
        "OBJECT" if cursor.accept(&["REFERENCE"]) => {
            cursor.next_if(is_name);
            clauses.storage = Some(POINTER);
        }
        // These say who sees the record or what it means, not how it is laid out.
        "IS" | "GLOBAL" | "BASED" | "VOLATILE" => {}
        "EXTERNAL" if cursor.accept(&["AS"]) => {
            cursor.expect("a literal", |token| token.kind == Kind::Literal)?;
        }
        "EXTERNAL" => {}
        "DATE" if cursor.accept(&["FORMAT"]) => {
            cursor.accept(&["IS"]);
            name(cursor)?;
        }
        _ => {
            let storage = storage(word).ok_or_else(|| unknown(word))?;
            let sign = cursor.next_if(|token| token.is_any(&["SIGNED", "UNSIGNED"]));
            clauses.storage = Some(match (storage, sign) {
                (Storage::Integer { len, .. }, Some(sign)) => {
                    Storage::Integer { len, signed: sign.is("SIGNED") }
                }
                (_, Some(sign)) => return Err(unknown(sign)),
                (_, None) => storage,
            });
        }
    }
    Ok(())
}

fn unknown(word: &Token) -> Error {
    word.place.unsupported(format_args!("the clause {word}"), "correct it or take it out")
}

const POINTER: Storage = Storage::Integer { len: 4, signed: false };

fn storage(word: &Token) -> Option<Storage> {
    let word = word.text.to_ascii_uppercase().replace("COMPUTATIONAL", "COMP");
    let integer = |len| Storage::Integer { len, signed: !word.starts_with("UNSIGNED") };
    Some(match word.as_str() {
        "DISPLAY" | "COMP-0" | "UTF-8" => Storage::Display,
        "NATIONAL" => Storage::National,
        "DISPLAY-1" => Storage::DoubleByte,
        "BIT" => Storage::Bit,
        "COMP" | "COMP-4" | "BINARY" => Storage::Binary,
        "COMP-1" | "FLOAT-SHORT" | "FLOAT" => Storage::Float,
        "COMP-2" | "FLOAT-LONG" | "DOUBLE" => Storage::Double,
        "COMP-3" | "PACKED-DECIMAL" => Storage::Packed,
        "COMP-5" => Storage::NativeBinary,
        "COMP-6" => Storage::UnsignedPacked,
        "COMP-X" | "COMP-N" => Storage::TightBinary,
        "BINARY-CHAR" => integer(1),
        "BINARY-SHORT" | "SIGNED-SHORT" | "UNSIGNED-SHORT" => integer(2),
        "BINARY-LONG" | "BINARY-INT" | "SIGNED-INT" | "UNSIGNED-INT" | "INDEX" | "HANDLE" => {
            integer(4)
        }
        "BINARY-DOUBLE" | "BINARY-LONG-LONG" | "BINARY-C-LONG" | "SIGNED-LONG"
        | "UNSIGNED-LONG" => integer(8),
        "POINTER" | "POINTER-32" | "FUNCTION-POINTER" => POINTER,
        "PROCEDURE-POINTER" | "PROGRAM-POINTER" => Storage::Integer { len: 8, signed: false },
        "FLOAT-DECIMAL-16" => Storage::Opaque { len: 8 },
        "FLOAT-DECIMAL-34" | "FLOAT-EXTENDED" => Storage::Opaque { len: 16 },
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

fn table(occurs: &Token, cursor: &mut Cursor, constants: &Constants) -> Result<Table> {
    let count = |cursor: &mut Cursor| {
        let number = cursor.peek().and_then(|token| constants.count(&token.text));
        let number = number.ok_or_else(|| cursor.expected("a number"));
        cursor.next();
        number
    };
    if cursor.accept(&["DYNAMIC"]) {
        if cursor.accept(&["CAPACITY"]) {
            cursor.accept(&["IN"]);
            name(cursor)?;
        }
        cursor.accept(&["FROM"]);
    }
    let mut table = Table { min: None, max: 0, counter: None };
    if !cursor.peek().is_some_and(|token| token.is("TO")) {
        table.max = count(cursor)?;
    }
    if cursor.accept(&["TO"]) {
        (table.min, table.max) = (Some(table.max), count(cursor)?);
    }
    cursor.accept(&["TIMES", "INITIALIZED"]);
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
        } else if table.min.is_some_and(|min| min > table.max) {
            return Err(occurs.place.invalid("OCCURS allows no number of occurrences"));
        } else {
            return Ok(table);
        }
    }
}

fn is_listed(token: &Token, list: &str) -> bool {
    list.split(' ').any(|word| token.is(word))
}

pub(super) fn is_keyword(token: &Token) -> bool {
    is_listed(token, CLAUSES) || storage(token).is_some() && !is_listed(token, ALSO_NAMES)
}

pub(super) fn is_name(token: &Token) -> bool {
    token.text.chars().all(is_name_char) && token.number().is_none() && !is_keyword(token)
}

pub(super) fn name(cursor: &mut Cursor) -> Result<String> {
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

pub(super) fn path(cursor: &mut Cursor) -> Result<Path> {
    let mut path = vec![name(cursor)?];
    while cursor.accept(&["OF", "IN"]) {
        path.push(name(cursor)?);
    }
    Ok(path)
}
