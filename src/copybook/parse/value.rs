//! The `VALUE` clause. It has no bearing on a layout, but must be read to find its end.

use super::Result;
use super::token::{Cursor, Kind, Token};

const FIGURATIVE: &str = "ZERO ZEROS ZEROES SPACE SPACES HIGH-VALUE HIGH-VALUES LOW-VALUE \
                          LOW-VALUES QUOTE QUOTES NULL NULLS";

fn is_constant(token: &Token) -> bool {
    let is_number = token.text.contains(|c: char| c.is_ascii_digit())
        && token.text.chars().all(|c| c.is_ascii_digit() || "+-.,Ee".contains(c));
    token.kind == Kind::Literal || is_number || FIGURATIVE.split(' ').any(|word| token.is(word))
}

/// Reads what follows the word `VALUE` in an item.
pub(super) fn single(cursor: &mut Cursor) -> Result<()> {
    cursor.accept(&["IS", "ARE"]);
    loop {
        cursor.accept(&["ALL"]);
        cursor.expect("a literal", is_constant)?;
        if !cursor.accept(&["&"]) {
            return Ok(());
        }
    }
}

/// Reads what follows the name in a level 88 entry.
pub(super) fn condition(cursor: &mut Cursor) -> Result<()> {
    cursor.expect("VALUE", |token| token.is_any(&["VALUE", "VALUES"]))?;
    single(cursor)?;
    while cursor.accept(&["THRU", "THROUGH", ","])
        || cursor.peek().is_some_and(|token| is_constant(token) || token.is("ALL"))
    {
        single(cursor)?;
    }
    for optional in ["WHEN", "SET", "TO"] {
        cursor.accept(&[optional]);
    }
    if cursor.accept(&["FALSE"]) { single(cursor) } else { Ok(()) }
}
