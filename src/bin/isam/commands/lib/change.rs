//! `lib remove` and `lib copy`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use clap::Args;
use isam::library::assignment::Resolved;
use isam::library::{Library, Member, NewMember, Settings, VersionChoice};

use super::arguments::{Qualifiers, not_stored};
use super::target::LibTarget;
use crate::console::{self, counted};
use crate::failure::{Failure, Result};

/// Remove members and their aliases: all of them or none
#[derive(Args)]
#[command(after_help = "\
One version of each name goes. `isam compact LIB` gives the space back.

Example:
  isam lib remove jobs payroll.jcl --version 001")]
pub struct Remove {
    #[command(flatten)]
    target: LibTarget,
    /// The members' names; an alias does not remove its member
    #[arg(value_name = "NAME", required = true)]
    names: Vec<String>,
    #[command(flatten)]
    qualifiers: Qualifiers,
}

impl Remove {
    pub fn run(self) -> Result {
        let count = self.target.update(|library| {
            let mut update = self.qualifiers.update(library)?;
            // All are found first, so that a name given twice does not cost two versions.
            let found =
                self.names.iter().map(|name| update.find_id(&self.qualifiers.selector(name)));
            let ids: Result<BTreeSet<_>, _> = found.collect();
            let ids = ids.map_err(|error| Failure::from(error).and("nothing was removed"))?;
            ids.iter().try_for_each(|id| update.remove(*id))?;
            update.commit()?;
            Ok(counted(ids.len() as u64, "member"))
        })?;
        console::say(format_args!("{}: removed {count}", self.target.path.display()));
        Ok(())
    }
}

/// Copy a member to another library, or within one
#[derive(Args)]
#[command(after_help = "\
The copy has the member's type, version, title, date and flags, but not its aliases.
A missing DEST is created, of the same kind as LIB.

Example:
  isam lib copy jobs payroll.jcl archive
  isam lib copy jobs payroll.jcl jobs --name trial.jcl")]
pub struct Copy {
    #[command(flatten)]
    target: LibTarget,
    /// The member's name, or an alias
    #[arg(value_name = "NAME")]
    source: String,
    /// The library to copy to
    #[arg(value_name = "DEST")]
    destination: PathBuf,
    #[command(flatten)]
    qualifiers: Qualifiers,
    /// The copy's name
    #[arg(long, value_name = "N")]
    name: Option<String>,
    /// The copy's type
    #[arg(long, value_name = "T")]
    new_type: Option<String>,
    /// The copy's version, *UPPER-LIMIT or *INCREMENT
    #[arg(long, value_name = "V")]
    new_version: Option<VersionChoice>,
    /// Replace a member of the same name, type and version
    #[arg(long)]
    replace: bool,
}

impl Copy {
    pub fn run(self) -> Result {
        self.target.search(|library| {
            let member = self.qualifiers.find(library, &self.source)?;
            let destination = self.target.other(self.destination.clone());
            destination.update_or_create(&settings_like(&library.libraries()[0])?, |into| {
                self.store(&member, into)
            })
        })
    }

    fn store(&self, member: &Member, into: &Resolved) -> Result {
        let copy = NewMember::new(self.name.as_deref().unwrap_or(member.name()))
            .version(self.new_version.clone().unwrap_or_default());
        let copy = self.new_type.iter().fold(copy, NewMember::member_type);
        let mut update = into.update(self.new_type.as_deref().or(Some(member.member_type())))?;
        let stored =
            if self.replace { update.copy_over(member, &copy) } else { update.copy(member, &copy) };
        stored.map_err(|error| not_stored(error).at(self.destination.display()))?;
        Ok(update.commit()?)
    }
}

fn settings_like(library: &Library) -> Result<Settings> {
    let header = library.header()?;
    Ok(Settings::new(header.kind)
        .user_data_len(header.user_data_len)
        .history_len(header.history_len))
}
