//! Starting a program that may have been built for another processor.

use std::ffi::OsStr;
use std::process::Command;

/// Runs `program` through `ISAM_TEST_EMULATOR`, if that is set.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let Some(emulator) = std::env::var_os("ISAM_TEST_EMULATOR") else {
        return Command::new(program);
    };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}
