//! The places of the records that a scan will reach next, so that they can be prefetched.

use super::Index;
use crate::data::{Log, Offset};
use crate::error::Result;
use crate::index::{Place, Walk};

const LARGEST_BATCH: usize = 256;
const PREFETCH_DISTANCE: usize = 24;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Direction {
    #[default]
    Forwards,
    Backwards,
}

#[derive(Clone, Default)]
pub(super) struct Ahead {
    pub direction: Direction,
    offsets: Vec<u64>,
    next: usize,
}

impl Ahead {
    #[inline]
    pub fn len(&self) -> usize {
        self.offsets.len() - self.next
    }

    #[inline]
    pub fn peek(&self) -> Option<Offset> {
        self.offsets.get(self.next).copied().map(Offset)
    }

    #[inline]
    pub fn advance(&mut self, log: &Log) {
        if let Some(&later) = self.offsets.get(self.next + PREFETCH_DISTANCE) {
            log.prefetch(Offset(later));
        }
        self.next += 1;
    }

    pub fn clear(&mut self) {
        self.offsets.clear();
        self.next = 0;
    }

    /// Takes the next batch from `walk`. Batches grow while a scan goes on, so a short one stays cheap.
    pub fn refill<'a>(
        &mut self,
        index: Index<'a>,
        walk: &mut Walk<'a>,
        direction: Direction,
    ) -> Result<()> {
        index.view.context.check_process()?;
        let batch = (4 * self.offsets.len()).clamp(1, LARGEST_BATCH);
        let batch = walk.remaining().min(batch as u64) as usize;
        (self.direction, self.next) = (direction, 0);
        self.offsets.resize(batch, 0);
        let ranks = walk.ranks();
        let filled = self.fill(walk).or_else(|cause| {
            if !cause.is_index_damage() {
                return Err(cause);
            }
            index.view.mend(cause)?;
            *walk = index.walk(Place::at(ranks.start), Place::at(ranks.end));
            self.fill(walk)
        });
        filled.inspect_err(|_| self.clear())?;
        self.offsets
            .iter()
            .take(PREFETCH_DISTANCE)
            .for_each(|&at| index.view.log.prefetch(Offset(at)));
        Ok(())
    }

    fn fill(&mut self, walk: &mut Walk<'_>) -> Result<()> {
        let mut unfilled = self.offsets.as_mut_slice();
        while !unfilled.is_empty() {
            let taken = match self.direction {
                Direction::Forwards => walk.take_front(unfilled)?,
                Direction::Backwards => walk.take_back(unfilled)?,
            };
            unfilled = &mut unfilled[taken..];
        }
        Ok(())
    }
}
