//! `get` and `scan`.

use std::ffi::OsString;
use std::io::Write;
use std::ops::Range;

use clap::Args;
use isam::exchange::{KeyNotation, Printer};
use isam::{Entry, Index, View};

use crate::arguments::formats::OutputArgs;
use crate::arguments::keys::{KeyArgs, not_found};
use crate::failure::{Failure, Result, Status};
use crate::target::Target;

/// The key that a command reads by.
#[derive(Args)]
struct By {
    /// Use this alternate key instead of the primary key
    #[arg(long, value_name = "ALT")]
    by: Option<String>,
}

impl By {
    fn index<'a>(&self, view: &'a View, keys: KeyArgs) -> Result<(Index<'a>, KeyNotation)> {
        let schema = view.schema();
        let Some(name) = &self.by else {
            return Ok((view.primary(), KeyNotation::primary(schema, keys.syntax())?));
        };
        Ok((view.by(name)?, KeyNotation::alternate(schema, name, keys.syntax())?))
    }
}

/// Print the record with a key, or all that share the value of an alternate key
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Example:
  isam get parts B-0830
  isam get parts A01 --by bin
  isam get parts --hex 422d30383330"
)]
pub struct Get {
    #[command(flatten)]
    target: Target,
    /// The key; a short one is padded with blanks, and numeric parts are decimal numbers
    key: OsString,
    #[command(flatten)]
    by: By,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl Get {
    pub fn run(self) -> Result {
        self.target.read(|dataset| {
            let snapshot = dataset.snapshot()?;
            let (index, key) = self.by.index(&snapshot, self.keys)?;
            let records = index.matching(key.whole_in(index, &self.key)?)?;
            if records.remaining() == 0 {
                let message = not_found(&self.target, &self.key);
                return Err(Failure::new(Status::NotFoundOrDuplicate, message));
            }
            let mut printer = self.output.printer(self.keys, snapshot.schema())?;
            for entry in records {
                let entry = entry?;
                printer.record(entry.key(), entry.data())?;
            }
            Ok(printer.finish()?)
        })
    }
}

/// Print records in key order
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
--from, --to and --prefix choose the records; --reverse, --skip and --limit then apply in that order.

Example:
  isam scan parts --from G --to N-0010
  isam scan parts --prefix B- --reverse --limit 1"
)]
pub struct Scan {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    by: By,
    /// Start at this key; a short one is padded with blanks
    #[arg(long, value_name = "KEY")]
    from: Option<OsString>,
    /// End at this key, itself included; a short one is padded with blanks
    #[arg(long, value_name = "KEY")]
    to: Option<OsString>,
    /// Only keys that start with P
    #[arg(long, value_name = "P")]
    prefix: Option<OsString>,
    /// Last key first
    #[arg(long)]
    reverse: bool,
    /// Leave out the first N records
    #[arg(long, value_name = "N", default_value_t = 0)]
    skip: u64,
    /// Print at most N records
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl Scan {
    pub fn run(self) -> Result {
        self.target.read(|dataset| {
            let snapshot = dataset.snapshot()?;
            let (index, key) = self.by.index(&snapshot, self.keys)?;
            let ranks = self.ranks(index, &key)?;
            let printer = self.output.printer(self.keys, snapshot.schema())?;
            let chosen = ranks.end.saturating_sub(ranks.start);
            if self.reverse {
                self.print(printer, index.iter().rev(), index.len() - ranks.end, chosen)
            } else {
                self.print(printer, index.iter(), ranks.start, chosen)
            }
        })
    }

    /// Where the chosen records stand among all of them. The conditions are combined as ranks, each
    /// found in one descent, because only the engine knows how keys compare.
    fn ranks(&self, index: Index<'_>, key: &KeyNotation) -> Result<Range<u64>> {
        let starting_with = |prefix: Vec<u8>| {
            let count = index.prefix(&prefix)?.remaining();
            index.range(..prefix).map(|before| before.remaining()..before.remaining() + count)
        };
        let mut ranks = 0..index.len();
        if let Some(from) = &self.from {
            ranks.start = index.range(..key.bound(from)?)?.remaining();
        }
        if let Some(to) = &self.to {
            let to = key.bound(to)?;
            ranks.end = if key.is_by_parts() {
                // Parts that were left out match anything.
                starting_with(to)?.end
            } else {
                index.range(..=to)?.remaining()
            };
        }
        if let Some(prefix) = &self.prefix {
            let matching = starting_with(key.prefix(prefix)?)?;
            ranks = ranks.start.max(matching.start)..ranks.end.min(matching.end);
        }
        Ok(ranks)
    }

    /// Prints from the `chosen` records that follow the first `before`.
    fn print<'a>(
        &self,
        mut printer: Printer<impl Write>,
        records: impl Iterator<Item = isam::Result<Entry<'a>>>,
        before: u64,
        chosen: u64,
    ) -> Result {
        // Only the records of one type must be read to be counted.
        let passed = if self.output.has_view() { 0 } else { self.skip.min(chosen) };
        let (mut to_skip, mut left) = (self.skip - passed, self.limit.unwrap_or(u64::MAX));
        let mut records = records.skip((before + passed) as usize).take((chosen - passed) as usize);
        while left > 0
            && let Some(entry) = records.next().transpose()?
        {
            match printer.selects(entry.data()) {
                true if to_skip > 0 => to_skip -= 1,
                true => left = printer.record(entry.key(), entry.data()).map(|()| left - 1)?,
                false => {}
            }
        }
        Ok(printer.finish()?)
    }
}
