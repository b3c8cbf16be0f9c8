//! `lib import`.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use isam::library::copy::{BookIndex, Choice, Existing, Repeats};
use isam::library::{Kind, Settings, help, program};

use super::arguments::{kind_parser, not_stored};
use super::books;
use super::target::LibTarget;
use crate::console::{self, counted};
use crate::failure::{Failure, Result};
use crate::input::Input;

/// How much of a file is searched for its first help topic.
const SAMPLE_LEN: u64 = 1 << 20;

#[derive(Clone, Copy, ValueEnum)]
enum Keep {
    First,
    Last,
}

/// Add the books of a text or a folder, the topics of a help source, or the members of an archive
#[derive(Args)]
#[command(after_help = "\
A missing LIB is created. After an error nothing is imported, and a new LIB is not left behind.

Example:
  isam lib import payroll payroll.txt
  isam lib import payroll copybooks/ --replace
  isam lib import manual manual.hlp --kind help
  isam lib import objects libpay.a")]
pub struct Import {
    #[command(flatten)]
    target: LibTarget,
    /// Text in the .BOOK, ?SECTION or ./ ADD form, a folder of copybooks, help source, or a Unix archive
    file: PathBuf,
    /// The kind of library; text takes books, as copy does [default: by the file's content]
    #[arg(long, value_parser = kind_parser(), ignore_case = true)]
    kind: Option<Kind>,
    /// The title of a new library
    #[arg(long, value_name = "T")]
    title: Option<String>,
    /// Replace books that the library already has; help topics always are
    #[arg(long)]
    replace: bool,
    /// Only this one of a job's IEBUPDTE decks, counted from 1
    #[arg(long, value_name = "N")]
    deck: Option<usize>,
    /// Which of several books with one name to import
    #[arg(long, value_name = "WHICH")]
    keep: Option<Keep>,
}

impl Import {
    pub fn run(self) -> Result {
        let kind = match self.kind {
            Some(kind) => kind,
            None => recognise(&self.file).map_err(|failure| failure.at(self.file.display()))?,
        };
        let settings = Settings::new(kind).title(self.title.as_deref().unwrap_or_default());
        let existing = if self.replace { Existing::Replace } else { Existing::Refuse };
        match kind {
            Kind::Help => self.import_help(&settings),
            Kind::Copy | Kind::Text => {
                books::import(&self.target, &settings, &self.file, (self.choice(), existing))
            }
            Kind::Program if starts_as_archive(&self.file) => {
                self.import_archive(&settings, existing)
            }
            _ => Err(Failure::bad_input(format_args!(
                "a {kind} library has no text form; give a Unix archive, or use `isam lib create` and `isam lib add`"
            ))),
        }
    }

    fn choice(&self) -> Choice {
        let repeats = self.keep.map(|keep| match keep {
            Keep::First => Repeats::First,
            Keep::Last => Repeats::Last,
        });
        repeats
            .into_iter()
            .fold(self.deck.into_iter().fold(Choice::default(), Choice::deck), Choice::repeats)
    }

    fn import_archive(&self, settings: &Settings, existing: Existing) -> Result {
        let imported = self.target.update_or_create(settings, |library| {
            program::import_archive(library.library()?, &self.file, existing)
                .map_err(|error| not_stored(error).and("nothing was imported"))
        })?;
        imported.notes.iter().for_each(console::say);
        console::say(format_args!("imported {}", counted(imported.members, "member")));
        Ok(())
    }

    fn import_help(&self, settings: &Settings) -> Result {
        let input = Input::open(&self.file)?;
        let name = input.name().to_owned();
        let imported = self.target.update_or_create(settings, |library| {
            help::import(library.library()?, input)
                .map_err(|error| Failure::from(error).at(&name).and("nothing was imported"))
        })?;
        imported.notes.iter().for_each(|guess| console::say(format_args!("{name}: {guess}")));
        console::say(format_args!("imported {}", counted(imported.topics, "topic")));
        Ok(())
    }
}

fn starts_as_archive(path: &Path) -> bool {
    let mut start = [0; 8];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && program::is_archive(&start)
}

/// Whichever comes first decides: a COBOL `1 RECORD.` in a book looks like a topic, and a topic
/// may quote the line that starts a book.
fn recognise(path: &Path) -> Result<Kind> {
    let about = (path != Path::new("-")).then(|| fs::metadata(path)).transpose()?;
    match about {
        Some(about) if about.is_dir() => return Ok(Kind::Copy),
        Some(_) if starts_as_archive(path) => return Ok(Kind::Program),
        Some(about) if about.is_file() => {}
        _ => {
            return Err(Failure::bad_input(
                "a pipe cannot be examined first; give --kind help, or a file",
            ));
        }
    }
    let scanned = BookIndex::scan_at_most(path, 1);
    let index = scanned.as_ref().unwrap_or_else(|error| error.index());
    let before_books = index.books().first().map_or(SAMPLE_LEN, |book| book.offset.min(SAMPLE_LEN));
    let mut start = Vec::new();
    File::open(path)?.take(before_books).read_to_end(&mut start)?;
    match (help::is_source(&start), index.form()) {
        (true, Some(_)) if index.books().is_empty() => Err(Failure::bad_input(
            "this has both a help topic and a malformed book; give --kind help or --kind copy",
        )),
        (true, _) => Ok(Kind::Help),
        (false, Some(_)) => Ok(Kind::Copy),
        (false, None) => Err(Failure::bad_input(
            "no line starts a book (.BOOK, ?SECTION, ./ ADD) or a help topic (1 NAME); \
             give --kind for details, or store the file whole with `isam lib add`",
        )),
    }
}
