//! A dataset's size and the use of its space.

use crate::data::{COMMIT_LEN, FIRST_FRAME, FORMAT_VERSION, FRAME_HEADER_LEN};
use crate::dataset::Dataset;
use crate::error::Result;
use crate::state::View;
use crate::storage::OpenMode;

/// A dataset's size and the use of its space.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The number of records.
    pub records: u64,
    /// The length of the data file, without space reserved for coming writes.
    pub data_bytes: u64,
    /// The length of the index file.
    pub index_bytes: u64,
    /// The part of `data_bytes` that a compaction would give back.
    pub dead_bytes: u64,
    /// The version of the file format.
    pub format_version: u32,
    /// 1 for a new dataset, and one more after each compaction.
    pub generation: u64,
}

impl Dataset {
    /// The dataset's size and the use of its space. It reads no records.
    pub fn info(&self) -> Result<Info> {
        let view = self.core.current()?;
        let index = self.core.context.paths.index.open_if_present(OpenMode::Read)?;
        Ok(Info {
            records: view.len(),
            data_bytes: view.position.end.0,
            index_bytes: index.map_or(Ok(0), |file| file.len())?,
            dead_bytes: view.position.end.0.saturating_sub(view.compacted_len()),
            format_version: FORMAT_VERSION,
            generation: view.log.data().header.generation,
        })
    }
}

impl View {
    /// The length of a data file that holds this view and nothing else.
    pub(crate) fn compacted_len(&self) -> u64 {
        let schema_frame = (FRAME_HEADER_LEN + self.schema.to_bytes().len()) as u64;
        FIRST_FRAME.0 + 2 * schema_frame + self.tally.live_bytes + COMMIT_LEN
    }
}
