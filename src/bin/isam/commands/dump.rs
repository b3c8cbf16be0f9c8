//! `dump` and `restore`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::Args;
use isam::ErrorKind;

use crate::console;
use crate::failure::{Failure, Result, Status};
use crate::input::Input;
use crate::target::Target;

/// Write the schema and all records to standard output, for `restore`
#[derive(Args)]
#[command(after_help = "\
A dump is binary, portable and lossless. Others may go on writing meanwhile.

Example:
  isam dump parts | gzip > parts.dump.gz")]
pub struct Dump {
    #[command(flatten)]
    target: Target,
}

impl Dump {
    pub fn run(self) -> Result {
        if io::stdout().is_terminal() {
            return Err(Failure::bad_input(
                "a dump is binary and would garble the terminal: send it to a file or a pipe, \
                 or read the records with `isam scan`",
            ));
        }
        self.target.read(|dataset| {
            dataset.dump(io::stdout().lock()).map_err(|error| {
                match error.io_error().map(io::Error::kind) {
                    Some(io::ErrorKind::BrokenPipe) => Failure::new(Status::PipeClosed, error),
                    _ => error.into(),
                }
            })
        })
    }
}

/// Create a dataset from a dump
#[derive(Args)]
#[command(after_help = "\
An existing dataset is never overwritten. A dump that is cut short or altered leaves no dataset.

Example:
  isam restore parts parts.dump
  zcat parts.dump.gz | isam restore parts -")]
pub struct Restore {
    #[command(flatten)]
    target: Target,
    /// What `isam dump` wrote, or - for standard input
    file: PathBuf,
}

impl Restore {
    pub fn run(self) -> Result {
        let input = Input::open(&self.file)?;
        let name = input.name().to_owned();
        self.target.options().restore(&self.target.path, input).map_err(|error| {
            match error.kind() {
                ErrorKind::InvalidDump => Failure::from(error)
                    .at(&name)
                    .and("nothing was restored; give the whole, unchanged output of `isam dump`"),
                _ if error.path().is_none() => Failure::from(error).at(&name),
                _ => error.into(),
            }
        })?;
        console::say(format_args!("{}: restored from {name}", self.target.path.display()));
        Ok(())
    }
}
