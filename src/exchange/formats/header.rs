//! The columns of a new dataset, from the start of its input.

use std::collections::HashSet;

use crate::text::json::Objects;
use crate::text::table::{Dialect, MAX_ROW_LEN, Reader, folded};

use super::input::{Input, Sample};
use crate::exchange::error::{Error, Result};

/// The names in the header, which has some of the `known` ones. A column without one gets one if it
/// has a value near the start.
pub fn of_csv(input: &mut Input<'_>, dialect: Dialect, known: &[&str]) -> Result<Vec<String>> {
    let dialect = Dialect { names_all: true, ..dialect };
    let reader = Reader::new(input.preview(), dialect, known).map_err(Error::table)?;
    let mut names = reader.columns().to_vec();
    let mut unused: HashSet<_> = reader.generated().iter().cloned().collect();
    drop(reader);
    if !unused.is_empty()
        && let Ok(mut reader) = Reader::new(input.sample()?.bytes, dialect, known)
    {
        while let Ok(Some(row)) = reader.next_row() {
            let filled = names.iter().zip(row.cells).filter(|(_, text)| !text.trim().is_empty());
            filled.for_each(|(name, _)| _ = unused.remove(name));
        }
    }
    names.retain(|name| !unused.contains(name));
    Ok(names)
}

/// Every name in the objects of `sample`, once, in the order in which they first come.
pub fn members_in(sample: Sample<'_>) -> Vec<String> {
    let (mut objects, mut seen, mut names) =
        (Objects::new(sample.bytes, MAX_ROW_LEN), HashSet::new(), Vec::new());
    while let Ok(Some(object)) = objects.next_object() {
        names.extend(
            object
                .members
                .into_iter()
                .map(|(name, _)| name)
                .filter(|name| seen.insert(name.clone())),
        );
    }
    names
}

/// The names in the objects near the start.
pub fn of_json(input: &mut Input<'_>) -> Result<Vec<String>> {
    let first = Objects::new(input.preview(), MAX_ROW_LEN).next_object().map_err(Error::json)?;
    let first = first.ok_or_else(|| Error::invalid("there is no object to name the columns"))?;
    let mut names: Vec<String> = first.members.iter().map(|(name, _)| name.trim().into()).collect();
    let mut seen = HashSet::new();
    match names.iter().find(|name| name.is_empty() || !seen.insert(folded(name))) {
        Some(name) => Err(Error::invalid(format_args!(
            "line {}: the name {name:?} is empty or comes twice; rename the member",
            first.line
        ))),
        None => {
            let later = members_in(input.sample()?).into_iter().map(|name| name.trim().to_owned());
            names.extend(later.filter(|name| !name.is_empty() && seen.insert(folded(name))));
            Ok(names)
        }
    }
}
