//! Libraries, through their public API.

mod catalogue;
mod members;
mod shelf;
