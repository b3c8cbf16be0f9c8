//! Inserting a key, and splitting the pages that overflow.

use super::forest::{Forest, Link, Node, Pages, Root};
use super::items::{Items, shortest_separator};
use super::page::{Level, Value};
use crate::error::Result;
use crate::storage::PAGE_SIZE;

/// A page that is still fuller than this without its garbage is split, or it would be repacked
/// at nearly every insertion.
const FULLEST_REPACKED: usize = PAGE_SIZE / 32 * 31;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfPresent {
    Keep,
    Replace,
}

/// Whether a page is the first or the last of its level.
#[derive(Clone, Copy)]
struct Edges {
    first: bool,
    last: bool,
}

/// The upper part of a page that was split.
struct Sibling {
    separator: Vec<u8>,
    link: Link,
}

enum Outcome {
    Present(u64),
    Added(Option<Box<Sibling>>),
}

struct Insertion<'a> {
    pages: &'a mut Pages,
    key: &'a [u8],
    number: u64,
    if_present: IfPresent,
}

impl Forest {
    /// Files `number` under `key` in a tree, and gives the number that was there.
    ///
    /// After an error, the forest must not be used again.
    #[inline]
    pub fn insert(
        &mut self,
        tree: usize,
        key: &[u8],
        number: u64,
        if_present: IfPresent,
    ) -> Result<Option<u64>> {
        let (root, pages) = (&mut self.roots[tree], &mut self.pages);
        if root.len() == 0 {
            *root = Root { link: lone_leaf(pages, key, number)?, level: Level::LEAF };
            return Ok(None);
        }
        let top = pages.own(&mut root.link.changed, root.link.value, root.level)?;
        let mut insertion = Insertion { pages, key, number, if_present };
        match insertion.descend(top, Edges { first: true, last: true })? {
            Outcome::Present(old) => return Ok(Some(old)),
            Outcome::Added(None) => root.link.value.number += 1,
            Outcome::Added(Some(sibling)) => {
                root.link.value.number = top.page().total();
                let mut items = Items::new(root.level.above());
                items.insert(0, &[], root.link.clone());
                items.insert(1, &sibling.separator, sibling.link);
                *root = Root { link: pages.packed(&mut items, 0..2)?.into(), level: items.level };
            }
        }
        Ok(None)
    }
}

impl Insertion<'_> {
    fn descend(&mut self, node: &mut Node, edges: Edges) -> Result<Outcome> {
        let page = node.page();
        if page.level() == Level::LEAF {
            return self.enter_leaf(node, edges);
        }
        let slot = page.child_for(self.key);
        let (value, level) = (page.value(slot), page.level().below());
        let below =
            Edges { first: edges.first && slot == 0, last: edges.last && slot + 1 == page.count() };
        let child = self.pages.own(&mut node.children[slot], value, level)?;
        match self.descend(child, below)? {
            Outcome::Added(Some(sibling)) => {
                let remaining = child.page().total();
                node.page_mut().set_number(slot, remaining);
                self.add(node, slot + 1, &sibling.separator, sibling.link, edges)
            }
            Outcome::Added(None) => {
                node.page_mut().set_number(slot, value.number + 1);
                Ok(Outcome::Added(None))
            }
            present => Ok(present),
        }
    }

    #[inline]
    fn enter_leaf(&mut self, leaf: &mut Node, edges: Edges) -> Result<Outcome> {
        match leaf.page().search(self.key) {
            Ok(slot) => {
                let old = leaf.page().number(slot);
                if self.if_present == IfPresent::Replace {
                    leaf.page_mut().set_number(slot, self.number);
                }
                Ok(Outcome::Present(old))
            }
            Err(slot) => self.add(leaf, slot, self.key, self.number.into(), edges),
        }
    }

    #[inline]
    fn add(
        &mut self,
        node: &mut Node,
        slot: usize,
        key: &[u8],
        link: Link,
        edges: Edges,
    ) -> Result<Outcome> {
        if !node.page_mut().insert(slot, key, link.value) {
            return self.repack(node, slot, key, link, edges).map(Outcome::Added);
        }
        if node.page().level() != Level::LEAF {
            node.children.insert(slot, link.changed);
        }
        node.next_in_run = Some(slot as u16 + 1);
        Ok(Outcome::Added(None))
    }

    /// Lays `node` out afresh with one more key, on one page if that fits and else on two.
    #[cold]
    fn repack(
        &mut self,
        node: &mut Node,
        slot: usize,
        key: &[u8],
        link: Link,
        edges: Edges,
    ) -> Result<Option<Box<Sibling>>> {
        let page = node.page();
        let (level, count) = (page.level(), page.count());
        let appending = edges.last && slot == count;
        if appending && level == Level::LEAF && page.used() > FULLEST_REPACKED {
            let mut last_key = Vec::new();
            page.put_key(count - 1, &mut last_key);
            let separator = shortest_separator(&last_key, key).to_vec();
            return Ok(Some(Box::new(Sibling {
                separator,
                link: lone_leaf(self.pages, key, self.number)?,
            })));
        }
        let mut items = Items::new(level);
        items.extend(node.borrowed(), &[]);
        items.insert(slot, key, link);
        if items.size(0..count + 1) <= FULLEST_REPACKED {
            node.children = items.pack(0..count + 1, &mut node.bytes);
            node.next_in_run = Some(slot as u16 + 1);
            return Ok(None);
        }
        // Keys that arrive in order never come back to fill a half-empty page.
        let wanted = if appending || (node.next_in_run == Some(slot as u16) && slot > count / 2) {
            slot
        } else if edges.first && slot == level.first_keyed() {
            1
        } else {
            count.div_ceil(2)
        };
        let split = items.split_point(wanted).ok_or_else(|| self.pages.disorder())?;
        let mut upper = self.pages.packed(&mut items, split..count + 1)?;
        upper.next_in_run = slot.checked_sub(split).map(|slot| slot as u16 + 1);
        node.children = items.pack(0..split, &mut node.bytes);
        node.next_in_run = None;
        Ok(Some(Box::new(Sibling {
            separator: items.separator(split).to_vec(),
            link: upper.into(),
        })))
    }
}

impl Pages {
    pub(super) fn packed(
        &mut self,
        items: &mut Items,
        slots: std::ops::Range<usize>,
    ) -> Result<Node> {
        let mut node = self.new_node()?;
        node.children = items.pack(slots, &mut node.bytes);
        Ok(node)
    }
}

fn lone_leaf(pages: &mut Pages, key: &[u8], number: u64) -> Result<Link> {
    let mut leaf = pages.new_node()?;
    leaf.page_mut().reset(Level::LEAF, key);
    leaf.page_mut().insert_suffix(0, &[], Value { number, ..Value::default() });
    Ok(leaf.into())
}
