//! `lib`: the commands for libraries.

mod add;
mod alias;
mod arguments;
mod books;
mod change;
mod create;
mod export;
mod extract;
mod help;
mod import;
mod info;
mod report;
mod run;
mod show;
mod status;
mod target;

use clap::{Args, Subcommand};

use crate::failure::Result;

/// Keep named members in libraries: text, copy books, programs and help
#[derive(Args)]
#[command(
    disable_help_subcommand = true,
    after_help = "\
Example:
  isam lib create jobs
  isam lib add jobs payroll.jcl
  isam lib extract jobs payroll.jcl"
)]
pub struct Lib {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Create(create::Create),
    Add(add::Add),
    Extract(extract::Extract),
    Run(run::Run),
    List(show::List),
    Alias(alias::Alias),
    Import(import::Import),
    Remove(change::Remove),
    Copy(change::Copy),
    Help(help::Help),
    Books(books::Books),
    Book(books::Book),
    Export(export::Export),
    Header(show::ShowHeader),
    History(show::History),
    Status(status::Status),
    Info(info::Info),
}

impl Lib {
    pub fn run(self) -> Result {
        match self.command {
            Command::Create(command) => command.run(),
            Command::Add(command) => command.run(),
            Command::Extract(command) => command.run(),
            Command::Run(command) => command.run(),
            Command::List(command) => command.run(),
            Command::Alias(command) => command.run(),
            Command::Import(command) => command.run(),
            Command::Remove(command) => command.run(),
            Command::Copy(command) => command.run(),
            Command::Help(command) => command.run(),
            Command::Books(command) => command.run(),
            Command::Book(command) => command.run(),
            Command::Export(command) => command.run(),
            Command::Header(command) => command.run(),
            Command::History(command) => command.run(),
            Command::Status(command) => command.run(),
            Command::Info(command) => command.run(),
        }
    }
}
