//! The engines, input and method that the benchmarks share.

#![allow(
    missing_docs,
    clippy::missing_errors_doc,
    reason = "only this package's benchmarks use it"
)]

pub mod engines;
pub mod gauges;
pub mod options;
pub mod records;
pub mod table;
pub mod turns;
