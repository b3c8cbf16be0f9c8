//! `--assign` and `--assignments`.

use std::cell::OnceCell;
use std::path::PathBuf;

use clap::Args;
use isam::library::assignment::Assignments;

use crate::failure::Result;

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
