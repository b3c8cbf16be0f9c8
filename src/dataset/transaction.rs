//! Several changes that take effect together, or not at all.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use parking_lot::MutexGuard;

use super::core::Core;
use super::session::{Session, Trees, may_yet_take_effect};
use super::writer::Buffers;
use crate::data::Offset;
use crate::error::{ErrorKind, Result};
use crate::locking::Resource;
use crate::state::{
    Edit, NewIndex, NewRecord, PRIMARY_TREE, PrimaryKey, Request, Scope, View, Within, duplicate,
};

/// Changes that take effect together at [`commit`](Transaction::commit), or not at all.
///
/// It reads as a [`View`] that includes its own changes. A dataset has one transaction at a
/// time, so transactions are serial; other writers wait, and readers do not. Its size is limited
/// by the disk alone. A change that is refused leaves the transaction as it was. Dropping it
/// rolls it back. It stays on the thread that started it: it is not `Send`.
///
/// ```
/// # use isam::{Dataset, Schema};
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let orders = Dataset::create(folder.path().join("ORDERS"), &Schema::variable(80))?;
/// let mut transaction = orders.transaction()?;
/// transaction.insert(("0017", "order"))?;
/// transaction.insert(("0017/1", "first line"))?;
/// assert_eq!((transaction.len(), orders.len()?), (2, 0));
/// transaction.commit()?;
/// assert_eq!(orders.len()?, 2);
/// # Ok(()) }
/// ```
#[must_use = "dropping a transaction rolls it back"]
pub struct Transaction<'d> {
    pub(crate) view: View,
    /// What the transaction shows again if it breaks.
    committed: Option<Arc<View>>,
    /// Where the committed log ends.
    pub(super) start: Offset,
    pub(super) phase: Phase,
    // Declared before the buffers, whose guard keeps other threads out until the session is over.
    pub(crate) session: Session<'d>,
    buffers: MutexGuard<'d, Buffers>,
    /// The session knows its thread. The guard above is `Send` if any crate asks `parking_lot` for that.
    _not_send: PhantomData<std::sync::MutexGuard<'d, ()>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Open,
    /// A change failed half way, which has undone all the others.
    Broken,
    Ended,
}

/// Whether a change goes into the trees at once, or they are built after the last one.
pub(super) enum Indexing<'a> {
    AtOnce,
    /// The function is told each primary key, as it is filed, and where its record goes.
    AtCommit(&'a mut dyn FnMut(&[u8], Offset)),
}

impl<'d> Transaction<'d> {
    pub(super) fn begin(core: &'d Core) -> Result<Self> {
        let (mut buffers, session) = Session::begin(core, &mut core.context.deadline())?;
        let committed = core.current()?;
        let mut view = committed.fork();
        view.log.swap_buffer(&mut buffers.frames);
        Ok(Transaction {
            start: view.position.end,
            view,
            committed: Some(committed),
            phase: Phase::Open,
            session,
            buffers,
            _not_send: PhantomData,
        })
    }

