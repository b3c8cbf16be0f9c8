//! `lib run`.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::Command;

use clap::Args;

use super::arguments::Qualifiers;
use super::extract::pour;
use super::target::LibTarget;
use crate::failure::{Failure, Result};

/// Run an executable member, with this command's streams and its exit status
#[derive(Args)]
#[command(after_help = "\
Example:
  isam lib run programs pay -- --month 12")]
pub struct Run {
    #[command(flatten)]
    target: LibTarget,
    /// The member's name, or an alias
    name: String,
    #[command(flatten)]
    qualifiers: Qualifiers,
    /// The program's own arguments; put -- before any that starts with a hyphen
    #[arg(value_name = "ARG")]
    arguments: Vec<OsString>,
}

impl Run {
    /// The program takes this process's place, so signals reach it and nothing is left to clear away.
    pub fn run(self) -> Result {
        let cannot_run =
            |error: io::Error| Failure::from(error).at(format_args!("cannot run {}", self.name));
        let (file, name) = self.target.search(|library| {
            let member = self.qualifiers.find(library, &self.name)?;
            if !member.is_executable() {
                let name = member.name();
                return Err(Failure::bad_input(format_args!(
                    "{name} is not executable; add it from a file that is"
                )));
            }
            let file = nameless_file().map_err(cannot_run)?;
            pour(&member, &file, cannot_run).map(|()| (file, member.name().to_owned()))
        })?;
        let path = |file: &File| format!("/proc/self/fd/{}", file.as_raw_fd());
        // A file that is open for writing cannot run, and a script's interpreter must inherit it.
        let program = File::open(path(&file)).map_err(cannot_run)?;
        drop(file);
        rustix::io::fcntl_setfd(&program, rustix::io::FdFlags::empty())
            .map_err(|error| cannot_run(error.into()))?;
        // SAFETY: this only undoes what `main` did, and installs no handler.
        unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_DFL) };
        Err(cannot_run(Command::new(path(&program)).arg0(name).args(&self.arguments).exec()))
    }
}

#[cfg(target_os = "linux")]
fn nameless_file() -> io::Result<File> {
    Ok(rustix::fs::memfd_create("isam", rustix::fs::MemfdFlags::CLOEXEC)?.into())
}

#[cfg(not(target_os = "linux"))]
fn nameless_file() -> io::Result<File> {
    Err(io::Error::other("this needs Linux; extract the member, and run that"))
}
