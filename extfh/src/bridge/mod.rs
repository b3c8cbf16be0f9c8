//! The C boundary.
//!
//! libcob's interface for handlers leaves out much: `DEPENDING ON`, `SHARING`, `END-OF-PAGE`, `COMMIT`,
//! `SORT`'s files and the file routines. So this library stands in for libcob's own functions
//! (`entry_points.rs`), however it was linked (`binding.rs`), and works on libcob's own description of a file.

mod binding;
mod ending;
mod entry_points;
mod file;
mod libcob;
mod names;
mod program;
mod routines;
mod statements;
