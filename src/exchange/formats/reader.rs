//! What every format offers to a load.

use super::position::Position;
use crate::exchange::error::Result;

/// A stream of records that fit a schema.
pub trait RecordReader {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>>;

    /// What was skipped or guessed so far.
    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
}
