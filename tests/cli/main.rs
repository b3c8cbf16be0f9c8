//! The `isam` command, run as users run it.

mod faults;
mod loading;
mod opening;
mod records;
mod sandbox;
mod usage;
