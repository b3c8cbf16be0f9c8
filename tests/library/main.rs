//! Libraries, through their public API.

mod catalogue;
mod copy;
mod help;
mod members;
mod shelf;
