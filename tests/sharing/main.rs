//! Several handles on one dataset, in threads and in real processes.

mod access;
mod contention;
mod deadlocks;
mod processes;
mod record_locks;
mod sharers;
#[allow(dead_code, reason = "the engine's tests use the rest")]
#[path = "../engine/support.rs"]
mod support;
mod visibility;
