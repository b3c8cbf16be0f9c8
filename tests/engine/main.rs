//! The engine through its public API, on real files.

mod killed;
mod limits;
mod model;
mod opening;
mod position;
mod space;
mod support;
