//! Naming a member, and finding the one that is meant.

use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

use super::member::Details;
use super::names::{self, UPPER_LIMIT};
use super::{Error, ErrorKind, Result, layout};
use crate::View;

/// Which version of a member is meant.
///
/// Versions are ordered as text, except that groups of digits count as numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum VersionChoice {
    /// The highest there is, or `001` for a new name.
    #[default]
    Highest,
    /// This one, of up to 24 characters.
    Exactly(String),
    /// `*UPPER-LIMIT`: the version above all others, shown as `@`.
    UpperLimit,
    /// `*INCREMENT`, for a new version: the highest below `@` with one added to its last group
    /// of digits, or `001`.
    Increment,
}

/// Reads `*HIGHEST-EXISTING`, `*UPPER-LIMIT` or `@`, and `*INCREMENT`, in any case. Anything else
/// is [`VersionChoice::Exactly`].
impl FromStr for VersionChoice {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(match names::fold(text).as_str() {
            "*HIGHEST" | "*HIGHEST-EXISTING" => Self::Highest,
            "*UPPER-LIMIT" | UPPER_LIMIT => Self::UpperLimit,
            "*INCREMENT" => Self::Increment,
            _ => Self::Exactly(text.to_owned()),
        })
    }
}

impl VersionChoice {
    /// The version itself, if it does not depend on those that exist.
    pub(super) fn fixed(&self) -> Result<Option<&str>> {
        match self {
            Self::Exactly(version) if version.starts_with('*') => Err(Error::invalid(
                format_args!("{version} is no version; try *UPPER-LIMIT or *INCREMENT"),
            )),
            Self::Exactly(version) => {
                names::VERSION.check(version).map(|()| Some(version.as_str()))
            }
            Self::UpperLimit => Ok(Some(UPPER_LIMIT)),
            Self::Highest | Self::Increment => Ok(None),
        }
    }
}

/// Names a member. Letter case does not matter.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Selector {
    pub(super) name: String,
    pub(super) member_type: Option<String>,
    pub(super) version: VersionChoice,
}

impl Selector {
    /// The highest version of the member `name`, whatever its type.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), member_type: None, version: VersionChoice::Highest }
    }

    /// Looks among the members of one type only.
    #[must_use]
    pub fn member_type(mut self, member_type: impl Into<String>) -> Self {
        self.member_type = Some(member_type.into());
        self
    }

    /// Picks the version.
    #[must_use]
    pub fn version(mut self, version: VersionChoice) -> Self {
        self.version = version;
        self
    }

    pub(super) fn find(&self, view: &View) -> Result<Details> {
        let missing = || Error::new(ErrorKind::NoSuchMember, format_args!("no member {self}"));
        names::NAME.check(&self.name)?;
        self.member_type.as_deref().map_or(Ok(()), |member_type| names::TYPE.check(member_type))?;
        if self.version == VersionChoice::Increment {
            return Err(Error::invalid("*INCREMENT names a new version, so it cannot find one"));
        }
        let mut versions = view.prefix(layout::named(&self.name, self.member_type.as_deref()))?;
        let highest = Details::parse(versions.next_back().ok_or_else(missing)??.data())?;
        if let Some(lowest) = versions.next().filter(|_| self.member_type.is_none()) {
            let types = [Details::parse(lowest?.data())?.member_type, highest.member_type.clone()];
            if types[0] != types[1] {
                let message = format_args!(
                    "members of the types {} are called {}; give a type",
                    types.join(" and "),
                    self.name
                );
                return Err(Error::new(ErrorKind::AmbiguousName, message));
            }
        }
        let Some(version) = self.version.fixed()? else { return Ok(highest) };
        Details::parse(
            view.get(layout::member(&self.name, &highest.member_type, version))?
                .ok_or_else(missing)?,
        )
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        if let Some(member_type) = &self.member_type {
            write!(f, " of type {member_type}")?;
        }
        match self.version.fixed() {
            Ok(Some(version)) => write!(f, " with version {version}"),
            _ => Ok(()),
        }
    }
}
