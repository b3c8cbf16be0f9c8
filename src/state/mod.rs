//! A state of a dataset: a stretch of the log, and the trees that index it. It knows no handle.
//!
//! States are multi-version (MVCC): a [`View`] never changes while anyone shares it, and a fork of
//! one copies only the pages that it touches.

mod checkpoint;
mod context;
mod copying;
mod helper;
mod keys;
mod name;
mod new_files;
mod new_index;
mod notice;
mod options;
mod ordered_trees;
mod paths;
mod progress;
mod read;
mod recent;
mod recovery;
mod refusals;
mod reindex;
mod sort;
mod space;
mod successor;
mod summary;
mod tail_runs;
mod temporary;
mod unreplayed;
mod view;
mod write;

pub(crate) use checkpoint::{Pace, Stored};
pub(crate) use context::Context;
pub(crate) use helper::Helper;
pub(crate) use keys::{PRIMARY_TREE, filing_key, have_same_value};
pub use name::DatasetName;
pub(crate) use new_files::{NewData, Purpose, check_name_is_free};
pub(crate) use new_index::{NewIndex, SortedIndex};
pub use notice::Notice;
pub use options::{BackgroundWork, Compaction, Durability, Options};
pub use progress::{Progress, Stage};
pub(crate) use read::ahead::{Ahead, Direction};
pub(crate) use read::entry::Lease;
pub use read::entry::{Entry, Record};
pub use read::index::Index;
pub(crate) use read::index::{Extent, Limit, START};
pub use read::key_range::KeyRange;
pub use read::records::Records;
pub use read::snapshot::Snapshot;
pub(crate) use recent::Recent;
pub(crate) use recovery::{End, advance_to_end, load_view, restore_view};
pub(crate) use refusals::duplicate;
pub(crate) use reindex::{Scope, survey};
pub(crate) use sort::Sorter;
pub use space::Obstacle;
pub(crate) use successor::{SchemaChanged, Successor};
pub(crate) use summary::Summary;
pub use view::View;
pub(crate) use view::{Saved, Unreplayed};
pub(crate) use write::apply::{Edit, KeyBuffers};
pub use write::new_record::NewRecord;
pub(crate) use write::plan::{PrimaryKey, Request, Within};
