//! Damaged files and real failures, through the public API.

mod data_file;
mod index_file;
mod place;
mod real_failures;
mod specimen;
mod stretches;
