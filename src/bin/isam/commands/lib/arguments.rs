//! Arguments that several library commands share.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use isam::library::assignment::Resolved;
use isam::library::{
    self, ErrorKind, IndexNumber, Kind, Member, NewMember, Selector, Update, VersionChoice,
};

use crate::failure::{Failure, Result};

pub const KINDS: &[Kind] = &[Kind::Text, Kind::Copy, Kind::Program, Kind::Help];

pub fn kind_parser() -> impl TypedValueParser<Value = Kind> {
    PossibleValuesParser::new(["text", "copy", "program", "help"]).try_map(|name| {
        KINDS
            .iter()
            .copied()
            .find(|kind| kind.to_string().eq_ignore_ascii_case(&name))
            .ok_or("unknown kind")
    })
}

pub fn parse_index(text: &str) -> Result<IndexNumber, String> {
    let index = text.parse().ok().and_then(|number| IndexNumber::new(number).ok());
    index.ok_or_else(|| format!("give a number from 1 to {}", IndexNumber::COUNT))
}

/// What tells members of one name apart.
#[derive(Args)]
pub struct Qualifiers {
    /// The member's type, of up to 8 bytes
    #[arg(long = "type", value_name = "T")]
    pub member_type: Option<String>,
    /// The member's version, *UPPER-LIMIT, or for a new one *INCREMENT [default: the highest]
    #[arg(long, value_name = "V")]
    pub version: Option<VersionChoice>,
}

impl Qualifiers {
    pub fn selector(&self, name: &str) -> Selector {
        let selector = Selector::new(name).version(self.version.clone().unwrap_or_default());
        self.member_type.iter().fold(selector, Selector::member_type)
    }

    pub fn new_member(&self, name: &str) -> NewMember {
        let member = NewMember::new(name).version(self.version.clone().unwrap_or_default());
        self.member_type.iter().fold(member, NewMember::member_type)
    }

    /// The member called `name`, or else the one that has it as an alias.
    pub fn find(&self, library: &Resolved, name: &str) -> Result<Member> {
        let missing = match library.find(&self.selector(name)) {
            // An alias may be longer than any name.
            Err(error)
                if matches!(error.kind(), ErrorKind::NoSuchMember | ErrorKind::InvalidArgument) =>
            {
                error
            }
            found => return Ok(found?),
        };
        let aliased = match library.lookup_any(name) {
            Ok(member) => member,
            Err(error) if error.kind() == ErrorKind::Dataset => return Err(error.into()),
            Err(_) => return self.by_file_name(library, name).ok_or(missing.into()),
        };
        if !self.admits_type(&aliased) {
            return Err(missing.into());
        }
        if self.version.is_none() {
            return Ok(aliased);
        }
        Ok(library.find(&self.selector(aliased.name()).member_type(aliased.member_type()))?)
    }

    /// An imported book has the stem of its file's name, and an added one the whole.
    fn by_file_name(&self, library: &Resolved, name: &str) -> Option<Member> {
        let stem =
            |name: &str| name.rsplit_once('.').map_or(name, |(stem, _)| stem).to_ascii_uppercase();
        let is_meant = |member: &Member| {
            member.saved_as().is_some_and(|file| {
                file.eq_ignore_ascii_case(name) || stem(file) == name.to_ascii_uppercase()
            })
        };
        [stem(name), format!("{name}.cpy")]
            .iter()
            .filter_map(|other| library.find(&self.selector(other)).ok())
            .find(is_meant)
    }

    /// The members whose names match `pattern`: of each, the version that is asked for.
    pub fn matching(&self, library: &Resolved, pattern: &str) -> Result<Vec<Member>> {
        let listed = library
            .list(pattern)?
            .filter(|member| member.as_ref().map_or(true, |it| self.admits_type(it)));
        let highest = library::highest_versions(listed)
            .map_err(|error| Failure::from(error).and("or give --type"))?;
        let found = highest
            .iter()
            .map(|it| library.find(&self.selector(it.name()).member_type(it.member_type())));
        let is_there = |found: &library::Result<Member>| {
            !found.as_ref().is_err_and(|it| it.kind() == ErrorKind::NoSuchMember)
        };
        Ok(found.filter(is_there).collect::<library::Result<_>>()?)
    }

    /// Where a redirection leads to several libraries, the type picks one.
    pub fn update<'l>(&self, library: &'l Resolved) -> Result<Update<'l>> {
        Ok(library.update(self.member_type.as_deref())?)
    }

    fn admits_type(&self, member: &Member) -> bool {
        self.member_type
            .as_ref()
            .is_none_or(|wanted| wanted.eq_ignore_ascii_case(member.member_type()))
    }
}

/// A refusal to store a member, with the way round a duplicate.
pub fn not_stored(error: library::Error) -> Failure {
    match error.kind() {
        ErrorKind::DuplicateMember => {
            Failure::from(error).and("give --replace, or another version")
        }
        _ => error.into(),
    }
}
