//! Moves the books of a text file, or the copybooks of a folder, into a library.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::folder::have_same_bytes;
use super::reader::BookBytes;
use super::{Book, BookIndex, BookReader, Form, MAX_LINE_LEN, error_at, io_error, text_error};
use crate::library::{
    ErrorKind, IndexNumber, Library, MemberId, NewMember, Result, Selector, Update,
};
use crate::text::Utf8Lines;

/// What an import does with a book or alias that the library already has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Fail, and import nothing.
    Refuse,
    /// Replace it.
    Replace,
}

/// Which of several books with one name is imported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeats {
    /// The first in the file.
    First,
    /// The last.
    Last,
}

/// What to take of a text file, where that is not all of it.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Choice {
    deck: Option<usize>,
    repeats: Option<Repeats>,
}

impl Choice {
    /// Only this one of a job's decks, counted from 1.
    pub fn deck(self, deck: usize) -> Self {
        Self { deck: Some(deck), ..self }
    }

    /// Only one of the books that have the same name.
    pub fn repeats(self, repeats: Repeats) -> Self {
        Self { repeats: Some(repeats), ..self }
    }
}

/// Books that have been found and checked, ready to go into a library.
#[derive(Debug)]
pub struct Import {
    source: BookOrigin,
    notes: Vec<String>,
}

#[derive(Debug)]
enum BookOrigin {
    Text(BookIndex),
    Folder(BTreeMap<String, PathBuf>),
}

impl Import {
    /// Examines a text file in any [`Form`], or a folder with a book in each file.
    ///
    /// # Errors
    ///
    /// If the source is malformed, or its decks have two different members of one name.
    pub fn prepare(path: impl AsRef<Path>) -> Result<Self> {
        Self::prepare_with(path, Choice::default())
    }

    /// The same, with a choice among the decks of a job or the books of one name.
    ///
    /// # Errors
    ///
    /// As for [`Self::prepare`], and if there is no such deck.
    pub fn prepare_with(path: impl AsRef<Path>, choice: Choice) -> Result<Self> {
        let path = path.as_ref();
        let kind = fs::metadata(path).map(|metadata| metadata.file_type());
        match (kind, choice.deck) {
            (Ok(kind), None) if kind.is_dir() => Self::of_folder(path),
            (Ok(kind), _) if !kind.is_file() => {
                let cause = "books are read by seeking; save the text in a regular file first";
                Err(error_at(path.display(), ErrorKind::NoTextFile, cause))
            }
            (_, Some(deck)) => Self::of_text(BookIndex::scan_deck(path, deck)?, choice.repeats),
            (_, None) => Self::of_text(BookIndex::scan(path)?, choice.repeats),
        }
    }

    fn of_text(mut index: BookIndex, repeats: Option<Repeats>) -> Result<Self> {
        let (mut notes, mut books, mut places) =
            (index.notes.clone(), Vec::<Book>::new(), HashMap::new());
        for mut book in std::mem::take(&mut index.books) {
            let place = *places.entry(book.name.to_ascii_uppercase()).or_insert(books.len());
            let Some(earlier) = books.get_mut(place) else {
                books.push(book);
                continue;
            };
            let (path, name) = (index.path.display(), book.name.clone());
            // Only the other forms have a rule that the first counts.
            if repeats.is_none() && index.form == Some(Form::Iebupdte) {
                check_same_text(&index, earlier, &book)?;
                book.aliases.retain(|alias| {
                    !earlier.aliases.iter().any(|own| own.eq_ignore_ascii_case(alias))
                });
                earlier.aliases.append(&mut book.aliases);
            }
            let kept = if repeats == Some(Repeats::Last) { "last" } else { "first" };
            notes.push(format!("{path}: book {name} is there again; the {kept} counts"));
            if repeats == Some(Repeats::Last) {
                *earlier = book;
            }
        }
        Ok(Self { source: BookOrigin::Text(BookIndex { books, ..index }), notes })
    }