    /// Adds a record. It is an error, [`ErrorKind::Duplicate`], if its key is taken.
    #[inline]
    pub fn insert<'a>(&mut self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.execute(&Request::Insert(record.into()), Indexing::AtOnce).map(drop)
    }

    /// Replaces the record with the same key. It is an error, [`ErrorKind::NotFound`], if there is none.
    pub fn replace<'a>(&mut self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.execute(&Request::Replace(record.into()), Indexing::AtOnce).map(drop)
    }

    /// Adds a record, or replaces the one with the same key.
    pub fn put<'a>(&mut self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.execute(&Request::Put(record.into()), Indexing::AtOnce).map(drop)
    }

    /// Deletes the record whose primary key is `key`, and tells whether there was one.
    pub fn delete(&mut self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.execute(&Request::Delete(key.as_ref()), Indexing::AtOnce)
    }

    /// Makes the changes take effect. They are on disk when it returns.
    ///
    /// # Errors
    ///
    /// If a write or a sync fails, the changes are taken back, and unless a write only lacked room,
    /// the handle writes no more. Should taking them back fail too, the message says that they may yet take effect, all together.
    pub fn commit(mut self) -> Result<()> {
        self.check_open()?;
        if self.view.position.end == self.start {
            return self.session.sync_statements();
        }
        self.commit_unpublished()?;
        // With our references gone, the pages change in place unless a reader has them.
        let mut view = self.view.take();
        self.committed = None;
        let (data, is_checkpoint_due) = (Arc::clone(view.log.data()), view.is_checkpoint_due());
        if !is_checkpoint_due {
            self.session.append_synced_frame(&data, &mut view.position);
        }
        self.session.publish(view, Trees::Changed)?;
        // The commit stands, whatever becomes of the checkpoint.
        if is_checkpoint_due && let Ok(view) = self.session.core.current() {
            let _ = self.session.store_index(view.fork());
        }
        Ok(())
    }

    /// Discards the changes.
    pub fn rollback(mut self) -> Result<()> {
        self.undo()
    }

    /// Commits, with an index built afresh from the frames in `scope`. A clash of keys that the
    /// build finds rolls the transaction back.
    pub(crate) fn commit_with_new_index(self, scope: Scope) -> Result<Indexed> {
        let context = &self.session.core.context;
        self.commit_with(|view| NewIndex::from_log(context, &view.log, scope))
    }

    /// Commits, with the index that `build` makes of the transaction's view. If that cannot be
    /// written or put in place, the transaction is rolled back.
    pub(super) fn commit_with(
        mut self,
        build: impl FnOnce(&View) -> Result<NewIndex<'d>>,
    ) -> Result<Indexed> {
        self.check_open()?;
        self.session.write_out(&mut self.view.log)?;
        let mut committed = self.view.position;
        committed.append_commit(self.view.log.id(), &mut Vec::new());
        let index = build(&self.view)?.sequences_from(self.view.tally.next_sequence);
        let index = index.prepare(committed)?;
        self.commit_unpublished()?;
        let (view, session) = (self.view.fork(), &self.session);
        let data = view.log.data();
        session.step(data, index.put_in_place(data))?;
        session.point_of_no_return();
        let stored = data.write_mark(committed).and_then(|()| index.sync());
        let data = Arc::clone(data);
        let published = match view.reopened() {
            Some(reopened) => session.publish(reopened, Trees::Stored),
            None => session.publish(view, Trees::StoredElsewhere),
        };
        published
            .map_err(may_yet_take_effect)
            .inspect_err(|error| session.core.writer.poison(error))?;
        Ok(Indexed(session.report_unstored(&data, stored)))
    }

    pub(super) fn execute(
        &mut self,
        request: &Request<'_>,
        indexing: Indexing<'_>,
    ) -> Result<bool> {
        self.check_open()?;
        self.change(request, indexing).inspect_err(|_| {
            if self.phase == Phase::Broken
                && let Some(committed) = self.committed.take()
            {
                // Its trees are half changed and its frames may be gone, so they must not be read.
                let _ = self.undo();
                (self.view, self.phase) = (committed.fork(), Phase::Broken);
            }
        })
    }

    #[inline(always)]
    fn change(&mut self, request: &Request<'_>, indexing: Indexing<'_>) -> Result<bool> {
        let (view, session) = (&mut self.view, &self.session);
        let Buffers { filed, metadata, keys, .. } = &mut *self.buffers;
        let value = request.checked_key(&view.schema)?;
        let key = PrimaryKey { value: &value, filed: view.schema.key().encoded(&value, filed)? };
        // The leaf loads while the record is checked and its frame is drafted.
        let trail = match request {
            Request::Insert(_) => view.forest.approach(PRIMARY_TREE, key.filed),
            _ => None,
        };
        session.lock_file.claim_or_wait(
            Resource::record(key.filed),
            &value,
            view.context.options.wait,
        )?;
        let within = Within::Transaction { start: self.start, trail };
        let Some(edit) = view.plan(request, key, within, metadata, keys)? else {
            return Ok(false);
        };

        self.phase = Phase::Broken;
        let primary = view.schema.key();
        let after =
            view.log.draft(view.position, edit.frame_kind(), |body| edit.put_body(primary, body));
        let is_applied = match (indexing, edit) {
            (Indexing::AtCommit(tell), Edit::Put(record, _)) => {
                tell(key.filed, view.position.end);
                view.tally.count(&record, view.schema.key()).is_some()
            }
            _ => view.apply_next(edit, key.filed, keys)?,
        };
        if !is_applied {
            view.log.drop_draft();
            self.phase = Phase::Open;
            return Err(duplicate(None, &value));
        }
        view.log.keep_draft();
        view.position = after;
        if view.log.is_buffer_full() {
            session.make_room(&mut view.log)?;
        }
        self.phase = Phase::Open;
        Ok(true)
    }

    #[inline]
    pub(super) fn check_open(&self) -> Result<()> {
        self.session.core.check_writable()?;
        if self.phase != Phase::Open {
            let message = "a change failed half way, which rolled the transaction back";
            return Err(self.view.context.error(ErrorKind::Poisoned, message));
        }
        Ok(())
    }

    /// Ends the transaction with a durable commit, which no other handle sees yet.
    pub(super) fn commit_unpublished(&mut self) -> Result<()> {
        // On failure the session takes the frames back itself.
        self.phase = Phase::Ended;
        self.session.commit(&mut self.view)
    }

    fn undo(&mut self) -> Result<()> {
        let was_open = std::mem::replace(&mut self.phase, Phase::Ended) != Phase::Ended;
        // A poisoned handle has done what it could about its frames, and the next writer does the rest.
        if was_open && self.session.core.check_writable().is_ok() {
            return self.session.roll_back(self.view.log.data());
        }
        Ok(())
    }
}

impl Deref for Transaction<'_> {
    type Target = View;

    fn deref(&self) -> &View {
        &self.view
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        let _ = self.undo();
        self.view.log.swap_buffer(&mut self.buffers.frames);
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Transaction").field(&self.view).finish()
    }
}

/// A commit that stands, and whether its new index is known to be on disk.
#[must_use]
pub(crate) struct Indexed(pub Result<()>);
