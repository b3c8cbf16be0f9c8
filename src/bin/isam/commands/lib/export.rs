//! `lib export`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use isam::library::copy::{self, Exported, Form};
use isam::library::{Kind, Library, program};

use super::target::LibTarget;
use crate::console;
use crate::failure::{Failure, Result};

/// Write a library as one text, a folder of copybooks, help source or a Unix archive
#[derive(Args)]
#[command(after_help = "\
Example:
  isam lib export payroll --form iebupdte > deck.txt
  isam lib export payroll --folder copybooks --replace
  isam lib export objects --form ar > libpay.a")]
pub struct Export {
    #[command(flatten)]
    target: LibTarget,
    /// How the output marks its members [default: the first of book, section and iebupdte that fits]
    #[arg(long, value_enum, ignore_case = true, visible_alias = "format")]
    form: Option<FormName>,
    /// Write each book to a file in this folder: the one that it came from, or NAME.cpy
    #[arg(long, value_name = "DIR", conflicts_with = "form")]
    folder: Option<PathBuf>,
    /// Bring the folder up to date, touching only the files that differ
    #[arg(long, requires = "folder")]
    replace: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormName {
    /// .BOOK name and .END
    Book,
    /// ?SECTION name
    Section,
    /// ./ ADD NAME=name
    Iebupdte,
    /// A Unix archive, with a table of symbols
    Ar,
}

impl Export {
    pub fn run(self) -> Result {
        self.target.read(|library| match library.header()?.kind {
            Kind::Help if self.form.is_some() || self.folder.is_some() => Err(Failure::bad_input(
                "a help library is exported as help source; leave out --form and --folder",
            )),
            Kind::Help => super::help::export(library),
            _ => self.export_members(library).map(|exported| report(&exported)),
        })
    }

    fn export_members(&self, library: &Library) -> Result<Exported> {
        let form = match (&self.folder, self.form) {
            (Some(folder), _) if self.replace => return Ok(copy::update_folder(library, folder)?),
            (Some(folder), _) => return Ok(copy::export_folder(library, folder)?),
            (_, Some(FormName::Ar)) if io::stdout().is_terminal() => {
                return Err(Failure::bad_input(
                    "an archive is not for a terminal; send it to a file",
                ));
            }
            (_, Some(FormName::Ar)) => {
                let exported = program::export_archive(library, io::stdout().lock());
                return exported.map(|_| Exported::default()).map_err(Failure::printing);
            }
            (_, Some(FormName::Book)) => Form::Book,
            (_, Some(FormName::Section)) => Form::Section,
            (_, Some(FormName::Iebupdte)) => Form::Iebupdte,
            (_, None) => copy::fitting_form(library)?,
        };
        if self.form.is_none() && form != Form::Book {
            console::say(format_args!(
                "writing the {form} form, as a book does not fit the .BOOK form"
            ));
        }
        copy::export(library, form, io::stdout().lock()).map_err(Failure::printing)
    }
}

fn report(exported: &Exported) {
    let left_out = [(exported.titles_left_out, "titles"), (exported.aliases_left_out, "aliases")];
    for (count, what) in left_out.into_iter().filter(|(count, _)| *count > 0) {
        console::say(format_args!("{what} left out, as this form has no place for them: {count}"));
    }
    if let Some(first) = exported.strays.first() {
        let count = exported.strays.len();
        console::say(format_args!(
            "copybooks in the folder that the library lacks: {count}, such as {}",
            first.display()
        ));
    }
}
