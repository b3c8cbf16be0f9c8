//! `lib books`, `lib book` and the copy-library half of `lib import`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use isam::library::copy::{BookIndex, BookReader, Choice, Existing, Import, Substitution};
use isam::library::{ErrorKind, Kind, Settings};
use serde_json::{Value, json};

use super::arguments::Qualifiers;
use super::target::LibTarget;
use crate::arguments::assign::AssignArgs;
use crate::console::{self, counted};
use crate::failure::{Failure, Result, Status};

/// List the books in a copy library's text, or print one of them
#[derive(Args)]
#[command(after_help = "\
Each line has a book's name, a tab, and the byte offset of its first line in the file.

Example:
  isam lib books payroll.txt
  isam lib books payroll.txt CU --using CUST")]
pub struct Books {
    /// Text in the .BOOK, ?SECTION or ./ ADD form
    file: PathBuf,
    /// The book to print
    name: Option<String>,
    /// What takes the place of each run of &
    #[arg(long, value_name = "TEXT", requires = "name")]
    using: Option<Substitution>,
    /// Take more books than this as an error
    #[arg(long, value_name = "N")]
    max_books: Option<usize>,
    /// Only this one of a job's decks, counted from 1
    #[arg(long, value_name = "N", conflicts_with = "max_books")]
    deck: Option<usize>,
    /// An array of {name, offset, lines, title, aliases, deck}
    #[arg(long, conflicts_with = "name")]
    json: bool,
    #[command(flatten)]
    assign: AssignArgs,
}

impl Books {
    pub fn run(self) -> Result {
        let file = self.assign.table()?.path(&self.file)?;
        let scanned = match self.deck {
            Some(deck) => BookIndex::scan_deck(file, deck),
            None => BookIndex::scan_at_most(file, self.max_books.unwrap_or(usize::MAX)),
        };
        let index = scanned.as_ref().unwrap_or_else(|error| error.index());
        index.notes().iter().for_each(console::say);
        match self.name.as_deref().map(|name| (name, index.find(name))) {
            None => self.list(index).map_err(Failure::output)?,
            Some((_, Some(book))) => print_book(index.read(book)?, self.using)?,
            Some((name, None)) if scanned.is_ok() => {
                let message = format_args!("{}: no book {name}", self.file.display());
                return Err(Failure::new(Status::NotFoundOrDuplicate, message));
            }
            Some(_) => {}
        }
        scanned.map(drop).map_err(|error| match error.condition() {
            2101 => Failure::new(Status::Io, error),
            _ => Failure::bad_input(error),
        })
    }

    fn list(&self, index: &BookIndex) -> io::Result<()> {
        let mut out = BufWriter::new(io::stdout().lock());
        let mut books = index.books().iter();
        if self.json {
            let books = books.map(|book| {
                json!({
                    "name": book.name, "offset": book.offset, "lines": book.lines,
                    "title": book.title, "aliases": book.aliases, "deck": book.deck,
                })
            });
            writeln!(out, "{:#}", Value::from_iter(books))?;
        } else {
            books.try_for_each(|book| writeln!(out, "{}\t{}", book.name, book.offset))?;
        }
        out.flush()
    }
}

/// Print a library's book, with substitution
#[derive(Args)]
#[command(after_help = "\
Example:
  isam lib book payroll CU --using CUST")]
pub struct Book {
    #[command(flatten)]
    target: LibTarget,
    /// The book's name, or an alias
    name: String,
    #[command(flatten)]
    qualifiers: Qualifiers,
    /// What takes the place of each run of &
    #[arg(long, value_name = "TEXT")]
    using: Option<Substitution>,
}

impl Book {
    pub fn run(self) -> Result {
        self.target.search(|library| {
            let member = self.qualifiers.find(library, &self.name)?;
            print_book(BookReader::of(&member), self.using)
        })
    }
}

fn print_book(book: BookReader, using: Option<Substitution>) -> Result {
    let mut out = BufWriter::new(io::stdout().lock());
    for line in using.into_iter().fold(book, BookReader::using) {
        out.write_all(&line?).and_then(|()| writeln!(out)).map_err(Failure::output)?;
    }
    out.flush().map_err(Failure::output)
}

/// The source is checked before any library is created.
pub fn import(
    target: &LibTarget,
    settings: &Settings,
    source: &Path,
    (choice, existing): (Choice, Existing),
) -> Result {
    let import = Import::prepare_with(source, choice)?;
    import.notes().iter().for_each(console::say);
    let count = target.update_or_create(settings, |library| {
        let library = library.library()?;
        if library.header()?.kind == Kind::Help {
            return Err(Failure::bad_input("a help library takes no books; name another library"));
        }
        import.apply(library, existing).map_err(|error| match error.kind() {
            ErrorKind::DuplicateMember => {
                Failure::from(error).and("nothing was imported; give --replace")
            }
            _ => Failure::from(error).and("nothing was imported"),
        })
    })?;
    console::say(format_args!("imported {}", counted(count, "book")));
    Ok(())
}
