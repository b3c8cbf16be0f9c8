//! The options that give a dataset its layout and encoding.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use isam::Wait;
use isam::copybook::{Books, Encoding, FloatForm, Folder, Layout, Overpunch, Tables};
use isam::exchange::Definition;
use isam::library::assignment::{Mode, Resolved};

use super::assign::AssignArgs;
use crate::failure::{Failure, Result};
use crate::target::options;

#[derive(Clone, Copy, ValueEnum)]
enum Signs {
    /// { and A to I for plus, } and J to R for minus
    Ibm,
    /// The digit itself for plus, p to y for minus
    Gnucobol,
}

#[derive(Clone, Copy, ValueEnum)]
enum Floats {
    /// IBM's hexadecimal form
    Hex,
    /// IEEE 754: big-endian in EBCDIC, otherwise little-endian
    Ieee,
    /// IEEE 754, big-endian
    IeeeBig,
    /// IEEE 754, little-endian
    IeeeLittle,
}

#[derive(Clone, Copy, ValueEnum)]
enum Room {
    /// Later fields follow the last occurrence
    Sliding,
    /// Later fields follow room for all occurrences
    Full,
}

#[derive(Args)]
pub struct CopybookArgs {
    /// The records' layout: a COBOL copybook, LIB(BOOK), or a book in --copy-library
    ///
    /// It gives the record length and the fields that keys may name, and is stored in the dataset.
    #[arg(long, value_name = "FILE")]
    copybook: Option<PathBuf>,
    /// A library or list in which to find books, after the copybook's own folder
    #[arg(long, value_name = "LIB", requires = "copybook")]
    copy_library: Option<PathBuf>,
    /// The encoding of the records' text [default: utf-8]
    ///
    /// One of utf-8, latin-1, the Windows pages cp874 and cp1250 to cp1258, or the EBCDIC pages cp037,
    /// cp273, cp277, cp278, cp280, cp284, cp285, cp297, cp500, cp871, cp1047 and cp1140 to cp1149. It is
    /// stored in the dataset. Typed keys, csv and jsonl are converted; other formats are not.
    #[arg(long, value_name = "E")]
    encoding: Option<Encoding>,
    /// How csv and jsonl input writes a sign over an ASCII digit; both are read [default: ibm]
    #[arg(long, value_name = "STYLE", requires = "copybook")]
    overpunch: Option<Signs>,
    /// A record type: GROUP applies where FIELD has one of these values; may be repeated
    #[arg(long, value_name = "GROUP:FIELD=VALUE[,VALUE]")]
    view: Vec<String>,
    /// The form of COMP-1 and COMP-2 [default: hex in EBCDIC, otherwise ieee]
    #[arg(long, value_name = "FORM")]
    float: Option<Floats>,
    /// The room that a table with DEPENDING ON takes [default: sliding]
    #[arg(long, value_name = "ROOM")]
    tables: Option<Room>,
    #[command(flatten)]
    assign: AssignArgs,
    #[arg(from_global)]
    wait: Wait,
}

impl CopybookArgs {
    pub fn definition(&self) -> Result<Definition> {
        let read = |path: &Path| self.read(path).map_err(|failure| failure.at(path.display()));
        let layout = self.copybook.as_deref().map(read).transpose()?;
        let overpunch = self.overpunch.map(|signs| match signs {
            Signs::Ibm => Overpunch::Ibm,
            Signs::Gnucobol => Overpunch::GnuCobol,
        });
        let floats = self.float.map(|form| match form {
            Floats::Hex => FloatForm::Hexadecimal,
            Floats::Ieee => FloatForm::Ieee,
            Floats::IeeeBig => FloatForm::IeeeBigEndian,
            Floats::IeeeLittle => FloatForm::IeeeLittleEndian,
        });
        let tables = self.tables.map(|room| match room {
            Room::Sliding => Tables::Sliding,
            Room::Full => Tables::Full,
        });
        let definition = self.view.iter().fold(Definition::new(), Definition::view);
        let definition = floats.into_iter().fold(definition, Definition::floats);
        let definition = tables.into_iter().fold(definition, Definition::tables);
        let definition = layout.into_iter().fold(definition, Definition::layout);
        let definition = self.encoding.into_iter().fold(definition, Definition::encoding);
        Ok(overpunch.into_iter().fold(definition, Definition::overpunch))
    }

    fn read(&self, path: &Path) -> Result<Layout> {
        let mut shelves = Shelves(Vec::new());
        if let Some(library) = &self.copy_library {
            shelves.0.push(Box::new(self.open(library)?));
        }
        let name = path.to_string_lossy();
        let book = match (File::open(path), name.strip_suffix(')').and_then(|n| n.rsplit_once('(')))
        {
            (Ok(_), _) if path.is_dir() && self.copy_library.is_some() => &*name,
            (Ok(_), _) if path.is_dir() => {
                return Err(Failure::bad_input("a folder, not a copybook"));
            }
            (Ok(file), _) => {
                shelves.0.insert(0, Box::new(Folder::new(path.parent().unwrap_or(path))));
                return Ok(Layout::parse(file, &shelves)?);
            }
            (Err(error), _) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
            (Err(_), Some((library, book))) => {
                shelves.0.insert(0, Box::new(self.open(Path::new(library))?));
                book
            }
            (Err(_), None) if self.copy_library.is_some() => &*name,
            (Err(error), None) => {
                return Err(Failure::from(error).and("for a book in a library, give 'LIB(BOOK)'"));
            }
        };
        let text = shelves.book(book, None)?.ok_or_else(|| {
            Failure::bad_input("no such file or book; `isam lib list` shows a library's books")
        })?;
        Ok(Layout::parse(&text[..], &shelves)?)
    }

    fn open(&self, library: &Path) -> Result<Resolved> {
        Ok(self.assign.table()?.open(&options(self.wait), library, Mode::Read)?)
    }
}

/// Places that are searched in turn.
struct Shelves(Vec<Box<dyn Books>>);

impl Books for Shelves {
    fn book(&self, name: &str, library: Option<&str>) -> io::Result<Option<Vec<u8>>> {
        self.0.iter().find_map(|books| books.book(name, library).transpose()).transpose()
    }
}
