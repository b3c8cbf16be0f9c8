//! `completions`.

use std::io::{self, Write};

use clap::{Args, Command};
use clap_complete::Shell;

use crate::failure::{Failure, Result};

/// Print a script that makes a shell complete isam's commands and options
#[derive(Args)]
#[command(after_help = "\
Example:
  isam completions bash > ~/.local/share/bash-completion/completions/isam")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut grammar: Command) -> Result {
        // The generator panics if a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut grammar, "isam", &mut script);
        io::stdout().write_all(&script).map_err(Failure::output)
    }
}
