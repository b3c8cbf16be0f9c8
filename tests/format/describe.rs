//! All that a dataset holds, as text that does not depend on how it is stored.

use std::io::Read;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use isam::Dataset;
use isam::library::Library;

pub fn describe(path: &Path) -> String {
    let lines = Library::open(path).map_or_else(|_| dataset(path), |library| members(&library));
    lines.join("\n") + "\n"
}

fn dataset(path: &Path) -> Vec<String> {
    let snapshot = Dataset::open(path).unwrap().snapshot().unwrap();
    let schema = snapshot.schema();
    let mut lines = vec![format!("records of up to {} bytes", schema.format().max_len())];
    lines.extend(schema.attribute("note").map(|note| format!("note {}", note.escape_ascii())));
    lines.extend(
        snapshot.sequences().unwrap().map(|(name, last)| format!("sequence {name} {last}")),
    );
    for entry in snapshot.iter().map(Result::unwrap) {
        lines.push(format!("{} = {}", entry.key().escape_ascii(), entry.data().escape_ascii()));
    }
    for name in schema.alternates().iter().map(isam::AlternateKey::name) {
        lines.push(format!("by {name}"));
        for entry in snapshot.by(name).unwrap().iter().map(Result::unwrap) {
            lines.push(format!(
                "  {} {}",
                entry.alternate(name).unwrap().escape_ascii(),
                entry.key().escape_ascii()
            ));
        }
    }
    if ["isam.layout", "isam.columns"].iter().any(|name| schema.attribute(name).is_some()) {
        let scan = crate::emulator::command(env!("CARGO_BIN_EXE_isam"))
            .arg("scan")
            .arg(path)
            .args(["--format", "jsonl"])
            .output()
            .unwrap();
        assert!(scan.status.success());
        lines.extend(String::from_utf8(scan.stdout).unwrap().lines().map(String::from));
    }
    lines
}

fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap().as_secs()
}

fn members(library: &Library) -> Vec<String> {
    let header = library.header().unwrap();
    let (created, updated) = (seconds(header.created), seconds(header.updated));
    let mut lines = vec![format!(
        "{} library {:?}, {created} to {updated}, keys {:?}",
        header.kind, header.title, header.keys
    )];
    for member in library.list("*").unwrap().map(Result::unwrap) {
        let mut body = Vec::new();
        member.body().read_to_end(&mut body).unwrap();
        lines.push(format!(
            "{} {} {} {} {:?} at {}, executable {}, stub {}, user data {}, {} bytes with CRC {:08x}",
            member.id(),
            member.name(),
            member.member_type(),
            member.version(),
            member.title(),
            seconds(member.date()),
            member.is_executable(),
            member.is_stub(),
            member.user_data().escape_ascii(),
            body.len(),
            crc32fast::hash(&body),
        ));
        lines.extend(
            member.keys().unwrap().iter().map(|key| format!("  key {} {}", key.index, key.key)),
        );
    }
    let history = library.history().unwrap();
    lines.extend(history.iter().map(|record| {
        format!("{} {} by {}", record.operation, record.names.join(" "), record.user)
    }));
    lines
}
