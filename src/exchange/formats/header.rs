//! The columns of a new dataset, from the start of its input.

use std::collections::HashSet;

use crate::text::json::Objects;
use crate::text::table::{Dialect, MAX_ROW_LEN, Reader, folded};

use super::input::Input;
use crate::exchange::error::{Error, Result};

/// The names in the header, which has some of the `known` ones.
pub fn of_csv(input: &mut Input<'_>, dialect: Dialect, known: &[&str]) -> Result<Vec<String>> {
    Ok(Reader::new(input.preview(), dialect, known).map_err(Error::table)?.columns().to_vec())
}

/// The names in the first object.
pub fn of_json(input: &mut Input<'_>) -> Result<Vec<String>> {
    let first = Objects::new(input.preview(), MAX_ROW_LEN).next_object().map_err(Error::json)?;
    let first = first.ok_or_else(|| Error::invalid("there is no object to name the columns"))?;
    let names: Vec<String> = first.members.iter().map(|(name, _)| name.trim().into()).collect();
    let mut seen = HashSet::new();
    match names.iter().find(|name| name.is_empty() || !seen.insert(folded(name))) {
        Some(name) => Err(Error::invalid(format_args!(
            "line {}: the name {name:?} is empty or comes twice; rename the member",
            first.line
        ))),
        None => Ok(names),
    }
}
