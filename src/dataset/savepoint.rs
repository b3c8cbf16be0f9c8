//! Rolling back part of a transaction.

use std::fmt;
use std::sync::{Arc, Weak};

use crate::state::{Saved, View};

/// A moment in a [`Transaction`](crate::Transaction), to which it can be rolled back.
///
/// Dropping it changes nothing, and frees the index pages that it kept.
#[must_use = "it does nothing unless it is rolled back to"]
pub struct Savepoint(Arc<Saved>);

impl fmt::Debug for Savepoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Savepoint").finish_non_exhaustive()
    }
}

/// The savepoints of a transaction that can still be rolled back to, oldest first.
#[derive(Default)]
pub(super) struct Savepoints(Vec<Weak<Saved>>);

impl Savepoints {
    pub fn add(&mut self, view: &mut View) -> Savepoint {
        if self.0.len() == self.0.capacity() {
            self.0.retain(|saved| saved.strong_count() > 0);
            // Growing now keeps a long list from being gone through for each addition.
            self.0.reserve(self.0.len());
        }
        let saved = Arc::new(view.save());
        self.0.push(Arc::downgrade(&saved));
        Savepoint(saved)
    }

    /// Forgets those after `savepoint`, and gives what it saved; `None` if it is not in the list.
    pub fn return_to<'a>(&mut self, savepoint: &'a Savepoint) -> Option<&'a Saved> {
        let place = self.0.iter().rposition(|saved| saved.as_ptr() == Arc::as_ptr(&savepoint.0))?;
        self.0.truncate(place + 1);
        Some(&savepoint.0)
    }
}
