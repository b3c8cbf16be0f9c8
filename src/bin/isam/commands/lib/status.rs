//! `lib status`.

use std::path::PathBuf;

use clap::Args;
use isam::Wait;
use isam::library::assignment::State;

use super::report::print_rows;
use crate::arguments::assign::AssignArgs;
use crate::console;
use crate::failure::{Failure, Result};
use crate::target::options;

/// Show what names stand for, and whether their libraries can be opened
#[derive(Args)]
#[command(after_help = "\
It fails if a LIB that you name cannot be opened.

Example:
  isam lib status --assign 'SYSPLAMALT-WORK=(local,central)'")]
pub struct Status {
    /// The names to show [default: all that are assigned]
    #[arg(value_name = "LIB")]
    names: Vec<PathBuf>,
    #[command(flatten)]
    assign: AssignArgs,
    #[arg(from_global)]
    wait: Wait,
}

impl Status {
    pub fn run(self) -> Result {
        let (table, options) = (self.assign.table()?, options(self.wait));
        if self.names.is_empty() {
            if table.names().next().is_none() {
                console::say("nothing is assigned; give LIB, --assign or --assignments");
            }
            return print_rows(table.names().map(|name| Ok(table.status(&options, name))));
        }
        let shown: Vec<_> = self.names.iter().map(|name| table.status(&options, name)).collect();
        print_rows(shown.iter().map(Ok))?;
        shown.into_iter().try_for_each(|status| match status.state {
            State::Unavailable(error) => Err(Failure::from(error)),
            _ => Ok(()),
        })
    }
}
