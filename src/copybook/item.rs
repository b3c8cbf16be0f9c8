//! An entry of a copybook once it has its place. A layout is made of these, and stored as these.

use std::iter;

use super::Usage;

/// The most entries in a copybook, and the most fields once tables are spelled out.
pub(super) const MAX_FIELDS: usize = 100_000;
/// Levels run from 01 to 49, and a fragment gets a nameless record above them.
pub(super) const MAX_DEPTH: usize = 50;
pub(super) const MAX_NAME_LEN: usize = 63;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Item {
    /// An earlier item, or `None` for a record or a `RENAMES`.
    pub parent: Option<usize>,
    /// Empty for `FILLER`.
    pub name: String,
    /// Of the first occurrence, in the record.
    pub offset: usize,
    /// Of one occurrence.
    pub len: usize,
    /// `None` for a group.
    pub usage: Option<Usage>,
    pub role: Role,
    pub occurs: Option<Occurs>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Storage,
    Redefines,
    Renames,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Occurs {
    pub max: usize,
    pub depending: Option<Depending>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Depending {
    pub min: usize,
    pub counter: usize,
}

impl Item {
    pub fn times(&self) -> usize {
        self.occurs.map_or(1, |occurs| occurs.max)
    }

    /// Where the last occurrence ends.
    pub fn end(&self) -> usize {
        self.offset.saturating_add(self.len.saturating_mul(self.times()))
    }

    pub fn depending(&self) -> Option<Depending> {
        self.occurs?.depending
    }

    /// Whether it shows in [`Layout::fields`](super::Layout::fields).
    pub fn is_field(&self) -> bool {
        self.usage.is_some() && !self.name.is_empty() && self.role != Role::Renames
    }
}

/// The item `at`, then the groups around it.
pub(super) fn lineage(items: &[Item], at: usize) -> impl Iterator<Item = &Item> {
    iter::successors(Some(&items[at]), |item| Some(&items[item.parent?]))
}

/// How many fields the item `at` makes.
pub(super) fn field_count(items: &[Item], at: usize) -> usize {
    let own = usize::from(items[at].is_field());
    lineage(items, at).fold(own, |count, item| count.saturating_mul(item.times()))
}

/// Whether the item `at` is a named integer outside any table, as `DEPENDING ON` needs.
pub(super) fn can_count(items: &[Item], at: usize) -> bool {
    items[at].is_field()
        && matches!(items[at].usage.and_then(Usage::precision), Some((_, 0)))
        && lineage(items, at).all(|item| item.occurs.is_none())
}

pub(super) fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '-' | '_')
}
