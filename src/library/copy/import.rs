//! Moves the books of a text file, or the copybooks of a folder, into a library.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::reader::BookBytes;
use super::{Book, BookIndex, BookReader, MAX_LINE_LEN, error_at, io_error, text_error};
use crate::library::{ErrorKind, IndexNumber, Library, MemberId, NewMember, Result, Update};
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
    /// Examines a text file in any [`Form`](super::Form), or a folder with a book in each file.
    pub fn prepare(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let kind = fs::metadata(path).map(|metadata| metadata.file_type());
        match kind {
            Ok(kind) if kind.is_dir() => Self::of_folder(path),
            Ok(kind) if !kind.is_file() => {
                let cause = "books are read by seeking; save the text in a regular file first";
                Err(error_at(path.display(), ErrorKind::NoTextFile, cause))
            }
            _ => Ok(Self::of_text(BookIndex::scan(path)?)),
        }
    }

    fn of_text(mut index: BookIndex) -> Self {
        let mut notes = index.notes.clone();
        let mut seen = HashSet::new();
        index.books.retain(|book| {
            let is_first = seen.insert(book.name.to_ascii_uppercase());
            if !is_first {
                let path = index.path.display();
                notes.push(format!("{path}: book {} is there again; the first counts", book.name));
            }
            is_first
        });
        Self { source: BookOrigin::Text(index), notes }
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
                    let file = File::open(path).map_err(|error| io_error(path, error))?;
                    let text = BookReader::new(file, format!("book {name}"));
                    let stored = writer.store(&NewMember::new(name), text);
                    stored.map_err(|error| error.at(path.display()))?;
                }
                files.len()
            }
        };
        writer.update.commit()?;
        Ok(count as u64)
    }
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
    fn store_book(&mut self, book: &Book, text: BookReader) -> Result<()> {
        let id = self.store(&NewMember::new(&book.name).title(&book.title), text)?;
        book.aliases.iter().try_for_each(|alias| match self.existing {
            Existing::Refuse => self.update.insert_key(IndexNumber::ALIASES, alias, id),
            Existing::Replace => self.update.replace_key(IndexNumber::ALIASES, alias, id),
        })
    }

    fn store(&mut self, member: &NewMember, text: BookReader) -> Result<MemberId> {
        let body = BookBytes::new(text);
        match self.existing {
            Existing::Refuse => self.update.add(member, body),
            Existing::Replace => self.update.put(member, body),
        }
    }
}
