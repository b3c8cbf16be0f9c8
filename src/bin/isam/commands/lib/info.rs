//! `lib info`: the directory of a program library.

use std::io::{self, IsTerminal, Write};

use clap::Args;
use isam::library::Error;
use isam::library::program::{self, Code};
use serde_json::{Value, json};

use super::report::{date, print_rows};
use super::target::LibTarget;
use crate::failure::{Failure, Result};

/// Show a program library's title, date, space and members, as LINFx$ does
#[derive(Args)]
#[command(after_help = "\
Example:
  isam lib info programs
  isam lib info programs --block > programs.lx")]
pub struct Info {
    #[command(flatten)]
    target: LibTarget,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Write the binary LX block of 45,044 bytes
    #[arg(long, conflicts_with = "json")]
    block: bool,
}

impl Info {
    pub fn run(self) -> Result {
        let info =
            program::info_with(&self.target.options(), self.target.resolve()?).map_err(coded)?;
        if self.block {
            write_block(&info.to_block()?)
        } else if self.json {
            print_rows([Ok(format!("{:#}", as_json(&info)))])
        } else {
            print_rows(as_rows(&info).map(Ok))
        }
    }
}

fn coded(error: Error) -> Failure {
    match Code::of(&error) {
        Some(code) => Failure::from(error).at(code),
        None => error.into(),
    }
}

fn write_block(block: &[u8]) -> Result {
    let mut out = io::stdout().lock();
    if out.is_terminal() {
        return Err(Failure::bad_input("the block is binary; send it to a file or a pipe"));
    }
    out.write_all(block).and_then(|()| out.flush()).map_err(Failure::output)
}

fn as_json(info: &program::Info) -> Value {
    let members = info.entries.iter().map(|entry| {
        json!({
            "name": entry.name,
            "type": entry.member_type,
            "version": entry.version,
            "date": date(entry.date),
            "stub": entry.is_stub,
            "size": entry.size,
            "title": entry.title,
        })
    });
    json!({
        "title": info.title,
        "updated": date(info.updated),
        "extent": info.extent,
        "spare": info.spare,
        "count": info.entries.len(),
        "members": Value::from_iter(members),
    })
}

fn as_rows(info: &program::Info) -> impl Iterator<Item = String> {
    let head = [
        format!("title    {}", info.title),
        format!("updated  {}", date(info.updated)),
        format!("extent   {} bytes", info.extent),
        format!("spare    {} bytes", info.spare),
        format!("members  {}", info.entries.len()),
    ];
    let width = info.entries.iter().map(|entry| entry.name.chars().count()).max().unwrap_or(0);
    let entries = info.entries.iter().zip(1..).map(move |(entry, number)| {
        let program::Entry { name, member_type, version, size, title, .. } = entry;
        let (date, stub) = (date(entry.date), if entry.is_stub { "stub" } else { "" });
        format!(
            "{number:>4}  {name:<width$}  {member_type}  {version}  {date}  {stub:<4}  {size:>9}  {title}"
        )
    });
    head.into_iter().chain(entries)
}
