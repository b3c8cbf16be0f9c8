//! Standard output.

use std::fmt::Display;
use std::io::{self, Write};

use crate::failure::{Failure, Result};

/// `println!` that fails instead of panicking.
pub fn print(text: impl Display) -> Result {
    writeln!(io::stdout(), "{text}").map_err(Failure::output)
}
