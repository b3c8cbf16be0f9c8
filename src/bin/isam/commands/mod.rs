//! One type for each command: its arguments, its help and its work.

mod change;
mod create;
mod info;
mod load;
mod maintain;
mod read;

use clap::Subcommand;

use crate::failure::Result;

#[derive(Subcommand)]
pub enum Command {
    Create(create::Create),
    Load(load::Load),
    Get(read::Get),
    Put(change::Put),
    Delete(change::Delete),
    Scan(read::Scan),
    Info(info::Info),
    Verify(maintain::Verify),
    Rebuild(maintain::Rebuild),
}

impl Command {
    pub fn run(self) -> Result {
        match self {
            Self::Create(command) => command.run(),
            Self::Load(command) => command.run(),
            Self::Get(command) => command.run(),
            Self::Put(command) => command.run(),
            Self::Delete(command) => command.run(),
            Self::Scan(command) => command.run(),
            Self::Info(command) => command.run(),
            Self::Verify(command) => command.run(),
            Self::Rebuild(command) => command.run(),
        }
    }
}
