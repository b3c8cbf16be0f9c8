//! A transaction that keeps its datasets open, whether or not the program has closed their files.

use std::ops::Deref;
use std::rc::Rc;

use isam::{Dataset, JointTransaction, Transaction};

/// The changes since the last `COMMIT`. `T` owns a dataset.
pub struct Unit<T> {
    /// Borrows from `members`, so it is dropped first and never leaves with that lifetime.
    joint: JointTransaction<'static>,
    /// In the order of the transaction's parts.
    members: Vec<Rc<T>>,
}

impl<T: Deref<Target = Dataset>> Unit<T> {
    pub fn new() -> Self {
        Self { joint: JointTransaction::default(), members: Vec::new() }
    }

    pub fn members(&self) -> &[Rc<T>] {
        &self.members
    }

    #[inline]
    fn place_of(&self, member: &Rc<T>) -> Option<usize> {
        self.members.iter().position(|it| Rc::ptr_eq(it, member))
    }

    #[inline]
    pub fn part(&self, member: &Rc<T>) -> Option<&Transaction<'_>> {
        self.joint.get(self.place_of(member)?)
    }

    /// Has `change` work on the part for `member`, which joins if it has not.
    pub fn change<R>(
        &mut self,
        member: &Rc<T>,
        change: impl FnOnce(&mut Transaction<'_>) -> isam::Result<R>,
    ) -> isam::Result<R> {
        // SAFETY: `members` keeps the dataset where it is until the transaction has ended.
        let part = self.joint.on(unsafe { &*std::ptr::from_ref::<Dataset>(member) })?;
        if !self.members.iter().any(|it| Rc::ptr_eq(it, member)) {
            self.members.push(Rc::clone(member));
        }
        change(part)
    }

    /// Ends the transaction by `end`, and gives the datasets back.
    pub fn end(
        &mut self,
        end: fn(JointTransaction<'_>) -> isam::Result<()>,
    ) -> (isam::Result<()>, Vec<Rc<T>>) {
        (end(std::mem::take(&mut self.joint)), std::mem::take(&mut self.members))
    }
}
