//! Changes outside a transaction: each is one frame, and a commit of its own.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::NewRecord;
use super::plan::{PrimaryKey, Request, Within};
use super::session::{Buffers, Session, is_harmless};
use crate::data::Ends;
use crate::dataset::sharing::{Patience, Resource};
use crate::dataset::{Dataset, Durability, View, Wait};
use crate::error::{ErrorKind, Result};

/// Too short to count as a deadlock with a transaction that wants the borrowed record.
const WAIT_WHILE_BORROWING: Wait = Wait::For(Duration::from_millis(1));

/// How one try at a statement ended.
enum Attempt {
    Done { changed: bool },
    RecordLocked(Resource, Vec<u8>),
}

impl Dataset {
    /// Adds a record. It is an error, [`ErrorKind::Duplicate`], if its key is taken.
    ///
    /// Like the other statements, it is atomic, and once it returns every handle sees it and it
    /// survives the death of the process. [`Durability`] says when it is on disk. It waits, as
    /// [`Options::wait`](crate::Options::wait) allows, for another handle's transaction or its
    /// lock on the record.
    pub fn insert<'a>(&self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.execute(&Request::Insert(record.into())).map(drop)
    }

    /// As [`Dataset::insert`], for a caller that has used up some of its wait.
    pub(crate) fn insert_within(&self, record: NewRecord<'_>, wait: Wait) -> Result<()> {
        self.execute_within(&Request::Insert(record), wait).map(drop)
    }

    /// Replaces the record with the same key. It is an error, [`ErrorKind::NotFound`], if there is none.
    pub fn replace<'a>(&self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.execute(&Request::Replace(record.into())).map(drop)
    }

    /// Adds a record, or replaces the one with the same key.
    pub fn put<'a>(&self, record: impl Into<NewRecord<'a>>) -> Result<()> {
        self.execute(&Request::Put(record.into())).map(drop)
    }

    /// Deletes the record whose primary key is `key`, and tells whether there was one.
    pub fn delete(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.execute(&Request::Delete(key.as_ref()))
    }

    /// Puts this handle's statements on disk.
    pub fn sync(&self) -> Result<()> {
        if !self.context.process.is_here() || !self.writer.has_unsynced() {
            return Ok(());
        }
        match Session::begin(self, &mut Patience::new(Wait::Never)) {
            Ok((_buffers, session)) => session.sync(),
            Err(error) if is_harmless(&error) || error.kind() == ErrorKind::Deadlock => {
                self.sync_beside_writer()
            }
            Err(error) => Err(error),
        }
    }

    fn execute(&self, request: &Request<'_>) -> Result<bool> {
        self.execute_within(request, self.context.options.wait)
    }

    pub(super) fn execute_within(&self, request: &Request<'_>, wait: Wait) -> Result<bool> {
        let (mut patience, mut borrowed) = (Patience::new(wait), None);
        loop {
            let attempt = match borrowed {
                None => self.attempt(request, &mut patience),
                Some(_) => self.attempt(request, &mut Patience::new(WAIT_WHILE_BORROWING)),
            };
            match attempt {
                Ok(Attempt::Done { changed }) => return Ok(changed),
                // Waiting for the record with the write lock in hand would hold up its owner, so
                // the statement has let go. It borrows the record's lock and starts again.
                Ok(Attempt::RecordLocked(resource, key)) => {
                    borrowed = Some(self.borrow_lock(resource, &key, &mut patience)?);
                }
                Err(error) if error.kind() == ErrorKind::Locked && borrowed.take().is_some() => {}
                Err(error) => return Err(error),
            }
        }
    }

    fn attempt(&self, request: &Request<'_>, patience: &mut Patience) -> Result<Attempt> {
        let (mut buffers, session) = Session::begin(self, patience)?;
        let Buffers { frames, filed, notes, keys } = &mut *buffers;
        let view = self.current()?;
        let value = request.checked_key(&view.schema)?;
        let key = PrimaryKey { value: &value, filed: view.schema.key().encoded(&value, filed)? };
        let resource = Resource::record(key.filed);
        if !session.lock_file.claim(resource)? {
            return Ok(Attempt::RecordLocked(resource, value.to_vec()));
        }
        let Some(edit) = view.plan(request, key, Within::Statement, notes, keys)? else {
            return Ok(Attempt::Done { changed: false });
        };

        let (data, start, mut position) =
            (&Arc::clone(view.log.data()), view.position.end, view.position);
        frames.clear();
        position.append(view.log.id(), frames, edit.frame_kind(), Ends::Transaction, |body| {
            edit.put_body(view.schema.key(), body)
        });
        session.write(data, frames, start)?;
        if self.context.options.durability == Durability::EveryStatement {
            session.sync_or_erase(data, start)?;
            session.prove_sync(data, &mut position);
        } else {
            self.writer.has_unsynced.store(true, Ordering::Release);
        }

        // With our reference gone, the pages change in place unless a reader has them.
        drop(view);
        let apply = |view: &mut View| view.apply_next(edit, key.filed, keys).map(drop);
        match session.publish_change(data, position, apply) {
            // The statement stands, whatever becomes of the checkpoint.
            Ok(true) => _ = session.checkpoint(),
            Ok(false) => {}
            Err(error) => session.or_erase(Err(error), data, start)?,
        }
        Ok(Attempt::Done { changed: true })
    }
}
