//! One pass over a text file, which checks its format and builds its index.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fmt::Display;
use std::fs::File;
use std::path::Path;

use super::form::{self, Meaning};
use super::index::Stopped;
use super::job::{Card, Job, is_concatenation};
use super::offsets::{Offsets, Watched};
use super::{Book, BookIndex, Form, MAX_LINE_LEN, ScanError, error_at, io_error, text_error};
use crate::library::{Error, ErrorKind, Result};
use crate::text::{Encoding, Endings, Guess, Lines, checked_utf8};

pub(super) struct Scanner {
    index: BookIndex,
    max_books: usize,
    open: Option<Book>,
    /// An IEBUPDTE statement that goes on in the next line.
    unfinished: Option<String>,
    job: Job,
    /// The one deck whose statements are read.
    chosen_deck: Option<usize>,
    is_in_deck: bool,
    /// The book that the job's last statements ended, and whether a concatenated `DD` has come since.
    cut_short: Option<(String, bool)>,
    line: u64,
    first_outside: Option<u64>,
    lines_outside: u64,
}

impl Scanner {
    pub(super) fn new(path: &Path, max_books: usize) -> Self {
        let index = BookIndex {
            path: path.to_owned(),
            encoding: Encoding::Unknown,
            endings: Endings::Undecided,
            form: None,
            books: Vec::new(),
            decks: Vec::new(),
            notes: Vec::new(),
        };
        Self {
            index,
            max_books,
            open: None,
            unfinished: None,
            job: Job::default(),
            chosen_deck: None,
            is_in_deck: false,
            cut_short: None,
            line: 0,
            first_outside: None,
            lines_outside: 0,
        }
    }

    pub(super) fn only_deck(self, chosen_deck: Option<usize>) -> Self {
        Self { chosen_deck, ..self }
    }

    pub(super) fn run(mut self) -> Result<BookIndex, ScanError> {
        match self.read_file().and_then(|()| self.finish()) {
            Ok(()) => Ok(self.index),
            Err(error) => {
                let book = self.open.map(|book| book.name);
                Err(ScanError(Box::new(Stopped { error, book, index: self.index })))
            }
        }
    }

    fn read_file(&mut self) -> Result<()> {
        let path = self.index.path.clone();
        let file = File::open(&path).map_err(|error| io_error(&path, error))?;
        let offsets = RefCell::new(Offsets::default());
        let mut lines = Lines::new(Watched(file, &offsets), MAX_LINE_LEN);
        let mut text = Vec::new();
        let mut not_utf8 = None;
        while let Some(line) = lines.next_line().map_err(|e| text_error(path.display(), e))? {
            self.line = line.number;
            line.bytes.clone_into(&mut text);
            (self.index.encoding, self.index.endings) = (lines.encoding(), lines.endings());
            let next_offset = offsets.borrow_mut().pass(&text, lines.encoding());
            let read = checked_utf8(&text, lines.encoding());
            if let Cow::Owned(_) = read.map_err(|cause| self.error(ErrorKind::NoTextFile, cause))? {
                not_utf8.get_or_insert(Guess::Windows1252(self.line));
            }
            let meaning = self.interpret(form::without_marks(&text))?;
            self.apply(meaning, &text, next_offset)?;
        }
        lines.guesses().chain(not_utf8).for_each(|guess| self.note(guess));
        Ok(())
    }

    fn interpret(&mut self, line: &[u8]) -> Result<Meaning> {
        let may_be_job = self.index.form.is_none_or(|form| form == Form::Iebupdte);
        if may_be_job && self.job.read(line) == Card::Control {
            if self.unfinished.is_some() {
                return Err(self.malformed(UNFINISHED));
            }
            self.end_data(line);
            return Ok(Meaning::Text);
        }
        if let Some((name, true)) = self.cut_short.take()
            && form::statement(line).is_none()
        {
            return Err(self.malformed(format_args!(
                "book {name} goes on in a concatenated DD; join the two parts"
            )));
        }
        self.index.form = self.index.form.or_else(|| Form::started_by(line));
        match self.index.form {
            Some(Form::Iebupdte) => Ok(self.deck_meaning(line)),
            Some(form) => Ok(form.meaning(line)),
            None if line.contains(&0) => Err(self.error(ErrorKind::NoTextFile, "this is not text")),
            // An end line here has lost its start line.
            None if Form::Book.meaning(line) == Meaning::End => Ok(Meaning::End),
            None => {
                form::update(line).into_iter().for_each(|update| self.pass_over(&update));
                Ok(Meaning::Text)
            }
        }
    }

    fn end_data(&mut self, control: &[u8]) {
        let ended =
            self.open.as_ref().map(|book| (book.name.clone(), false)).or(self.cut_short.take());
        let is_named =
            control.starts_with(b"//") && control.get(2).is_some_and(|it| !b" *".contains(it));
        self.cut_short = ended
            .filter(|_| !is_named)
            .map(|(name, goes_on)| (name, goes_on || is_concatenation(control)));
        self.index.books.extend(self.open.take());
        self.is_in_deck = false;
    }

    /// An update before the first book does not settle the form, but is a deck all the same.
    fn pass_over(&mut self, update: &str) {
        self.enter_deck();
        let line = self.line;
        self.note(format_args!(
            "line {line}: \"./ {update}\" is not supported, and its text is left out"
        ));
    }

    fn enter_deck(&mut self) {
        if !std::mem::replace(&mut self.is_in_deck, true) {
            self.index.decks.push(self.line);
        }
    }

