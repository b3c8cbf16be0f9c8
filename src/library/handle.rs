//! Opening a library, and finding its members.

use std::path::Path;

use super::member::Details;
use super::pattern::Pattern;
use super::registry::Registration;
use super::{Error, ErrorKind, Header, Member, MemberId, Result, Selector, Settings, layout};
use crate::{Cursor, Dataset, MAX_KEY_LEN, Options, Relation, Snapshot};

/// An open library. Like a [`Dataset`], it may be shared by threads and open in many processes.
#[derive(Debug)]
pub struct Library {
    dataset: Dataset,
    _registration: Option<Registration>,
}

impl Library {
    /// Creates an empty library and opens it.
    ///
    /// # Errors
    ///
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) for a setting over its limit;
    /// [`Dataset`](ErrorKind::Dataset) if the name is taken or the files cannot be made.
    pub fn create(path: impl AsRef<Path>, settings: &Settings) -> Result<Self> {
        Self::create_with(&Options::new(), path, settings)
    }

    /// As [`Library::create`], with the given options.
    ///
    /// # Errors
    ///
    /// As for [`Library::create`].
    pub fn create_with(
        options: &Options,
        path: impl AsRef<Path>,
        settings: &Settings,
    ) -> Result<Self> {
        let schema = layout::schema()
            .with_attribute(layout::SETTINGS, Header::new(settings)?.settings_to_bytes());
        let dataset = options.create(&path, &schema)?;
        Ok(Self { dataset, _registration: Some(Registration::new(path.as_ref())) })
    }

    /// Opens a library for update.
    ///
    /// # Errors
    ///
    /// [`NotALibrary`](ErrorKind::NotALibrary) for any other dataset,
    /// [`Unsupported`](ErrorKind::Unsupported) for the library of a later release, and
    /// [`Dataset`](ErrorKind::Dataset) with the errors of [`Options::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(&Options::new(), path)
    }

    /// As [`Library::open`], with the given options.
    ///
    /// # Errors
    ///
    /// As for [`Library::open`].
    pub fn open_with(options: &Options, path: impl AsRef<Path>) -> Result<Self> {
        let Self { dataset, .. } = Self::open_unregistered(options, &path)?;
        Ok(Self { dataset, _registration: Some(Registration::new(path.as_ref())) })
    }

    pub(super) fn open_unregistered(options: &Options, path: impl AsRef<Path>) -> Result<Self> {
        let dataset = options.open(&path)?;
        let error = match dataset.schema()?.attribute(layout::MARK) {
            Some(layout::VERSION) => return Ok(Self { dataset, _registration: None }),
            Some(version) => {
                let version = version.escape_ascii();
                let message =
                    format_args!("the library has version {version}; use a later release");
                Error::new(ErrorKind::Unsupported, message)
            }
            None => Error::new(ErrorKind::NotALibrary, "the dataset is not a library"),
        };
        Err(error.at(path.as_ref().display()))
    }

    /// Closes the library. Dropping it does the same, but cannot report a failure.
    ///
    /// # Errors
    ///
    /// [`Dataset`](ErrorKind::Dataset) if the dataset under the library fails.
    pub fn close(self) -> Result<()> {
        Ok(self.dataset.close()?)
    }

    /// The dataset under the library, for [`Dataset::compact`], [`Dataset::backup`] and the like.
    pub fn dataset(&self) -> &Dataset {
        &self.dataset
    }

    /// The library's settings, dates and counts.
    ///
    /// # Errors
    ///
    /// [`Dataset`](ErrorKind::Dataset) if the dataset under the library fails.
    pub fn header(&self) -> Result<Header> {
        Header::read(&*self.dataset.snapshot()?)
    }

    /// The member that `selector` names.
    ///
    /// # Errors
    ///
    /// [`NoSuchMember`](ErrorKind::NoSuchMember), or [`AmbiguousName`](ErrorKind::AmbiguousName)
    /// if the selector needs a type.
    pub fn find(&self, selector: &Selector) -> Result<Member> {
        let snapshot = self.dataset.snapshot()?;
        Ok(Member { details: selector.find(&snapshot)?, snapshot })
    }

    /// The member whose id is `id`.
    ///
    /// # Errors
    ///
    /// [`InvalidId`](ErrorKind::InvalidId) if no member has it.
    pub fn member(&self, id: MemberId) -> Result<Member> {
        let snapshot = self.dataset.snapshot()?;
        Ok(Member { details: Details::with_id(&snapshot, id)?, snapshot })
    }

    /// The members whose names match `pattern`, by name, type and version, all as of one moment.
    ///
    /// `*` stands for any run of characters and `%` for any one. Only the names that start as
    /// the pattern does are read, and only as far as the caller goes.
    ///
    /// # Errors
    ///
    /// [`Dataset`](ErrorKind::Dataset) if the dataset under the library fails.
    pub fn list(&self, pattern: &str) -> Result<impl Iterator<Item = Result<Member>> + use<>> {
        Ok(members(self.dataset.snapshot()?, pattern))
    }
}

/// The highest version of each name in a [listing](Library::list).
///
/// # Errors
///
/// [`AmbiguousName`](ErrorKind::AmbiguousName) if several types have one name.
pub fn highest_versions(listing: impl Iterator<Item = Result<Member>>) -> Result<Vec<Member>> {
    let mut members: Vec<Member> = Vec::new();
    for member in listing {
        let member = member?;
        let lower = members.pop_if(|last| last.name().eq_ignore_ascii_case(member.name()));
        if lower.is_some_and(|lower| lower.member_type() != member.member_type()) {
            let message =
                format_args!("{}: several types have this name; keep one of them", member.name());
            return Err(Error::new(ErrorKind::AmbiguousName, message));
        }
        members.push(member);
    }
    Ok(members)
}

pub(super) fn members(
    snapshot: Snapshot,
    pattern: &str,
) -> impl Iterator<Item = Result<Member>> + use<> {
    let pattern = Pattern::new(pattern);
    records_under(snapshot.clone(), layout::names_from(&pattern.literal_prefix()), Details::parse)
        .filter(move |details| {
            details.as_ref().map_or(true, |details| pattern.matches(&details.name))
        })
        .map(move |details| Ok(Member { details: details?, snapshot: snapshot.clone() }))
}

/// The records whose keys start with `prefix`, parsed. The first error is the last item.
pub(super) fn records_under<T>(
    snapshot: Snapshot,
    prefix: Vec<u8>,
    parse: impl Fn(&[u8]) -> Result<T>,
) -> impl Iterator<Item = Result<T>> {
    let (mut cursor, mut is_started, mut is_over) =
        (Cursor::new(), false, prefix.len() > MAX_KEY_LEN);
    std::iter::from_fn(move || {
        if is_over {
            return None;
        }
        let found = match std::mem::replace(&mut is_started, true) {
            false => cursor.seek(&snapshot, Relation::GreaterOrEqual, &prefix),
            true => cursor.next(&snapshot),
        };
        let found =
            found.map(|entry| entry.filter(|entry| entry.key().starts_with(&prefix))).transpose();
        let item = found.map(|entry| parse(entry?.data()));
        is_over = !matches!(item, Some(Ok(_)));
        item
    })
}
