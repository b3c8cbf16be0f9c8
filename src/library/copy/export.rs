//! Writes a library's members out as a copy library's text, or as a folder of copybooks.

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::form::{self, Meaning};
use super::{BookReader, Form, error_at};
use crate::library::{Error, ErrorKind, Kind, Library, Member, Result, highest_versions};

/// What an export wrote.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exported {
    /// How many books.
    pub books: u64,
    /// How many of their titles the form has no place for.
    pub titles_left_out: u64,
    /// How many of their aliases the form has no place for.
    pub aliases_left_out: u64,
    /// How many files of a folder were already as they should be.
    pub unchanged: u64,
    /// The copybooks in a folder that are no book of the library. They are left there.
    pub strays: Vec<PathBuf>,
}

/// Writes the highest version of each member, in name order.
///
/// A name that `form` cannot hold, or a line that it would take for a control line, is an error,
/// found before anything is written.
///
/// # Errors
///
/// [`CopyFormat`](ErrorKind::CopyFormat) for such a name or line;
/// [`WrongKind`](ErrorKind::WrongKind);
/// [`AmbiguousName`](ErrorKind::AmbiguousName) if several types have one name;
/// [`Io`](ErrorKind::Io).
pub fn export(library: &Library, form: Form, out: impl Write) -> Result<Exported> {
    let books = books(library)?;
    write_books(&books, form, &mut io::sink())?;
    let mut out = BufWriter::new(out);
    let exported = write_books(&books, form, &mut out)?;
    out.flush().map_err(write_error)?;
    Ok(exported)
}

/// The first form that can hold every book: [`Form::Book`], unless one has a line such as a full stop alone.
///
/// # Errors
///
/// That of [`export`] in the first form, if none can.
pub fn fitting_form(library: &Library) -> Result<Form> {
    let books = books(library)?;
    let attempt = |form| write_books(&books, form, &mut io::sink()).map(|_| form);
    attempt(Form::Book)
        .or_else(|error| attempt(Form::Section).or_else(|_| attempt(Form::Iebupdte)).or(Err(error)))
}

pub(super) fn books(library: &Library) -> Result<Vec<Member>> {
    if library.header()?.kind == Kind::Program {
        let message =
            "a program library's members are not text; extract them, or export them with --form ar";
        return Err(Error::new(ErrorKind::WrongKind, message));
    }
    highest_versions(library.list("*")?).map_err(|error| match error.kind() {
        ErrorKind::AmbiguousName => error.with_kind(ErrorKind::CopyFormat),
        _ => error,
    })
}

pub(super) fn aliases(book: &Member) -> Result<Vec<String>> {
    // The name itself is a key too.
    let mut seen = HashSet::from([book.name().to_ascii_uppercase()]);
    let names = book.keys()?.into_iter().map(|key| key.key);
    Ok(names.filter(|name| seen.insert(name.to_ascii_uppercase())).collect())
}

fn write_books(books: &[Member], form: Form, out: &mut impl Write) -> Result<Exported> {
    let mut exported = Exported::default();
    let mut put =
        |line: &[u8]| out.write_all(line).and_then(|()| out.write_all(b"\n")).map_err(write_error);
    for book in books {
        put(start_line(book, form, &mut exported)?.as_bytes())?;
        for (number, line) in (1u64..).zip(BookReader::of(book)) {
            let line = line?;
            if form.meaning(&line) != Meaning::Text {
                let cause = format!("line {number} would be a control line in the {form} form");
                return Err(unfit(book, format_args!("{cause}; export in another form")));
            }
            put(&line)?;
        }
        let aliases = aliases(book)?;
        if form == Form::Iebupdte {
            for alias in aliases {
                form.check_name(&alias).map_err(|cause| unfit(book, cause))?;
                put(format!("./ ALIAS NAME={alias}").as_bytes())?;
            }
        } else {
            exported.aliases_left_out += aliases.len() as u64;
        }
        if form == Form::Book {
            put(b".END")?;
        }
        exported.books += 1;
    }
    if form == Form::Iebupdte && !books.is_empty() {
        put(b"./ ENDUP")?;
    }
    Ok(exported)
}

fn start_line(book: &Member, form: Form, exported: &mut Exported) -> Result<String> {
    let (name, title) = (book.name(), book.title());
    form.check_name(name).map_err(|cause| unfit(book, cause))?;
    let start = match form {
        Form::Book => format!(".BOOK {name}"),
        Form::Section => format!("?SECTION {name}"),
        Form::Iebupdte => format!("./ ADD NAME={name}"),
    };
    Ok(match form {
        _ if title.is_empty() => start,
        Form::Book if !title.contains(['\r', '\n']) => format!("{start} {title}"),
        Form::Section if form::is_reference_format(title) => format!("{start},{title}"),
        _ => {
            exported.titles_left_out += 1;
            start
        }
    })
}

pub(super) fn unfit(book: &Member, cause: impl std::fmt::Display) -> Error {
    error_at(format_args!("book {}", book.name()), ErrorKind::CopyFormat, cause)
}

fn write_error(error: io::Error) -> Error {
    Error::io("write the exported text", error)
}