    fn deck_meaning(&mut self, line: &[u8]) -> Meaning {
        let statement = match (self.unfinished.take(), form::statement(line)) {
            (None, None) => return Meaning::Text,
            (None, Some(statement)) => statement,
            (Some(start), Some(rest)) if start.len() < form::MAX_STATEMENT_LEN => {
                form::join(&start, &rest)
            }
            (Some(_), _) => return Meaning::Invalid(UNFINISHED.into()),
        };
        self.job.note_deck();
        self.enter_deck();
        if form::is_continued(&statement) {
            self.unfinished = Some(statement);
            return Meaning::Ignored;
        }
        let meaning = form::deck_line(statement);
        self.is_in_deck = meaning != Meaning::End;
        if !self.is_in_deck {
            self.job.note_deck_end();
        }
        match meaning {
            _ if self.chosen_deck.is_some_and(|chosen| chosen != self.index.decks.len()) => {
                Meaning::Text
            }
            Meaning::End if self.open.is_none() => Meaning::Ignored,
            Meaning::Invalid(cause) if self.index.decks.len() > 1 => Meaning::Invalid(format!(
                "{cause}; this is deck {}, and --deck chooses another",
                self.index.decks.len()
            )),
            meaning => meaning,
        }
    }

    fn apply(&mut self, meaning: Meaning, line: &[u8], next_offset: u64) -> Result<()> {
        match (meaning, &mut self.open) {
            (Meaning::Text, Some(book)) => {
                book.lines += 1;
                book.end = next_offset;
                return Ok(());
            }
            (Meaning::Text, None) if line.trim_ascii().is_empty() => {}
            (Meaning::Text, None) => {
                self.first_outside.get_or_insert(self.line);
                self.lines_outside += 1;
            }
            (Meaning::Start { name, title }, _) => self.start(name, title)?,
            (Meaning::Alias(name), Some(book)) => {
                let checked = Form::Iebupdte.check_name(&name);
                book.aliases.push(name);
                checked.map_err(|cause| self.malformed(cause))?;
            }
            (Meaning::End, Some(_)) => self.index.books.extend(self.open.take()),
            (Meaning::End | Meaning::Alias(_), None) => {
                return Err(self.malformed("no book is open here; a start line is missing"));
            }
            (Meaning::Ignored, _) => {}
            (Meaning::Invalid(cause), _) => return Err(self.malformed(cause)),
        }
        // A book's text begins after all the statements that introduce it.
        if let Some(book) = self.open.as_mut().filter(|book| book.lines == 0) {
            (book.offset, book.end) = (next_offset, next_offset);
        }
        Ok(())
    }

    fn start(&mut self, name: String, title: String) -> Result<()> {
        self.close_without_end_line()?;
        let checked = self.index.form.map_or(Ok(()), |form| form.check_name(&name));
        let (aliases, deck) = (Vec::new(), self.index.decks.len().max(1));
        let book = Book { name, title, aliases, deck, offset: 0, lines: 0, end: 0 };
        self.open = Some(book).filter(|book| !book.name.is_empty());
        checked.map_err(|cause| self.malformed(cause))?;
        if self.index.books.len() == self.max_books {
            return Err(self.malformed(format_args!("more than {} books", self.max_books)));
        }
        Ok(())
    }

    fn close_without_end_line(&mut self) -> Result<()> {
        if self.open.is_some() && self.index.form == Some(Form::Book) {
            return Err(self.malformed("its .END line is missing"));
        }
        self.index.books.extend(self.open.take());
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        if self.unfinished.is_some() {
            return Err(self.malformed(UNFINISHED));
        }
        if let Some(delimiter) = self.job.stated_delimiter().filter(|_| self.open.is_some()) {
            let cause = format!("the delimiter {} never comes", String::from_utf8_lossy(delimiter));
            if matches!(delimiter, [b'X' | b'x', b'\'', ..] | [b'&', b'A'..=b'Z', ..]) {
                return Err(
                    self.malformed(format_args!("{cause}; write its own characters after DLM="))
                );
            }
            self.note(format_args!("{cause}, so the last book runs to the end of the file"));
        }
        self.close_without_end_line()?;
        let decks = self.index.decks.len();
        if self.chosen_deck.is_some_and(|chosen| !(1..=decks).contains(&chosen)) {
            let cause = format!("there is no such deck; the file has {decks}");
            return Err(error_at(self.index.path.display(), ErrorKind::InvalidArgument, cause));
        } else if decks > 1 && self.chosen_deck.is_none() {
            let lines: Vec<_> = self.index.decks.iter().take(20).map(u64::to_string).collect();
            self.note(format_args!(
                "there are {decks} decks, from lines {}; --deck N chooses one",
                lines.join(", ")
            ));
        }
        let Some(first) = self.first_outside else { return Ok(()) };
        if self.index.form.is_none() {
            let cause = "not a copy library: no line starts with .BOOK, ?SECTION or ./ ADD";
            return Err(error_at(self.index.path.display(), ErrorKind::CopyFormat, cause));
        }
        let count = self.lines_outside;
        self.note(format_args!("line {first}: text outside any book is left out (lines: {count})"));
        Ok(())
    }

    fn note(&mut self, note: impl Display) {
        self.index.notes.push(format!("{}: {note}", self.index.path.display()));
    }

    fn malformed(&self, cause: impl Display) -> Error {
        self.error(ErrorKind::CopyFormat, cause)
    }

    fn error(&self, kind: ErrorKind, cause: impl Display) -> Error {
        let place = format!("{}: line {}", self.index.path.display(), self.line);
        match &self.open {
            Some(book) => error_at(place, kind, format_args!("book {}: {cause}", book.name)),
            None => error_at(place, kind, cause),
        }
    }
}

const UNFINISHED: &str = "a statement ends in a comma, but is not finished on a following ./ line";
