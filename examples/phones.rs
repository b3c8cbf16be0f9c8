//! A phone book on the plain engine, whose records are bytes: `cargo run --example phones -- target/PHONES`.

use std::error::Error;
use std::path::Path;

use isam::{AlternateKey, Key, Options, Schema};

fn record(name: &str, extension: u16, department: &str) -> String {
    format!("{name:12}{extension:04}{department:8}")
}

fn main() -> Result<(), Box<dyn Error>> {
    run(std::env::args_os().nth(1).ok_or("usage: phones DATASET")?.as_ref())
}

pub(crate) fn run(path: &Path) -> Result<(), Box<dyn Error>> {
    let schema = Schema::fixed(24)
        .with_key(Key::at(0, 12))
        .with_alternate(AlternateKey::unique("extension", Key::at(12, 4)))
        .with_alternate(AlternateKey::with_duplicates("department", Key::at(16, 8)));
    let phones = Options::new().open_or_create(path, &schema)?;

    let mut transaction = phones.transaction()?;
    transaction.put(record("MORAES", 4410, "SALES"))?;
    transaction.put(record("LINDQVIST", 2207, "STORES"))?;
    transaction.put(record("MBEKI", 3051, "SALES"))?;
    transaction.commit()?;

    // A snapshot keeps its moment, whatever is written afterwards.
    let before = phones.snapshot()?;
    phones.replace(record("MBEKI", 3052, "SALES"))?;
    let entry = before.by("extension")?.get("3051")?.ok_or("nobody had it")?;
    println!("3051 was {}", entry.key().trim_ascii().escape_ascii());

    for entry in phones.snapshot()?.by("department")?.prefix("SALES")? {
        println!("{}", entry?.data().escape_ascii());
    }
    Ok(phones.close()?)
}
