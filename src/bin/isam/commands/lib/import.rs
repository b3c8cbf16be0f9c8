//! `lib import`.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use isam::library::copy::{BookIndex, Existing};
use isam::library::{Kind, Settings, help};

use super::arguments::kind_parser;
use super::books;
use super::target::LibTarget;
use crate::console::{self, counted};
use crate::failure::{Failure, Result};
use crate::input::Input;

/// How much of a file is searched for its first help topic.
const SAMPLE_LEN: u64 = 1 << 20;

/// Add the books of a copy library's text or folder, or the topics of a help source
#[derive(Args)]
#[command(after_help = "\
A missing LIB is created. After an error nothing is imported, and a new LIB is not left behind.

Example:
  isam lib import payroll payroll.txt
  isam lib import payroll copybooks/ --replace
  isam lib import manual manual.hlp --kind help")]
pub struct Import {
    #[command(flatten)]
    target: LibTarget,
    /// Text in the .BOOK, ?SECTION or ./ ADD form, a folder of copybooks, or help source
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
            Kind::Copy | Kind::Text => books::import(&self.target, &settings, &self.file, existing),
            _ => Err(Failure::bad_input(format_args!(
                "a {kind} library has no text form; use `isam lib create` and `isam lib add`"
            ))),
        }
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

/// Whichever comes first decides: a COBOL `1 RECORD.` in a book looks like a topic, and a topic
/// may quote the line that starts a book.
fn recognise(path: &Path) -> Result<Kind> {
    let about = (path != Path::new("-")).then(|| fs::metadata(path)).transpose()?;
    match about {
        Some(about) if about.is_dir() => return Ok(Kind::Copy),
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
