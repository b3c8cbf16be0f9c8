//! Reading: views of a dataset, ranges of records, and cursors.

mod ahead;
mod cursor;
mod entry;
mod index;
mod key_range;
mod records;
mod view;

pub use cursor::{Cursor, Relation, Source};
pub use entry::{Entry, Record};
pub use index::Index;
pub use key_range::KeyRange;
pub use records::Records;
pub use view::{Snapshot, View};
pub(super) use view::{Tail, Tally};
