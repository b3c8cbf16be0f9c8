//! Libraries, through their public API.

mod catalogue;
mod help;
mod members;
mod shelf;
