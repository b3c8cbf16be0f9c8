//! Libraries, through their public API.

mod members;
