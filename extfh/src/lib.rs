//! A GnuCOBOL file handler that keeps indexed files in `isam` datasets.
//!
//! `rules` is COBOL's indexed module in safe Rust. `bridge` connects it to libcob 3.1, and holds
//! all the `unsafe` code. `docs/cobol.md` is the user's guide.

mod bridge;
#[forbid(unsafe_code)]
mod rules;
