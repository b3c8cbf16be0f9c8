//! `lib extract`.

use std::fs;
use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use isam::library::{self, Member};

use super::arguments::Qualifiers;
use super::target::LibTarget;
use crate::failure::{Failure, Result};

/// Write a member's bytes to standard output or to a file
#[derive(Args)]
#[command(after_help = "\
A file gets the member's date and executable bit, and appears whole or not at all.

Example:
  isam lib extract jobs payroll.jcl --version 002
  isam lib extract tools sorter --output bin/")]
pub struct Extract {
    #[command(flatten)]
    target: LibTarget,
    /// The member's name, or an alias
    name: String,
    #[command(flatten)]
    qualifiers: Qualifiers,
    /// The file to write or replace; or a folder, if it is one or ends in /
    #[arg(long, short, value_name = "PATH", visible_alias = "to")]
    output: Option<PathBuf>,
}

impl Extract {
    pub fn run(self) -> Result {
        self.target.search(|library| {
            let member = self.qualifiers.find(library, &self.name)?;
            match self.output.as_deref().filter(|path| *path != Path::new("-")) {
                None => pour(&member, io::stdout().lock(), Failure::output),
                Some(path) => save(&member, path),
            }
        })
    }
}

fn save(member: &Member, path: &Path) -> Result {
    let at_path = |error| Failure::from(error).at(path.display());
    if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        fs::create_dir_all(path).map_err(at_path)?;
        member.extract_to(path)?;
    } else if fs::metadata(path).is_ok_and(|about| !about.is_file()) {
        // A device or a pipe is written to, not replaced.
        pour(member, fs::File::create(path).map_err(at_path)?, at_path)?;
    } else {
        member.extract_as(path)?;
    }
    Ok(())
}

/// Unlike `io::copy`, it tells a damaged library from a failing output.
fn pour(member: &Member, mut out: impl Write, failed: impl Fn(io::Error) -> Failure) -> Result {
    let unreadable = |error: io::Error| {
        error.downcast::<library::Error>().map_or_else(Failure::from, Failure::from)
    };
    let mut body = member.body();
    loop {
        let bytes = body.fill_buf().map_err(unreadable)?;
        if bytes.is_empty() {
            return out.flush().map_err(failed);
        }
        out.write_all(bytes).map_err(&failed)?;
        let len = bytes.len();
        body.consume(len);
    }
}
