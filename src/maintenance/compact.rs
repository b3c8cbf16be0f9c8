//! Writing the live records into new files: in the dataset's place, or as a backup.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::bytes::FileId;
use crate::data::FileHeader;
use crate::dataset::{Dataset, Session, Trees, create_files, log_file, open_data};
use crate::error::{Error, Result};
use crate::locking::Access;
use crate::state::{Context, End, NewData, Purpose, Stage, View, load_view};
use crate::storage::{Likeness, Model};

/// What an index entry takes besides its key, at most.
const ENTRY_OVERHEAD: u64 = 16;

impl Dataset {
    /// Gives back the space of replaced and deleted records, and puts the rest in key order.
    ///
    /// It writes both files anew beside the old ones, so it first checks that there is room.
    /// Other handles go on reading and keep their record locks; their writes wait until it is
    /// done. If it fails or is killed, the dataset is as it was or fully compacted.
    ///
    /// The new files get the old ones' owner, group, mode, ACL and extended attributes. A caller
    /// who cannot give them those is refused.
    pub fn compact(&self) -> Result<()> {
        let context = &self.core.context;
        let (_buffers, session) = Session::begin(&self.core, &mut context.deadline())?;
        let view = self.core.current()?;
        let old = view.log.data();
        context.check_named(old)?;
        view.check_room(context)?;
        let header = FileHeader {
            generation: old.header.generation.saturating_add(1),
            id: FileId(context.disk().random()),
            ..old.header
        };
        let mut data = NewData::create(context, header, &view.schema, Purpose::Replacing(old))?;
        data.next_sequence = view.tally.next_sequence;
        view.copy_into(&mut data)?;
        let (end, pair) = (data.committed_end(), data.finish(context)?);
        // Handles tell the new file by this from a stranger that has taken the name.
        session.lock_file.header().set_successor(log_file(&pair.data))?;
        // Should the swap stop half way, the next writer finds out which file has the name.
        session.point_of_no_return();
        let swapped = pair.install().and_then(|()| {
            let data = open_data(context, Some(session.lock_file))?;
            if data.header != pair.data.header {
                return Err(context.replaced());
            }
            load_view(context, data, End::Published(end))
        });
        session.publish(session.step(old, swapped)?, Trees::Stored)?;
        // If this fails, so does the end of the session, and the next writer repairs.
        let _ = session.lock_file.header().clear_successor();
        Ok(())
    }

    /// Copies the dataset, as it is at the start, into a new and compact one at `destination`.
    ///
    /// Writers go on meanwhile. The copy is on disk when it returns; a failure leaves none.
    pub fn backup(&self, destination: impl AsRef<Path>) -> Result<()> {
        let view = self.core.current()?;
        let context = Context::new(
            &self.core.context.options.clone().access(Access::Update),
            destination.as_ref(),
        )?;
        let model = Model(&view.log.data().file, Likeness::Copy);
        create_files(&context, &view.schema, Some(model), &mut context.deadline(), |data| {
            view.check_room(&context)?;
            view.copy_into(data)
        })
        .map(drop)
    }
}

impl View {
    fn copy_into(&self, data: &mut NewData<'_>) -> Result<()> {
        let mut meter = self.context.meter(Stage::Copying, self.len());
        self.iter().try_for_each(|entry| {
            meter.advance(1);
            data.push(entry?.record)
        })
    }

    /// Checks that a compact copy fits in the directory of `destination`.
    fn check_room(&self, destination: &Arc<Context>) -> Result<()> {
        let keys = std::iter::once(self.schema.key())
            .chain(self.schema.alternates().iter().map(|key| key.key()));
        // A supplied key's length is not known, and a guess that is too low only fails later.
        let entries = keys.enumerate().map(|(tree, key)| {
            self.forest().tree(tree).len()
                * (key.fixed_len().unwrap_or(8) as u64 / 2 + ENTRY_OVERHEAD)
        });
        let needed = self.compacted_len() + entries.sum::<u64>();
        let folder = destination.paths.data.folder();
        if let Some(free) = folder.available_space().filter(|&free| free < needed) {
            let cause = format!("they need about {needed} bytes, and {free} are free");
            return Err(Error::io(
                "write the new files",
                folder.path(),
                io::Error::new(io::ErrorKind::StorageFull, cause),
            ));
        }
        Ok(())
    }
}
