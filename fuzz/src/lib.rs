//! What the fuzz targets do with an input. A panic is a finding.

mod checksums;
mod edits;
mod exercise;
pub mod files;
mod samples;
pub mod text;
