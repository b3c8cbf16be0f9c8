//! Keys as people write them: their definitions, and their values.

mod number;
pub mod spec;
pub mod typed;
