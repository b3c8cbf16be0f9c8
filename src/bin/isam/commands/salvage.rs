//! `salvage`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::Args;
use isam::Access;
use isam::exchange::KeyNotation;

use crate::arguments::keys::KeyArgs;
use crate::console::{self, counted};
use crate::failure::{Failure, Result};
use crate::target::Target;

/// More would push the summary off the screen.
const MOST_GAPS: usize = 10;

/// Copy every intact record of a damaged dataset into a new one
#[derive(Args)]
#[command(after_help = "\
The damaged files are not changed. Keep NAME.I beside NAME.D: it tells which records were lost.
Their keys go to standard output. The exit status is 0 if DEST was made, even with records lost.

Example:
  isam salvage parts parts-saved > lost-keys.txt")]
pub struct Salvage {
    #[command(flatten)]
    target: Target,
    /// The dataset to create
    #[arg(value_name = "DEST")]
    destination: PathBuf,
    #[command(flatten)]
    keys: KeyArgs,
}

impl Salvage {
    pub fn run(self) -> Result {
        let options = self.target.options();
        let report = options.salvage(&self.target.path, &self.destination)?;
        let (from, to) = (self.target.path.display(), self.destination.display());
        console::say(format_args!("{from}: saved {} in {to}", counted(report.records, "record")));
        findings(&report).iter().for_each(|line| console::say(format_args!("{from}: {line}")));
        let schema = options.access(Access::ReadOnly).open(&self.destination)?.schema()?;
        Self::print_keys(&report, &KeyNotation::primary(&schema, self.keys.syntax())?)
            .map_err(Failure::output)
    }

    fn print_keys(report: &isam::Salvage, key: &KeyNotation) -> io::Result<()> {
        let mut out = BufWriter::new(io::stdout().lock());
        for (fate, list) in [("missing", &report.missing), ("out-of-date", &report.out_of_date)] {
            for value in &list.keys {
                write!(out, "{fate}\t")?;
                out.write_all(&key.show(value))?;
                writeln!(out)?;
            }
        }
        out.flush()
    }
}

fn findings(report: &isam::Salvage) -> Vec<String> {
    let mut lines = Vec::new();
    for gap in report.gaps.iter().take(MOST_GAPS) {
        let size = counted(gap.end - gap.start, "byte");
        lines.push(format!("cannot read {size} at offset {} of the data file", gap.start));
    }
    if report.gaps.len() > MOST_GAPS {
        lines.push(format!("{} stretches are unreadable in all", report.gaps.len()));
    }
    for (list, fate) in [
        (&report.missing, "missing"),
        (&report.out_of_date, "out of date, saved in an earlier version"),
    ] {
        let records = counted(list.count, "record");
        match list.keys.len() as u64 {
            _ if list.count == 0 => {}
            known if known == list.count => lines.push(format!("{fate}: {records}")),
            known => lines.push(format!("{fate}: {records}, of which {known} can be named")),
        }
    }
    lines.extend(verdict(report));
    if report.is_cut_short {
        lines.push("the data file was cut short, so later changes may be lost too".to_owned());
    }
    lines.extend(report.relaxed_keys.iter().map(|name| {
        format!("the key {name} now allows duplicates, because saved records clash on it")
    }));
    lines.extend(report.dropped_keys.iter().map(|name| {
        format!("the key {name} was dropped, because a saved record has no valid value for it")
    }));
    lines
}

fn verdict(report: &isam::Salvage) -> Option<String> {
    if !report.is_accounted_for {
        return Some(format!(
            "no index tells what the damage held: records may be missing, and it may have \
             replaced or deleted any of the {} saved from before it",
            counted(report.doubtful, "record")
        ));
    }
    let is_whole = report.missing.count + report.out_of_date.count == 0;
    let verdict = if is_whole { "no record was lost" } else { "no other record was lost" };
    (!report.is_cut_short).then(|| verdict.to_owned())
}
