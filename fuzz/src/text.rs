//! Every parser of text. The first byte chooses one, and the rest is the text.

use std::fs;
use std::io;

use isam::library::assignment::Assignments;
use isam::library::copy::{self, BookIndex, Existing, Import};
use isam::library::help::{self, Viewer};
use isam::library::{Kind, Library, NewMember, Selector, Settings};

use crate::{extracts, foreign, formats, typed};

pub fn run(input: &[u8]) {
    match input {
        [b'0', text @ ..] => formats::lines(text),
        [b'1', text @ ..] => books(text),
        [b'2', text @ ..] => help_source(text),
        [b'3', text @ ..] => assignments(text),
        [b'4', text @ ..] => names(&String::from_utf8_lossy(text)),
        [b'j', text @ ..] => formats::json_lines(text),
        [b'c', text @ ..] => formats::csv(text),
        [b'p', edits @ ..] => foreign::pbl(edits),
        [b'a', bytes @ ..] => foreign::archive(bytes),
        [b't', input @ ..] => typed::records(input),
        [b'r', options, text @ ..] => extracts::records(*options, text),
        [b'k', text @ ..] => extracts::keys(&String::from_utf8_lossy(text)),
        _ => {}
    }
}

fn with_library(kind: Kind, check: impl FnOnce(&Library)) {
    let folder = tempfile::tempdir().unwrap();
    check(&Library::create(folder.path().join("LIB"), &Settings::new(kind)).unwrap());
}

fn books(text: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let Ok(index) = BookIndex::scan(&file) else { return };
    for book in index.books() {
        let lines: Result<Vec<_>, _> = index.read(book).unwrap().collect();
        assert_eq!(lines.unwrap().len() as u64, book.lines);
        if let Ok(substitution) = book.name.parse() {
            index.read(book).unwrap().using(substitution).for_each(drop);
        }
    }
    let (Ok(import), Some(form)) = (Import::prepare(&file), index.form()) else { return };
    with_library(Kind::Copy, |library| {
        if import.apply(library, Existing::Replace).is_ok()
            && let Ok(exported) = copy::export(library, form, fs::File::create(&file).unwrap())
            && exported.books > 0
        {
            assert_eq!(BookIndex::scan(&file).unwrap().books().len() as u64, exported.books);
        }
    });
}

/// The first line is also a request, and every line a reply to a prompt.
fn help_source(text: &[u8]) {
    if !help::is_source(text) {
        return;
    }
    with_library(Kind::Help, |library| {
        let Ok(imported) = help::import(library, text) else { return };
        assert_eq!(help::export(library, io::sink()).unwrap(), imported.topics);
        let lossy = String::from_utf8_lossy(text);
        let request = lossy.lines().next().unwrap_or_default();
        let viewer = Viewer::new(library).unwrap().width(text.len() % 100);
        let _ = viewer.browse(request, text, io::sink());
    });
}

fn assignments(text: &[u8]) {
    let mut assignments = Assignments::new();
    let _ = assignments.read(text);
    for line in String::from_utf8_lossy(text).lines() {
        let _ = (assignments.assign(line), assignments.routes(line));
    }
    for name in assignments.names() {
        let _ = (assignments.routes(&name), assignments.path(&name));
    }
}

/// A pattern, then names and versions in turn.
fn names(text: &str) {
    let lines: Vec<_> = text.lines().collect();
    let [pattern, members @ ..] = &lines[..] else { return };
    with_library(Kind::Text, |library| {
        let (mut update, mut added) = (library.update().unwrap(), Vec::new());
        for &[name, version] in members.as_chunks().0 {
            let Ok(version) = version.parse();
            added.extend(update.add(&NewMember::new(name).version(version), io::empty()));
        }
        update.commit().unwrap();
        assert_eq!(library.list("*").unwrap().count(), added.len());
        let _ = library.list(pattern).map(Iterator::count);
        for id in added {
            let member = library.member(id).unwrap();
            let selector = Selector::new(member.name()).version(member.version().parse().unwrap());
            assert_eq!(library.find(&selector).unwrap().id(), id);
        }
    });
}
