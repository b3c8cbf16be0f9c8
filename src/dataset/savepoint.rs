//! Rolling back part of a transaction.

use std::fmt;
use std::sync::{Arc, Weak};

use crate::error::{Error, ErrorKind};
use crate::state::{Saved, View};

/// A moment in a [`Transaction`](crate::Transaction) or a
/// [`JointTransaction`](crate::JointTransaction), to which it can be rolled back.
///
/// Dropping it changes nothing, and frees the index pages that it kept.
#[must_use = "it does nothing unless it is rolled back to"]
pub struct Savepoint(pub(super) Vec<Arc<Saved>>);

impl fmt::Debug for Savepoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Savepoint").finish_non_exhaustive()
    }
}

/// The savepoints of a transaction that can still be rolled back to, oldest first.
#[derive(Default)]
pub(super) struct Savepoints(Vec<Weak<Saved>>);

impl Savepoints {
    pub fn add(&mut self, view: &mut View) -> Arc<Saved> {
        if self.0.len() == self.0.capacity() {
            self.0.retain(|saved| saved.strong_count() > 0);
            // Growing now keeps a long list from being gone through for each addition.
            self.0.reserve(self.0.len());
        }
        let saved = Arc::new(view.save());
        self.0.push(Arc::downgrade(&saved));
        saved
    }

    /// Forgets those after `savepoint`, and gives what it saved; `None` if it is not in the list.
    pub fn return_to<'a>(&mut self, savepoint: &'a Savepoint) -> Option<&'a Saved> {
        let (place, saved) = savepoint.0.iter().find_map(|it| Some((self.place_of(it)?, it)))?;
        self.0.truncate(place + 1);
        Some(saved)
    }

    pub fn place_of(&self, saved: &Arc<Saved>) -> Option<usize> {
        self.0.iter().rposition(|listed| listed.as_ptr() == Arc::as_ptr(saved))
    }
}

pub(super) fn invalid_savepoint() -> Error {
    let cause = "the savepoint is another transaction's, or a rollback has gone back beyond it";
    Error::new(ErrorKind::InvalidSavepoint, cause)
}
