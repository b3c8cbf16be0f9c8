//! `lib list`, `lib header` and `lib history`.

use clap::Args;
use isam::library::{self, HistoryRecord, Member};
use serde_json::{Value, json};

use super::report::{date, print_array, print_rows};
use super::target::LibTarget;
use crate::failure::Result;
use crate::output::print;

/// List members by name, type and version
#[derive(Args)]
#[command(after_help = "\
The columns are name, type, version, size in bytes, date (UTC) and title.

Example:
  isam lib list jobs 'PAY*' --json")]
pub struct List {
    #[command(flatten)]
    target: LibTarget,
    /// The names to list: * stands for any characters, % for any one
    #[arg(default_value = "*")]
    pattern: String,
    /// Only members of this type
    #[arg(long = "type", value_name = "T")]
    member_type: Option<String>,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

impl List {
    pub fn run(self) -> Result {
        self.target.search(|library| self.print(library.list(&self.pattern)?))
    }

    fn print(&self, members: impl Iterator<Item = library::Result<Member>>) -> Result {
        let members = members.filter(|member| match (member, &self.member_type) {
            (Ok(member), Some(wanted)) => member.member_type().eq_ignore_ascii_case(wanted),
            _ => true,
        });
        if self.json {
            print_array(members.map(|member| member_json(&member?)))
        } else {
            print_rows(members.map(|member| Ok(member_row(&member?))))
        }
    }
}

fn member_row(member: &Member) -> String {
    format!(
        "{:<24} {:<8} {:<8} {:>10}  {}  {}",
        member.name(),
        member.member_type(),
        member.version(),
        member.size(),
        date(member.date()),
        member.title()
    )
}

fn member_json(member: &Member) -> Result<Value> {
    let keys = member.keys()?;
    let keys = keys.iter().map(|key| json!({ "index": key.index.number(), "key": key.key }));
    Ok(json!({
        "name": member.name(),
        "type": member.member_type(),
        "version": member.version(),
        "size": member.size(),
        "title": member.title(),
        "date": date(member.date()),
        "id": member.id().number(),
        "executable": member.is_executable(),
        "stub": member.is_stub(),
        "user_data": hex::encode(member.user_data()),
        "keys": keys.collect::<Value>(),
    }))
}

/// Show a library's kind, title, dates and counts
#[derive(Args)]
#[command(after_help = "\
Example:
  isam lib header jobs --json")]
pub struct ShowHeader {
    #[command(flatten)]
    target: LibTarget,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl ShowHeader {
    pub fn run(self) -> Result {
        let header = self.target.read(|library| Ok(library.header()?))?;
        let fields = [
            ("kind", json!(header.kind.to_string())),
            ("title", json!(header.title)),
            ("version", json!(header.version)),
            ("created", json!(date(header.created))),
            ("updated", json!(date(header.updated))),
            ("members", json!(header.members)),
            ("keys", json!(header.keys.iter().sum::<u64>())),
            ("keys_by_index", json!(header.keys)),
            ("user_data_bytes", json!(header.user_data_len)),
            ("history_records", json!(header.history_len)),
        ];
        if self.json {
            return print(format_args!("{:#}", Value::from_iter(fields)));
        }
        print_rows(fields.map(|(name, value)| {
            let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            Ok(format!("{:<17}{value}", name.replace('_', " ")))
        }))
    }
}

/// Show who added, replaced and removed which members, oldest first
#[derive(Args)]
#[command(after_help = "\
Example:
  isam lib history jobs")]
pub struct History {
    #[command(flatten)]
    target: LibTarget,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

impl History {
    pub fn run(self) -> Result {
        let records = self.target.read(|library| Ok(library.history()?))?;
        if self.json {
            print_array(records.iter().map(history_json).map(Ok))
        } else {
            print_rows(records.iter().map(history_row).map(Ok))
        }
    }
}

fn history_row(record: &HistoryRecord) -> String {
    let more = match record.count.saturating_sub(record.names.len() as u64) {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    let (time, names) = (date(record.time), record.names.join(", "));
    format!("{time}  {:<8} {:<8} {names}{more}", record.user, record.operation)
}

fn history_json(record: &HistoryRecord) -> Value {
    json!({
        "date": date(record.time),
        "user": record.user,
        "operation": record.operation.to_string(),
        "count": record.count,
        "names": record.names,
    })
}
