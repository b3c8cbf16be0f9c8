//! The columns of a new dataset, from the start of its input.

use std::collections::HashSet;

use isam::text::json::Objects;
use isam::text::table::{Dialect, MAX_ROW_LEN, Reader, folded};

use super::Input;
use crate::failure::{Failure, Result};

/// The names in the header, which has some of the `known` ones.
pub fn of_csv(input: &mut Input, dialect: Dialect, known: &[&str]) -> Result<Vec<String>> {
    Ok(Reader::new(input.preview(), dialect, known)?.columns().to_vec())
}

/// The names in the first object.
pub fn of_json(input: &mut Input) -> Result<Vec<String>> {
    let first = Objects::new(input.preview(), MAX_ROW_LEN).next_object()?;
    let first =
        first.ok_or_else(|| Failure::bad_input("there is no object to name the columns"))?;
    let names: Vec<String> = first.members.iter().map(|(name, _)| name.trim().into()).collect();
    let mut seen = HashSet::new();
    match names.iter().find(|name| name.is_empty() || !seen.insert(folded(name))) {
        Some(name) => Err(Failure::bad_input(format_args!(
            "line {}: the name {name:?} is empty or comes twice; rename the member",
            first.line
        ))),
        None => Ok(names),
    }
}
