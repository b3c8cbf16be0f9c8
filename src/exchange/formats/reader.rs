//! What every format offers to a load.

use super::position::Position;
use crate::NewRecord;
use crate::exchange::error::Result;

/// A stream of records that fit a schema.
pub trait RecordReader {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>>;

    /// The same, with any keys that lie beside the record.
    fn next_with_keys(&mut self) -> Result<Option<(Position, NewRecord<'_>)>> {
        Ok(self.next_record()?.map(|(position, record)| (position, record.into())))
    }

    /// What was skipped or guessed so far.
    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
}
