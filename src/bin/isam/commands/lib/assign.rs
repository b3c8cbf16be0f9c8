//! `--assign`, `--assignments` and `lib status`.

use std::cell::OnceCell;
use std::path::PathBuf;

use clap::Args;
use isam::Wait;
use isam::library::assignment::{Assignments, State};

use super::report::print_rows;
use crate::console;
use crate::failure::{Failure, Result};
use crate::target::options;

#[derive(Args, Clone)]
pub struct AssignArgs {
    /// A link name, a library list or a type redirection; may be repeated
    ///
    /// The forms are LINK=LIB, SYSPLAMALT-NAME=(LIB,LIB...) and SYSPLAMLIB.LINK.TYPE=LIB(TYPE=T).
    #[arg(long, value_name = "NAME=VALUE", display_order = 90)]
    assign: Vec<String>,
    /// A file with an assignment on each line; --assign overrides it
    #[arg(long, value_name = "FILE", display_order = 91)]
    assignments: Vec<PathBuf>,
    /// Kept, since the file may be a pipe.
    #[arg(skip)]
    table: OnceCell<Assignments>,
}

impl AssignArgs {
    pub fn table(&self) -> Result<&Assignments> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        let mut table = Assignments::new();
        self.assignments.iter().try_for_each(|file| table.read_file(file))?;
        self.assign.iter().try_for_each(|assignment| table.assign(assignment))?;
        Ok(self.table.get_or_init(|| table))
    }
}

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
