//! `lib add`.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use clap::Args;
use isam::library::{Kind, NewMember, Update};

use super::arguments::{Qualifiers, not_stored};
use super::target::LibTarget;
use crate::console::{self, counted};
use crate::failure::{Failure, Result, Status};
use crate::input::Input;

/// Add files as members: all of them or none
#[derive(Args)]
#[command(after_help = "\
A member has its file's name, bytes, date and executable bit.

Example:
  isam lib add jobs payroll.jcl billing.jcl
  isam lib add jobs payroll.jcl --version '*INCREMENT'
  date | isam lib add jobs - --name stamp --replace")]
pub struct Add {
    #[command(flatten)]
    target: LibTarget,
    /// The files, or - for standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The member's name, of up to 64 characters [default: the file's name]
    #[arg(long, value_name = "N")]
    name: Option<String>,
    #[command(flatten)]
    qualifiers: Qualifiers,
    /// The member's title
    #[arg(long, value_name = "T")]
    title: Option<String>,
    /// Set the flag that a program library shows as "stub present"
    #[arg(long)]
    stub: bool,
    /// Replace a member of the same name, type and version; it keeps its aliases
    #[arg(long)]
    replace: bool,
}

impl Add {
    pub fn run(self) -> Result {
        let names = self.names()?;
        self.target.update(|library| {
            let mut update = self.qualifiers.update(library)?;
            let mut taken = HashMap::new();
            for (file, name) in self.files.iter().zip(names) {
                let name =
                    if self.name.is_some() { name.into() } else { update.name_for_file(name) };
                // No two have one name, or `--replace` would lose a file.
                if let Some(first) = taken.insert(name.to_ascii_uppercase(), file) {
                    let (first, second) = (first.display(), file.display());
                    let clash =
                        format_args!("{first} and {second} would both be the member {name}");
                    return Err(
                        Failure::new(Status::NotFoundOrDuplicate, clash).and("add one with --name")
                    );
                }
                self.add(&mut update, file, &name)
                    .map_err(|failure| failure.and("nothing was added"))?;
            }
            update.notes().iter().for_each(console::say);
            Ok(update.commit()?)
        })?;
        let count = counted(self.files.len() as u64, "member");
        console::say(format_args!("{}: stored {count}", self.target.path.display()));
        Ok(())
    }

    /// A name for each file.
    fn names<'a>(&'a self) -> Result<Vec<&'a str>> {
        match (&self.name, self.files.len()) {
            (Some(name), 1) => return Ok(vec![name]),
            (Some(_), _) => {
                return Err(Failure::bad_input("--name takes one file only; add each by itself"));
            }
            (None, _) => {}
        }
        let name_of = |file: &'a PathBuf| {
            let name = file.file_name().and_then(|name| name.to_str()).filter(|_| !is_stdin(file));
            name.ok_or_else(|| {
                Failure::bad_input("no member name follows from this; give --name")
                    .at(file.display())
            })
        };
        self.files.iter().map(name_of).collect()
    }

    fn add(&self, update: &mut Update<'_>, file: &Path, name: &str) -> Result {
        let input = Input::open(file)?;
        let place = input.name().to_owned();
        let member = self.describe(file, name).map_err(|failure| failure.at(&place))?;
        let is_book = update.kind() == Kind::Copy && self.name.is_none();
        let file_name = file.file_name().and_then(|name| name.to_str()).filter(|_| is_book);
        // An imported book keeps its file's name, or an export would leave the old file beside a new one.
        let file_name = file_name.filter(|&own| own == name || !self.replace);
        let member = file_name.into_iter().fold(member, NewMember::saved_as);
        let stored =
            if self.replace { update.put(&member, input) } else { update.add(&member, input) };
        stored.map(drop).map_err(|error| not_stored(error).at(place))
    }

    fn describe(&self, file: &Path, name: &str) -> Result<NewMember> {
        let mut member = self.title.iter().fold(self.qualifiers.new_member(name), NewMember::title);
        if self.stub {
            member = member.stub();
        }
        if is_stdin(file) {
            return Ok(member);
        }
        let about = fs::metadata(file)?;
        if about.is_file() && about.permissions().mode() & 0o111 != 0 {
            member = member.executable();
        }
        Ok(member.date(about.modified()?))
    }
}

fn is_stdin(file: &Path) -> bool {
    file == Path::new("-")
}
