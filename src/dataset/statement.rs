//! Changes outside a transaction: each is one frame, and a commit of its own.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::core::Core;
use super::session::Session;
use super::writer::Buffers;
use crate::data::Ends;
use crate::error::{ErrorKind, Result};
use crate::locking::{Deadline, Resource, Wait};
use crate::state::{Durability, PrimaryKey, Request, View, Within};

/// Too short to count as a deadlock with a transaction that wants the borrowed record.
const WAIT_WHILE_BORROWING: Wait = Wait::For(Duration::from_millis(1));

/// How one try at a statement ended.
enum Attempt {
    Done { changed: bool },
    RecordLocked(Resource, Vec<u8>),
}

impl Core {
    pub(super) fn execute(&self, request: &Request<'_>, wait: Wait) -> Result<bool> {
        let (mut deadline, mut borrowed) = (Deadline::new(wait), None);
        loop {
            let attempt = match borrowed {
                None => self.attempt(request, &mut deadline),
                Some(_) => self.attempt(request, &mut Deadline::new(WAIT_WHILE_BORROWING)),
            };
            match attempt {
                Ok(Attempt::Done { changed }) => return Ok(changed),
                // Waiting for the record with the write lock in hand would hold up its owner, so
                // the statement has let go. It borrows the record's lock and starts again.
                Ok(Attempt::RecordLocked(resource, key)) => {
                    borrowed = Some(self.record_locks.borrow(
                        self.attached(&mut deadline)?,
                        resource,
                        &key,
                        &mut deadline,
                    )?);
                }
                Err(error) if error.kind() == ErrorKind::Locked && borrowed.take().is_some() => {}
                Err(error) => return Err(error),
            }
        }
    }

    fn attempt(&self, request: &Request<'_>, deadline: &mut Deadline) -> Result<Attempt> {
        let (mut buffers, session) = Session::begin(self, deadline)?;
        let Buffers { frames, filed, metadata, keys } = &mut *buffers;
        let view = self.current()?;
        let value = request.checked_key(&view.schema)?;
        let key = PrimaryKey { value: &value, filed: view.schema.key().encoded(&value, filed)? };
        let resource = Resource::record(key.filed);
        if !session.lock_file.claim(resource)? {
            return Ok(Attempt::RecordLocked(resource, value.to_vec()));
        }
        let Some(edit) = view.plan(request, key, Within::Statement, metadata, keys)? else {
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
            session.sync(data)?;
            session.append_synced_frame(data, &mut position);
        } else {
            self.writer.has_unsynced.store(true, Ordering::Release);
        }

        // With our reference gone, the pages change in place unless a reader has them.
        drop(view);
        let apply = |view: &mut View| view.apply_next(edit, key.filed, keys).map(drop);
        if session.publish_change(data, position, apply)? {
            // The statement stands, whatever becomes of the checkpoint.
            let _ = session.checkpoint();
        }
        Ok(Attempt::Done { changed: true })
    }
}
