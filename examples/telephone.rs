//! Loads a telephone directory from one deck of cards, updates it from another and lists it,
//! all through PL/I record I/O.
//!
//! ```text
//! cargo run --example telephone -- target/DIREC examples/data/telephone-load.txt examples/data/telephone-update.txt
//! ```
//!
//! A card has the name in columns 1-20 and the extension in 21-23. An update card has a code in
//! column 24: A to add, C to change or D to delete.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use isam::record_io::Attribute::{self, Direct, Input, Output, Sequential, Update};
use isam::record_io::{self, Condition, IndexedFile, OnCode};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const NAME_LEN: usize = 20;
const RECORD_LEN: usize = 23;
const CARD_LEN: usize = 24;

fn main() -> ExitCode {
    let arguments: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    let [dataset, load_cards, update_cards] = &arguments[..] else {
        eprintln!("usage: telephone DATASET LOAD-CARDS UPDATE-CARDS");
        return ExitCode::from(2);
    };
    match run(dataset, load_cards, update_cards, &mut io::stdout().lock()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("telephone: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Does the whole job, printing on `out`.
///
/// # Errors
///
/// If a file fails, or a condition is raised that the job does not handle.
pub fn run(
    dataset: &Path,
    load_cards: &Path,
    update_cards: &Path,
    out: &mut impl Write,
) -> Result<()> {
    let subscribers = read_deck(load_cards, |_| true)?;
    let changes = read_deck(update_cards, |card| matches!(card.code(), "A" | "C"))?;
    let mut direc = IndexedFile::declare("DIREC", [Attribute::title(dataset)]);
    load(&mut direc, &subscribers, out)?;
    writeln!(out)?;
    update(&mut direc, &changes, out)?;
    writeln!(out)?;
    list(&mut direc, out)
}

fn load(direc: &mut IndexedFile, cards: &[Card], out: &mut impl Write) -> Result<()> {
    direc.open([Sequential, Output])?;
    for card in cards {
        writeln!(out, "{}", card.record())?;
        on_key(direc.write_from_keyfrom(card.record(), card.name()), out)?;
    }
    Ok(direc.close()?)
}

fn update(direc: &mut IndexedFile, cards: &[Card], out: &mut impl Write) -> Result<()> {
    direc.open([Direct, Update])?;
    for card in cards {
        writeln!(out, "{}#{} {}", card.name(), card.number(), card.code())?;
        match card.code() {
            "A" => on_key(direc.write_from_keyfrom(card.record(), card.name()), out)?,
            "C" => on_key(direc.rewrite_from_key(card.record(), card.name()), out)?,
            "D" => on_key(direc.delete_key(card.name()), out)?,
            _ => writeln!(out, "INVALID CODE:  {}", card.name().trim_end())?,
        }
    }
    Ok(direc.close()?)
}

fn list(direc: &mut IndexedFile, out: &mut impl Write) -> Result<()> {
    direc.open([Sequential, Input])?;
    let (mut record, mut name) = ([0; RECORD_LEN], [0; NAME_LEN]);
    loop {
        match direc.read_into_keyto(&mut record, &mut name) {
            Ok(_) => out.write_all(&[&name, &record[NAME_LEN..], b"\n"].concat())?,
            Err(raised) if raised.condition() == Condition::EndFile => return Ok(direc.close()?),
            Err(raised) => return Err(raised.into()),
        }
    }
}

/// The `ON KEY` unit: reports a card that does not fit the directory, and carries on.
fn on_key(outcome: record_io::Result<()>, out: &mut impl Write) -> Result<()> {
    let Err(raised) = outcome else { return Ok(()) };
    let label = match raised.oncode() {
        OnCode::KeyNotFound => "NOT FOUND:",
        OnCode::DuplicateKey => "DUPLICATE:",
        _ => return Err(raised.into()),
    };
    let name = String::from_utf8_lossy(raised.onkey().unwrap_or_default());
    Ok(writeln!(out, "{label:15}{}", name.trim_end())?)
}

/// A line of printable ASCII, padded with blanks to `CARD_LEN`.
struct Card(String);

impl Card {
    fn name(&self) -> &str {
        &self.0[..NAME_LEN]
    }

    fn number(&self) -> &str {
        &self.0[NAME_LEN..RECORD_LEN]
    }

    fn record(&self) -> &str {
        &self.0[..RECORD_LEN]
    }

    fn code(&self) -> &str {
        &self.0[RECORD_LEN..]
    }
}

/// Reads a whole deck first, so that a bad card stops the job before it changes anything.
fn read_deck(path: &Path, needs_number: fn(&Card) -> bool) -> Result<Vec<Card>> {
    let bytes = fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n");
    let lines = text.trim_start_matches('\u{feff}').split(['\n', '\r']);
    let mut cards = Vec::new();
    for (line, number) in lines.map(str::trim_end).zip(1..) {
        if line.is_empty() {
            continue;
        }
        let card = Card(format!("{line:CARD_LEN$}"));
        let fault = if !line.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            "columns count bytes, so save the cards as ASCII (not UTF-16), without tabs or accents"
        } else if line.len() > CARD_LEN || line.starts_with(' ') {
            "a card starts in column 1 and ends by column 24"
        } else if needs_number(&card) && !card.number().bytes().all(|byte| byte.is_ascii_digit()) {
            "columns 21-23 must hold a three-digit extension"
        } else {
            cards.push(card);
            continue;
        };
        return Err(format!("{}, line {number}: {fault}", path.display()).into());
    }
    Ok(cards)
}
