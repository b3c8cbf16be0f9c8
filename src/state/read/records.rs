//! Iterating over a range of records.

use std::fmt;
use std::iter::FusedIterator;

use super::ahead::{Ahead, Direction};
use super::entry::Entry;
use super::index::Index;
use crate::error::Result;
use crate::index::Walk;

/// Records in the order of a key, from either end.
///
/// [`nth`](Iterator::nth), and so [`skip`](Iterator::skip), take one descent of the tree however
/// far they go. A damaged record gives an error in its place, and the records after it follow.
#[derive(Clone)]
#[must_use = "it reads nothing until it is iterated"]
pub struct Records<'a> {
    index: Index<'a>,
    walk: Walk<'a>,
    /// Taken from `walk`, but not yet given out.
    ahead: Ahead,
}

impl<'a> Records<'a> {
    pub(crate) fn new(index: Index<'a>, walk: Walk<'a>) -> Self {
        Self { index, walk, ahead: Ahead::default() }
    }

    /// How many records are still to come. It is known without reading them.
    pub fn remaining(&self) -> u64 {
        self.walk.remaining() + self.ahead.len() as u64
    }

    #[inline(always)]
    fn step(&mut self, direction: Direction) -> Option<Result<Entry<'a>>> {
        if (self.ahead.direction != direction || self.ahead.peek().is_none())
            && let Err(error) = self.refill(direction)
        {
            return Some(Err(error));
        }
        let at = self.ahead.peek()?;
        self.ahead.advance(&self.index.view.log);
        Some(self.index.entry_at(at))
    }

    #[inline(never)]
    fn refill(&mut self, direction: Direction) -> Result<()> {
        if self.ahead.direction != direction {
            self.give_back();
        }
        let refilled = self.ahead.refill(self.index, &mut self.walk, direction);
        refilled.inspect_err(|_| self.walk.skip_front(u64::MAX))
    }

    fn give_back(&mut self) {
        match self.ahead.direction {
            Direction::Forwards => self.walk.return_to_front(self.ahead.len() as u64),
            Direction::Backwards => self.walk.return_to_back(self.ahead.len() as u64),
        }
        self.ahead.clear();
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Result<Entry<'a>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.step(Direction::Forwards)
    }

    fn nth(&mut self, n: usize) -> Option<Self::Item> {
        if n > 0 {
            self.give_back();
            self.walk.skip_front(n as u64);
        }
        self.next()
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        // An error may end the iteration early, so only the upper bound is certain.
        (0, usize::try_from(self.remaining()).ok())
    }
}

impl DoubleEndedIterator for Records<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(Direction::Backwards)
    }

    fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
        if n > 0 {
            self.give_back();
            self.walk.skip_back(n as u64);
        }
        self.next_back()
    }
}

impl FusedIterator for Records<'_> {}

impl fmt::Debug for Records<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Records").field("remaining", &self.remaining()).finish_non_exhaustive()
    }
}
