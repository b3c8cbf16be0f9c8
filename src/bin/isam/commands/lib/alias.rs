//! `lib alias`.

use clap::Args;
use isam::library::assignment::Resolved;
use isam::library::{ErrorKind, IndexKey, IndexNumber, Member, MemberId, Selector, Update};

use super::arguments::{Qualifiers, parse_index};
use super::report::print_rows;
use super::target::LibTarget;
use crate::failure::{Failure, Result, Status};

/// Give a member more names, or list, move or delete them
#[derive(Args)]
#[command(after_help = "\
Without an ALIAS it lists index, alias, name, type and version: of NAME, or of all members.

Example:
  isam lib alias jobs payroll.jcl wages salaries
  isam lib alias jobs billing.jcl wages --replace
  isam lib alias jobs --delete salaries
  isam lib alias jobs")]
pub struct Alias {
    #[command(flatten)]
    target: LibTarget,
    /// The member's name, or an alias that it has
    name: Option<String>,
    /// The new keys, of up to 128 bytes
    #[arg(value_name = "ALIAS")]
    aliases: Vec<String>,
    /// The index, from 1 to 10 [default: 2; for a listing, all]
    #[arg(long, value_name = "N", value_parser = parse_index)]
    index: Option<IndexNumber>,
    #[command(flatten)]
    qualifiers: Qualifiers,
    /// Move an alias that points at another member
    #[arg(long, requires = "aliases")]
    replace: bool,
    /// Delete these aliases; their members stay
    #[arg(long, value_name = "ALIAS", num_args = 1.., conflicts_with_all = ["name", "version"])]
    delete: Vec<String>,
}

impl Alias {
    pub fn run(self) -> Result {
        if self.aliases.is_empty() && self.delete.is_empty() {
            return self.target.search(|library| self.list(library));
        }
        let index = self.index.unwrap_or(IndexNumber::ALIASES);
        self.target.update(|library| {
            let member =
                self.name.as_ref().map(|name| self.qualifiers.find(library, name)).transpose()?;
            // An id means something only in the library that the member was found in.
            let member_type = member.as_ref().map(Member::member_type);
            let mut update =
                library.update(member_type.or(self.qualifiers.member_type.as_deref()))?;
            if let Some(id) = member.as_ref().map(Member::id) {
                self.aliases
                    .iter()
                    .try_for_each(|alias| self.point(&mut update, index, alias, id))?;
            }
            for alias in &self.delete {
                // Without its name, a member would stay in the library unseen.
                if index == IndexNumber::NAMES && update.find_id(&Selector::new(alias)).is_ok() {
                    return Err(Failure::bad_input(format_args!(
                        "{alias} is a member's name; remove the member instead"
                    )));
                }
                update.delete_key(index, alias)?;
            }
            Ok(update.commit()?)
        })
    }

    fn point(
        &self,
        update: &mut Update<'_>,
        index: IndexNumber,
        alias: &str,
        id: MemberId,
    ) -> Result {
        // Names are searched first, so such an alias would quietly give another member.
        if self.index.is_none() && update.find_id(&Selector::new(alias)).is_ok() {
            let message = format_args!("{alias} is a member's name; choose another alias");
            return Err(Failure::new(Status::NotFoundOrDuplicate, message));
        }
        if self.replace {
            return Ok(update.replace_key(index, alias, id)?);
        }
        update.insert_key(index, alias, id).map_err(|error| match error.kind() {
            ErrorKind::DuplicateKey => Failure::from(error).and("--replace moves an alias"),
            _ => error.into(),
        })
    }

    fn list(&self, library: &Resolved) -> Result {
        let is_wanted = |index| self.index.is_none_or(|wanted| wanted == index);
        if let Some(name) = &self.name {
            let member = self.qualifiers.find(library, name)?;
            let keys = member.keys()?.into_iter().filter(|key| is_wanted(key.index));
            return print_rows(keys.map(|key| Ok(row(&key, &member))));
        }
        let library = library.library()?;
        let described = |key: isam::library::Result<IndexKey>| -> Result<Option<String>> {
            let key = key?;
            let member = library.member(key.member)?;
            let is_the_name = key.index == IndexNumber::NAMES && key.key == member.name();
            Ok((!is_the_name).then(|| row(&key, &member)))
        };
        IndexNumber::all().filter(|index| is_wanted(*index)).try_for_each(|index| {
            print_rows(library.keys(index, "*")?.filter_map(|key| described(key).transpose()))
        })
    }
}

fn row(IndexKey { index, key, .. }: &IndexKey, member: &Member) -> String {
    let (name, member_type, version) = (member.name(), member.member_type(), member.version());
    format!("{index:>2} {key:<24} {name:<24} {member_type:<8} {version}")
}
