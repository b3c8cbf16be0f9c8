//! What the fuzz targets do with an input. A panic is a finding.

#[path = "../../tests/damage/checksums.rs"]
mod checksums;
mod edits;
mod exercise;
mod extracts;
pub mod files;
mod foreign;
mod formats;
#[path = "../../tests/cli/pbl_files.rs"]
mod pbl_files;
mod samples;
pub mod text;
mod typed;
