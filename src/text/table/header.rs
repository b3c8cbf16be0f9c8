//! Finds the separator and the header.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::io::Read;

use super::scanner::{Cells, Position, Scanner};
use super::writer::unguarded;
use super::{Dialect, Error, Fault, folded};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many lines are searched for the header.
const SEARCHED: usize = 30;
/// How much of a line a message shows.
const SHOWN: usize = 200;

pub(super) struct HeaderRow {
    pub cells: Cells,
    /// The lines above it that are not empty.
    pub titles: u64,
}

/// One way of reading one line as the header.
struct Candidate {
    at: Position,
    delimiter: u8,
    cells: Cells,
    known: usize,
}

/// Leaves the scanner after the first row that has the most of the `known` names.
pub(super) fn find<R: Read>(
    scanner: &mut Scanner<R>,
    dialect: Dialect,
    known: &[&str],
) -> Result<HeaderRow, Error> {
    let declared = read_preamble(scanner, dialect)?;
    let delimiters = dialect.delimiter.or(declared).map_or(DELIMITERS.to_vec(), |one| vec![one]);
    let lines = if dialect.header_line.is_some() { 1 } else { SEARCHED };
    let candidates = candidates(scanner, &delimiters, lines, known)?;
    // With no name to look for, the first row with several cells is the header.
    let merit = |one: &Candidate| {
        if known.is_empty() {
            one.cells.texts.len() * usize::from(one.cells.filled() > 1)
        } else {
            one.known
        }
    };
    let rank = |one: &&Candidate| (Reverse(merit(one)), one.at.line);
    let best = candidates.iter().min_by_key(rank).ok_or(Error::NoHeader)?;
    if best.known == 0 && !known.is_empty() {
        scanner.restart(best.at, best.delimiter);
        let start = String::from_utf8_lossy(scanner.peek_line(SHOWN)?).into_owned();
        let mut names = known[..known.len().min(5)].to_vec();
        names.dedup();
        let names = names.join(", ");
        return Err(Error::At(best.at.line, Fault::NotHeader(start, names)));
    }
    let is_rival = |other: &&Candidate| {
        rank(other) == rank(&best) && other.cells != best.cells && merit(best) > 0
    };
    if let Some(rival) = candidates.iter().find(is_rival) {
        let fault = Fault::TwoSeparators(best.delimiter.into(), rival.delimiter.into());
        return Err(Error::At(best.at.line, fault));
    }
    let above = |one: &&Candidate| one.delimiter == best.delimiter && one.at.line < best.at.line;
    let titles: Vec<_> = candidates.iter().filter(above).collect();
    if let Some(data) = titles.iter().find(|one| one.cells.filled() >= best.cells.filled().max(2)) {
        return Err(Error::At(data.at.line, Fault::AboveHeader(best.at.line)));
    }
    scanner.restart(best.at, best.delimiter);
    let mut cells = Cells::default();
    scanner.read(&mut cells)?;
    Ok(HeaderRow { cells, titles: titles.len() as u64 })
}

/// Passes over a `sep=` line, whose separator it gives, and the lines that the user wants skipped.
fn read_preamble<R: Read>(scanner: &mut Scanner<R>, dialect: Dialect) -> Result<Option<u8>, Error> {
    let first = scanner.peek_line(SHOWN)?.to_ascii_lowercase();
    if first.starts_with(b"pk\x03\x04") || first.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Error::At(1, Fault::Workbook));
    }
    let declared = match first[..] {
        [b's', b'e', b'p', b'=', byte, ..] | [b'"', b's', b'e', b'p', b'=', byte, b'"', ..] => {
            (byte == b'\t' || byte.is_ascii_punctuation() && byte != b'"').then_some(byte)
        }
        _ => None,
    };
    let start = dialect.header_line.unwrap_or(1 + u64::from(declared.is_some()));
    while scanner.position().line < start && scanner.skip_line()? {
        scanner.forget();
    }
    Ok(declared)
}

/// Reads each line by each separator, and stops after a line that has all the names.
fn candidates<R: Read>(
    scanner: &mut Scanner<R>,
    delimiters: &[u8],
    lines: usize,
    known: &[&str],
) -> Result<Vec<Candidate>, Error> {
    let known: HashSet<_> = known.iter().map(|name| folded(name)).collect();
    let (mut found, mut first_fault) = (Vec::<Candidate>::new(), None);
    for _ in 0..lines {
        let at = scanner.position();
        for &delimiter in delimiters {
            scanner.restart(at, delimiter);
            let mut cells = Cells::default();
            match scanner.read(&mut cells) {
                Ok(true) if cells.filled() > 0 => {
                    let names = cells.texts.iter().map(|name| folded(unguarded(name)));
                    let names: HashSet<_> = names.filter(|name| known.contains(name)).collect();
                    found.push(Candidate { at, delimiter, cells, known: names.len() });
                }
                Ok(_) => {}
                // A title need not be CSV, nor the header by the wrong separator.
                Err(fault @ Error::At(..)) => drop(first_fault.get_or_insert(fault)),
                Err(error) => return Err(error),
            }
        }
        scanner.restart(at, delimiters[0]);
        if found
            .iter()
            .any(|one| one.known == known.len() && (one.known > 0 || one.cells.filled() > 1))
            || !scanner.skip_line()?
        {
            break;
        }
    }
    match first_fault {
        Some(fault) if found.is_empty() => Err(fault),
        _ => Ok(found),
    }
}
