//! `get` and `scan`.

use std::ffi::OsString;
use std::ops::Range;

use clap::Args;
use isam::{Entry, View};

use crate::failure::{Failure, Result, Status};
use crate::formats::{OutputArgs, Printer};
use crate::keys::{KeySyntax, not_found};
use crate::target::Target;

/// Print the record with a key
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Example:
  isam get parts B-0830
  isam get parts --hex 422d30383330"
)]
pub struct Get {
    #[command(flatten)]
    target: Target,
    /// The key; a short one is padded with blanks
    key: OsString,
    #[command(flatten)]
    keys: KeySyntax,
    #[command(flatten)]
    output: OutputArgs,
}

impl Get {
    pub fn run(self) -> Result {
        self.target.read(|dataset| {
            let key = self.keys.whole(&self.key, dataset.schema()?.key())?;
            let record = dataset.get(&key)?.ok_or_else(|| {
                Failure::new(Status::NotFoundOrDuplicate, not_found(&self.target, &self.key))
            })?;
            let mut printer = Printer::new(self.output, self.keys);
            printer.record(&key, &record)?;
            printer.finish()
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
    /// The lowest key; a short one is padded with blanks
    #[arg(long, value_name = "KEY")]
    from: Option<OsString>,
    /// The highest key, itself included; a short one is padded with blanks
    #[arg(long, value_name = "KEY")]
    to: Option<OsString>,
    /// Only keys that start with P
    #[arg(long, value_name = "P")]
    prefix: Option<OsString>,
    /// Highest key first
    #[arg(long)]
    reverse: bool,
    /// Leave out the first N records
    #[arg(long, value_name = "N", default_value_t = 0)]
    skip: u64,
    /// Print at most N records
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    keys: KeySyntax,
    #[command(flatten)]
    output: OutputArgs,
}

impl Scan {
    pub fn run(self) -> Result {
        self.target.read(|dataset| {
            let snapshot = dataset.snapshot()?;
            let ranks = self.ranks(&snapshot)?;
            let chosen = ranks.end.saturating_sub(ranks.start);
            if self.reverse {
                self.print(snapshot.iter().rev(), snapshot.len() - ranks.end, chosen)
            } else {
                self.print(snapshot.iter(), ranks.start, chosen)
            }
        })
    }

    /// Where the chosen records stand among all of them. The conditions are combined as ranks, each
    /// found in one descent, because only the engine knows how keys compare.
    fn ranks(&self, view: &View) -> Result<Range<u64>> {
        let key = view.schema().key();
        let mut ranks = 0..view.len();
        if let Some(from) = &self.from {
            ranks.start = view.range(..self.keys.bound(from, key)?)?.remaining();
        }
        if let Some(to) = &self.to {
            ranks.end = view.range(..=self.keys.bound(to, key)?)?.remaining();
        }
        if let Some(prefix) = &self.prefix {
            let mut matching = view.prefix(self.keys.prefix(prefix)?)?;
            let count = matching.remaining();
            let Some(first) = matching.next().transpose()? else {
                return Ok(0..0);
            };
            let start = view.range(..first.key())?.remaining();
            ranks = ranks.start.max(start)..ranks.end.min(start + count);
        }
        Ok(ranks)
    }

    /// Prints from the `chosen` records that follow the first `before`.
    fn print<'a>(
        &self,
        records: impl Iterator<Item = isam::Result<Entry<'a>>>,
        before: u64,
        chosen: u64,
    ) -> Result {
        let skip = self.skip.min(chosen);
        let count = (chosen - skip).min(self.limit.unwrap_or(u64::MAX));
        let mut printer = Printer::new(self.output, self.keys);
        for entry in records.skip((before + skip) as usize).take(count as usize) {
            let entry = entry?;
            printer.record(entry.key(), entry.data())?;
        }
        printer.finish()
    }
}
