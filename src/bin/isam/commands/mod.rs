//! One type for each command: its arguments, its help and its work.

mod alter;
mod backup;
mod change;
mod completions;
mod create;
mod dump;
mod info;
mod layout;
mod lib;
mod load;
mod maintain;
mod read;
mod salvage;
mod settle;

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
    Salvage(salvage::Salvage),
    Settle(settle::Settle),
    Compact(maintain::Compact),
    Backup(backup::Backup),
    Dump(dump::Dump),
    Restore(dump::Restore),
    AddKey(alter::AddKey),
    DropKey(alter::DropKey),
    Lib(lib::Lib),
    Completions(completions::Completions),
}

impl Command {
    /// `grammar` gives the whole command line, for `completions`.
    pub fn run(self, grammar: fn() -> clap::Command) -> Result {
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
            Self::Salvage(command) => command.run(),
            Self::Settle(command) => command.run(),
            Self::Compact(command) => command.run(),
            Self::Backup(command) => command.run(),
            Self::Dump(command) => command.run(),
            Self::Restore(command) => command.run(),
            Self::AddKey(command) => command.run(),
            Self::DropKey(command) => command.run(),
            Self::Lib(command) => command.run(),
            Self::Completions(command) => command.run(grammar()),
        }
    }
}
