//! Where `COPY` statements find their text.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use crate::library::assignment::Resolved;
use crate::library::copy::BookIndex;
use crate::library::names::{EXTENSIONS, copybook_stem};
use crate::library::{self, Library, Member};

/// The most bytes in a copybook, with all that it copies and replaces.
pub(super) const MAX_TEXT_LEN: usize = 16 << 20;

/// A source of books: [`NoBooks`], a [`Folder`], a [`Library`], a [`Resolved`] name such as a
/// library list, or the [`BookIndex`] of a text file.
pub trait Books {
    /// The text for `COPY name` or `COPY name OF library`, or `None` if there is no such book.
    ///
    /// # Errors
    ///
    /// If the book is there, but cannot be read.
    fn book(&self, name: &str, library: Option<&str>) -> io::Result<Option<Vec<u8>>>;
}

/// For a copybook that stands alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoBooks;

impl Books for NoBooks {
    fn book(&self, _: &str, _: Option<&str>) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }
}

/// A folder with a file for each book, named in any letter case, bare or with `.cpy`, `.cbl`, `.cob`
/// or `.copy`. `OF library` looks in that subfolder first.
#[derive(Clone, Debug)]
pub struct Folder(PathBuf);

impl Folder {
    /// The folder at `path`. An empty path is the current folder.
    pub fn new(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self(if path.as_os_str().is_empty() { ".".into() } else { path.into() })
    }

    fn find(&self, relative: &str) -> io::Result<Option<PathBuf>> {
        let mut path = self.0.clone();
        for part in Path::new(relative).components() {
            match part {
                Component::CurDir => {}
                Component::Normal(name) => match entry_in_any_case(&path, name.as_ref())? {
                    Some(entry) => path = entry,
                    None => return Ok(None),
                },
                _ => {
                    let folder = self.0.display();
                    return Err(io::Error::other(format!("it lies outside {folder}; move it in")));
                }
            }
        }
        Ok(path.is_file().then_some(path))
    }
}

fn entry_in_any_case(folder: &Path, name: &Path) -> io::Result<Option<PathBuf>> {
    let exact = folder.join(name);
    if exact.exists() {
        return Ok(Some(exact));
    }
    if !folder.is_dir() {
        return Ok(None);
    }
    let mut found: Option<PathBuf> = None;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_name().eq_ignore_ascii_case(name)
            && let Some(other) = found.replace(entry.path())
        {
            let both = format!("{} and {}", other.display(), entry.path().display());
            return Err(io::Error::other(format!("both {both} fit; rename one")));
        }
    }
    Ok(found)
}

impl Books for Folder {
    fn book(&self, name: &str, library: Option<&str>) -> io::Result<Option<Vec<u8>>> {
        let in_library = library.map(|library| format!("{library}/{name}"));
        for stem in in_library.as_deref().into_iter().chain([name]) {
            for extension in EXTENSIONS {
                if let Some(path) = self.find(&format!("{stem}{extension}"))? {
                    return read_text(File::open(path)?).map(Some);
                }
            }
        }
        Ok(None)
    }
}

impl Books for Library {
    fn book(&self, name: &str, _: Option<&str>) -> io::Result<Option<Vec<u8>>> {
        member_text(name, |name| self.lookup_any(name))
    }
}

impl Books for Resolved {
    fn book(&self, name: &str, _: Option<&str>) -> io::Result<Option<Vec<u8>>> {
        member_text(name, |name| self.lookup_any(name))
    }
}

impl Books for BookIndex {
    fn book(&self, name: &str, _: Option<&str>) -> io::Result<Option<Vec<u8>>> {
        let Some(book) = self.find(name).or_else(|| self.find(copybook_stem(name)?)) else {
            return Ok(None);
        };
        let mut text = Vec::new();
        for line in self.read(book).map_err(io::Error::other)? {
            text.extend(line.map_err(io::Error::other)?);
            text.push(b'\n');
            if text.len() > MAX_TEXT_LEN {
                break;
            }
        }
        Ok(Some(text))
    }
}

/// `COPY "name.cpy"` must still work once its folder has become a library, and `COPY name` once its file has been added.
fn member_text(
    name: &str,
    lookup: impl Fn(&str) -> library::Result<Member>,
) -> io::Result<Option<Vec<u8>>> {
    use library::ErrorKind::{KeyNotFound, NoSuchMember};
    let longer = EXTENSIONS[1..]
        .iter()
        .map(|extension| format!("{name}{extension}"))
        .filter(|name| name.len() <= 64);
    for name in [name].into_iter().chain(copybook_stem(name)).map(String::from).chain(longer) {
        match lookup(&name) {
            Ok(member) => return read_text(member.body()).map(Some),
            Err(error) if matches!(error.kind(), KeyNotFound | NoSuchMember) => {}
            Err(error) => return Err(io::Error::other(error)),
        }
    }
    Ok(None)
}

/// Stops just past the limit, which the parser then reports.
pub(super) fn read_text(source: impl Read) -> io::Result<Vec<u8>> {
    let mut text = Vec::new();
    source.take(MAX_TEXT_LEN as u64 + 1).read_to_end(&mut text)?;
    Ok(text)
}
