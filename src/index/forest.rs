//! Trees whose pages are partly stored and partly changed, and finding a key in one.

use std::path::Path;
use std::sync::Arc;

use super::Checkpoint;
use super::page::{Level, Page, PageMut, Value};
use crate::error::{Error, Result};
use crate::storage::{PAGE_SIZE, PageBuffer, Pool};

/// A page that has changed since the checkpoint.
pub(crate) struct Node {
    pub(super) bytes: PageBuffer,
    /// For each slot of a branch, the child if that has changed too.
    pub(super) children: Vec<Option<triomphe::Arc<Node>>>,
    /// The slot after the last insertion. Another one there suggests keys arriving in order.
    pub(super) next_in_run: Option<u16>,
}

impl Node {
    pub(super) fn new(bytes: PageBuffer) -> Self {
        Self { bytes, children: Vec::new(), next_in_run: None }
    }

    #[inline]
    pub(super) fn page(&self) -> Page<'_> {
        Page(&self.bytes)
    }

    #[inline]
    pub(super) fn page_mut(&mut self) -> PageMut<'_> {
        PageMut(&mut self.bytes)
    }

    #[inline]
    pub(super) fn borrowed(&self) -> NodeRef<'_> {
        NodeRef { page: self.page(), children: &self.children }
    }
}

/// A stored or changed page, ready for reading.
#[derive(Clone, Copy)]
pub(super) struct NodeRef<'a> {
    pub page: Page<'a>,
    /// Empty if the page is stored, since then its children are too.
    pub children: &'a [Option<triomphe::Arc<Node>>],
}

impl<'a> NodeRef<'a> {
    #[inline]
    pub fn changed_child(self, slot: usize) -> Option<&'a Node> {
        self.children.get(slot)?.as_deref()
    }

    pub fn link(self, slot: usize) -> Link {
        Link { value: self.page.value(slot), changed: self.children.get(slot).cloned().flatten() }
    }
}

/// A pointer to a page: to `changed` if there is one, and else to the stored page in `value`.
#[derive(Clone, Default)]
pub(crate) struct Link {
    pub(super) value: Value,
    pub(super) changed: Option<triomphe::Arc<Node>>,
}

impl From<Node> for Link {
    fn from(node: Node) -> Self {
        let value = Value { number: node.page().total(), ..Value::default() };
        Self { value, changed: Some(triomphe::Arc::new(node)) }
    }
}

/// The top of a tree. An empty tree has no page.
#[derive(Clone, Default)]
pub(crate) struct Root {
    pub(super) link: Link,
    pub(super) level: Level,
}

impl Root {
    #[inline]
    pub fn len(&self) -> u64 {
        self.link.value.number
    }
}

#[derive(Clone)]
pub(crate) struct Forest {
    pub(super) roots: Vec<Root>,
    pub(super) pages: Pages,
}

impl Forest {
    /// The trees of `checkpoint`, unchanged.
    pub fn stored(checkpoint: Checkpoint, pool: Arc<Pool>) -> Self {
        let roots = checkpoint.roots().to_vec();
        Self { roots, pages: Pages { base: Some(Arc::new(checkpoint)), pool, changed: 0 } }
    }

    /// Trees that were built in `pool` and have no stored page.
    pub fn unstored(roots: Vec<Root>, pool: Arc<Pool>) -> Self {
        Self { roots, pages: Pages { base: None, pool, changed: 0 } }
    }

    pub fn base(&self) -> Option<&Checkpoint> {
        self.pages.base()
    }

    pub fn tree_count(&self) -> usize {
        self.roots.len()
    }

    /// How much has changed since the checkpoint.
    pub fn changed_bytes(&self) -> usize {
        self.pages.changed * PAGE_SIZE
    }

    #[inline]
    pub fn tree(&self, number: usize) -> Tree<'_> {
        Tree { root: &self.roots[number], pages: &self.pages }
    }
}

/// Where a forest's pages come from.
#[derive(Clone)]
pub(super) struct Pages {
    base: Option<Arc<Checkpoint>>,
    pool: Arc<Pool>,
    changed: usize,
}

impl Pages {
    pub fn base(&self) -> Option<&Checkpoint> {
        self.base.as_deref()
    }

    #[inline]
    pub fn read<'a>(
        &'a self,
        changed: Option<&'a Node>,
        value: Value,
        level: Level,
    ) -> Result<NodeRef<'a>> {
        match (changed, &self.base) {
            (Some(node), _) => {
                if level == Level::LEAF {
                    node.page().prefetch();
                }
                Ok(node.borrowed())
            }
            (None, Some(base)) => Ok(NodeRef { page: base.page(value, level)?, children: &[] }),
            (None, None) => Err(self.disorder()),
        }
    }

    #[inline]
    pub fn child<'a>(&'a self, parent: NodeRef<'a>, slot: usize) -> Result<NodeRef<'a>> {
        self.read(parent.changed_child(slot), parent.page.value(slot), parent.page.level().below())
    }

    pub fn new_node(&mut self) -> Result<Node> {
        self.changed += 1;
        Ok(Node::new(self.pool.take()?))
    }

    /// The page that `changed` and `value` point at, copied first if it is stored or shared.
    #[inline]
    pub fn own<'a>(
        &mut self,
        changed: &'a mut Option<triomphe::Arc<Node>>,
        value: Value,
        level: Level,
    ) -> Result<&'a mut Node> {
        if !changed.as_ref().is_some_and(triomphe::Arc::is_unique) {
            *changed = Some(self.copy(changed.as_deref(), value, level)?);
        }
        let node =
            changed.as_mut().and_then(triomphe::Arc::get_mut).ok_or_else(|| self.disorder())?;
        if level == Level::LEAF {
            node.page().prefetch();
        }
        Ok(node)
    }

    fn copy(
        &mut self,
        changed: Option<&Node>,
        value: Value,
        level: Level,
    ) -> Result<triomphe::Arc<Node>> {
        let original = self.read(changed, value, level)?;
        let mut node = Node::new(self.pool.take()?);
        node.bytes.copy_from_slice(original.page.0);
        if level != Level::LEAF {
            node.children = original.children.to_vec();
            node.children.resize(original.page.count(), None);
        }
        match changed {
            Some(shared) => node.next_in_run = shared.next_in_run,
            None => self.changed += 1,
        }
        Ok(triomphe::Arc::new(node))
    }

    /// Pages that pass their checksums, yet do not make a tree.
    #[cold]
    pub fn disorder(&self) -> Error {
        let path = self.base.as_ref().map_or(Path::new("the index"), |base| base.path());
        Error::damaged_index(path, 0, "the pages of a tree contradict each other")
    }
}

/// One tree of a forest, for reading.
#[derive(Clone, Copy)]
pub(crate) struct Tree<'a> {
    pub(super) root: &'a Root,
    pub(super) pages: &'a Pages,
}

impl<'a> Tree<'a> {
    #[inline]
    pub fn len(self) -> u64 {
        self.root.len()
    }

    #[inline]
    pub(super) fn top(self) -> Result<Option<NodeRef<'a>>> {
        let Root { link, level } = self.root;
        if self.len() == 0 {
            return Ok(None);
        }
        self.pages.read(link.changed.as_deref(), link.value, *level).map(Some)
    }

    #[inline]
    pub fn get(self, key: &[u8]) -> Result<Option<u64>> {
        let Some(mut node) = self.top()? else { return Ok(None) };
        for _ in 0..self.root.level.0 {
            node = self.pages.child(node, node.page.child_for(key))?;
        }
        Ok(node.page.search(key).ok().map(|slot| node.page.number(slot)))
    }
}
