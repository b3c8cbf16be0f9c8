//! How a layout's items nest, and which of them share bytes.

use super::item::{Item, Role};

/// The most items that are visited to find the fields of one record.
pub(super) const MAX_STEPS: usize = 10_000_000;

/// An item with those that redefine it, or all the records.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Area {
    pub views: Vec<usize>,
    /// Where the longest ends.
    pub end: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Node {
    /// Those of a group, without any that are all fixed `FILLER`: a huge table of that must cost nothing.
    pub areas: Vec<Area>,
    /// The fields in one occurrence.
    pub fields: usize,
    /// Which of the layout's fields is its first.
    pub first_field: usize,
    pub has_variable_member: bool,
    pub follows_variable_table: bool,
    /// The length of all its occurrences when every table is at its shortest.
    pub min_len: usize,
    pub steps: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Structure {
    /// One for each item.
    pub nodes: Vec<Node>,
    pub records: Area,
}

impl Structure {
    pub fn of(items: &[Item]) -> Self {
        let mut this = Self { nodes: vec![Node::default(); items.len()], records: Area::default() };
        for (at, item) in items.iter().enumerate().filter(|(_, item)| item.role != Role::Renames) {
            let area = match item.parent.map(|parent| &mut this.nodes[parent].areas) {
                None => &mut this.records,
                Some(areas) => {
                    if item.role == Role::Storage || areas.is_empty() {
                        areas.push(Area::default());
                    }
                    let last = areas.len() - 1;
                    &mut areas[last]
                }
            };
            area.views.push(at);
            area.end = area.end.max(item.end());
        }
        (0..items.len()).rev().for_each(|at| this.sum_up(items, at));
        this.hand_down(items, &[this.records.clone()], 0, false);
        (0..items.len()).for_each(|at| {
            let Node { areas, first_field, follows_variable_table, .. } = this.nodes[at].clone();
            this.hand_down(items, &areas, first_field, follows_variable_table);
        });
        this
    }

    /// The fields in all occurrences of an item.
    pub fn all_fields(&self, items: &[Item], at: usize) -> usize {
        self.nodes[at].fields.saturating_mul(items[at].times())
    }

    pub fn is_variable(&self, items: &[Item], at: usize) -> bool {
        self.nodes[at].has_variable_member || items[at].depending().is_some()
    }

    pub fn steps(&self) -> usize {
        self.records.views.iter().fold(0, |sum, &at| self.nodes[at].steps.saturating_add(sum))
    }

    /// Only a layout that varies is walked for each record.
    pub fn takes_too_long(&self, items: &[Item]) -> bool {
        self.steps() > MAX_STEPS && items.iter().any(|item| item.depending().is_some())
    }

    /// The area in which an item is one of several views.
    pub fn shared_area(&self, items: &[Item], at: usize) -> Option<&Area> {
        let areas = items[at]
            .parent
            .map_or(std::slice::from_ref(&self.records), |parent| &self.nodes[parent].areas);
        areas.iter().find(|area| area.views.len() > 1 && area.views.contains(&at))
    }

    fn sum_up(&mut self, items: &[Item], at: usize) {
        let (item, mut areas) = (&items[at], std::mem::take(&mut self.nodes[at].areas));
        let counts = |&view: &usize| self.nodes[view].fields > 0 || self.is_variable(items, view);
        areas.retain(|area| area.views.iter().any(counts));
        let views = || areas.iter().flat_map(|area| area.views.iter().copied());
        let shrinking = |area: &Area| {
            let ends = area.views.iter().map(|&view| items[view].offset + self.nodes[view].min_len);
            area.end.saturating_sub(ends.max().unwrap_or(0))
        };
        let least_len =
            areas.iter().fold(item.len, |len, area| len.saturating_sub(shrinking(area)));
        let steps = views().fold(usize::from(item.is_field()), |sum, view| {
            self.nodes[view].steps.saturating_add(sum)
        });
        self.nodes[at] = Node {
            fields: views().fold(usize::from(item.is_field()), |sum, view| {
                self.all_fields(items, view).saturating_add(sum)
            }),
            has_variable_member: views().any(|view| self.is_variable(items, view)),
            min_len: least_len * item.depending().map_or(item.times(), |depending| depending.min),
            steps: steps.saturating_mul(item.times()).saturating_add(1),
            areas,
            ..Node::default()
        };
    }

    fn hand_down(&mut self, items: &[Item], areas: &[Area], mut field: usize, mut follows: bool) {
        for area in areas {
            for &view in &area.views {
                (self.nodes[view].first_field, self.nodes[view].follows_variable_table) =
                    (field, follows);
                field = field.saturating_add(self.all_fields(items, view));
            }
            follows |= area.views.iter().any(|&view| self.is_variable(items, view));
        }
    }
}
