//! Keys on the command line: their definitions, and their values as the user types and reads them.

mod number;
mod spec;
mod typed;

pub use spec::{alternate_spec, key_spec, parse_alternate, parse_key};
pub use typed::{KeySyntax, Notation, as_typed, not_found};
