//! Matches the names in a CSV header or a JSON object to the fields that are wanted.

use std::collections::HashMap;

use crate::text::table::folded;

use crate::exchange::error::{Error, Result};

pub struct Names {
    wanted: Vec<String>,
    exact: HashMap<String, usize>,
    /// `None` for a spelling that fits several fields.
    loose: HashMap<String, Option<usize>>,
    optional: Vec<bool>,
}

impl Names {
    /// Each name comes with whether it may be left out.
    pub fn new<'a>(names: impl IntoIterator<Item = (&'a str, bool)>) -> Self {
        let (wanted, optional): (Vec<String>, _) =
            names.into_iter().map(|(name, is_optional)| (name.into(), is_optional)).unzip();
        let mut loose = HashMap::new();
        for (at, name) in wanted.iter().enumerate() {
            loose.entry(folded(name)).and_modify(|place| *place = None).or_insert(Some(at));
        }
        Self { exact: wanted.iter().cloned().zip(0..).collect(), wanted, loose, optional }
    }

    pub fn wanted(&self) -> &[String] {
        &self.wanted
    }

    /// Lets input leave out the name at this place.
    pub fn excuse(&mut self, at: usize) {
        self.optional[at] = true;
    }

    /// Puts named values in the order of the wanted names.
    pub fn arrange<T>(
        &self,
        given: impl IntoIterator<Item = (impl AsRef<str>, T)>,
    ) -> Result<Vec<Option<T>>> {
        let mut values: Vec<_> = self.wanted.iter().map(|_| None).collect();
        for (name, value) in given {
            let at = self.place(name.as_ref())?;
            if values[at].replace(value).is_some() {
                return Err(Error::invalid(format_args!("{} is given twice", self.wanted[at])));
            }
        }
        match (0..values.len()).find(|&at| values[at].is_none() && !self.optional[at]) {
            Some(at) => Err(Error::invalid(format_args!(
                "{} is missing; give it, even if it is empty",
                self.wanted[at]
            ))),
            None => Ok(values),
        }
    }

    pub fn place(&self, name: &str) -> Result<usize> {
        let found = self.exact.get(name).copied().or_else(|| *self.loose.get(&folded(name))?);
        found.ok_or_else(|| {
            let (start, rest) = self.wanted.split_at(self.wanted.len().min(5));
            Error::invalid(format_args!(
                "no field is called \"{name:.80}\"; the dataset has {}{}",
                start.join(", "),
                if rest.is_empty() { "" } else { " and more, which `isam info` lists" }
            ))
        })
    }
}