    fn of_folder(folder: &Path) -> Result<Self> {
        let entries = fs::read_dir(folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let mut entries = entries.map_err(|error| io_error(folder, error))?;
        entries.sort_by_cached_key(fs::DirEntry::file_name);
        let (mut files, mut notes) = (BTreeMap::new(), Vec::new());
        for path in entries.iter().map(fs::DirEntry::path) {
            let refuse = |cause: &str| error_at(path.display(), ErrorKind::InvalidArgument, cause);
            let stem = path.file_stem().unwrap_or_default();
            if stem.as_encoded_bytes().starts_with(b".") || !path.is_file() {
                notes.push(format!("{}: left out, as hidden or not a file", path.display()));
                continue;
            }
            let name = stem.to_str().ok_or_else(|| refuse("the name is not UTF-8; rename it"))?;
            notes.extend(check_text(&path)?);
            if let Some(other) = files.insert(name.to_ascii_uppercase(), path.clone()) {
                let other = other.display();
                return Err(refuse(&format!("{other} has the same book name; rename one")));
            }
        }
        Ok(Self { source: BookOrigin::Folder(files), notes })
    }

    /// What is being left out or guessed at, for the user to hear.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Adds every book or none, and returns how many there are.
    ///
    /// # Errors
    ///
    /// If a book is refused, as one that is there already may be, or the source or the library fails.
    pub fn apply(&self, library: &Library, existing: Existing) -> Result<u64> {
        let mut writer = Writer { update: library.update()?, existing };
        let count = match &self.source {
            BookOrigin::Text(index) => {
                for book in &index.books {
                    let place = || format!("{}: book {}", index.path.display(), book.name);
                    let stored = writer.store_book(book, index.read(book)?);
                    stored.map_err(|error| error.at(place()))?;
                }
                index.books.len()
            }
            BookOrigin::Folder(files) => {
                for (name, path) in files {
                    writer.store_file(name, path).map_err(|error| error.at(path.display()))?;
                }
                files.len()
            }
        };
        writer.update.commit()?;
        Ok(count as u64)
    }
}

fn check_same_text(index: &BookIndex, earlier: &Book, later: &Book) -> Result<()> {
    let (mut first, mut second) = (index.read(earlier)?, index.read(later)?);
    while let (one @ Some(_), other) | (one, other @ Some(_)) =
        (first.next().transpose()?, second.next().transpose()?)
    {
        if one != other {
            let places = match (earlier.deck, later.deck) {
                (one, other) if one == other => "comes twice with different text; choose".into(),
                (one, other) => {
                    format!("differs between decks {one} and {other}; choose with --deck N, or")
                }
            };
            let cause = format!("book {} {places} with --keep first or --keep last", later.name);
            return Err(error_at(index.path.display(), ErrorKind::CopyFormat, cause));
        }
    }
    Ok(())
}

/// Makes sure that a copybook is text, and returns the guesses made in reading it.
fn check_text(path: &Path) -> Result<Vec<String>> {
    let file = File::open(path).map_err(|error| io_error(path, error))?;
    let (mut lines, place) = (Utf8Lines::new(file, MAX_LINE_LEN), path.display());
    while let Some(line) = lines.next_line().map_err(|error| text_error(&place, error))? {
        if line.number == 1 && line.text.contains('\0') {
            return Err(error_at(
                place,
                ErrorKind::NoTextFile,
                "not text; move it out of the folder",
            ));
        }
    }
    Ok(lines.guesses().map(|guess| format!("{place}: {guess}")).collect())
}

struct Writer<'a> {
    update: Update<'a>,
    existing: Existing,
}

impl Writer<'_> {
    /// `add` names a member after its whole file.
    fn member_name(&self, stem: &str, file_name: &str) -> String {
        let is_there = |name| self.update.find_id(&Selector::new(name)).is_ok();
        if !is_there(stem) && is_there(file_name) { file_name } else { stem }.into()
    }

    fn store_book(&mut self, book: &Book, text: BookReader) -> Result<()> {
        let name = self.member_name(&book.name, &format!("{}.cpy", book.name));
        let id = self.store(&NewMember::new(name).title(&book.title), text)?;
        book.aliases.iter().try_for_each(|alias| match self.existing {
            Existing::Refuse => self.update.insert_key(IndexNumber::ALIASES, alias, id),
            Existing::Replace => self.update.replace_key(IndexNumber::ALIASES, alias, id),
        })
    }

    /// Its text is stored as that of any book, and its own bytes too if they differ.
    fn store_file(&mut self, stem: &str, path: &Path) -> Result<()> {
        let open = || File::open(path).map_err(|error| io_error(path, error));
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        let member = NewMember::new(self.member_name(stem, &file_name)).saved_as(&*file_name);
        let is_executable =
            open()?.metadata().is_ok_and(|about| about.permissions().mode() & 0o111 != 0);
        let member = if is_executable { member.executable() } else { member };
        let id = self.store(&member, BookReader::new(open()?, format!("book {stem}")))?;
        let text = BookBytes::new(BookReader::new(open()?, format!("book {stem}")));
        match have_same_bytes(text, open()?).map_err(|error| io_error(path, error))? {
            true => Ok(()),
            false => self.update.keep_original(id, open()?),
        }
    }

    fn store(&mut self, member: &NewMember, text: BookReader) -> Result<MemberId> {
        let body = BookBytes::new(text);
        match self.existing {
            Existing::Refuse => self.update.add(member, body),
            Existing::Replace => self.update.put(member, body),
        }
    }
}
