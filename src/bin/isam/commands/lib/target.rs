//! The library that a command works on, and the ways of opening it.

use std::path::PathBuf;

use clap::Args;
use isam::library::{self, Library, Settings};
use isam::{Access, ErrorKind, Options, Wait};

use crate::console;
use crate::failure::Result;
use crate::target::{self, forbids_writing, with_notices};

#[derive(Args, Clone)]
pub struct LibTarget {
    /// The library: NAME, NAME.D or NAME.I
    #[arg(value_name = "LIB")]
    pub path: PathBuf,
    #[arg(from_global)]
    wait: Wait,
}

impl LibTarget {
    /// Another library, under the same options.
    pub fn other(&self, path: PathBuf) -> Self {
        Self { path, ..self.clone() }
    }

    pub fn options(&self) -> Options {
        target::options(self.wait)
    }

    pub fn create(&self, settings: &Settings) -> Result<Library> {
        Ok(Library::create_with(&self.options(), &self.path, settings)?)
    }

    /// Opens for update where possible, so that an index mended on opening stays mended.
    pub fn read<T>(&self, work: impl FnOnce(&Library) -> Result<T>) -> Result<T> {
        let library = match Library::open_with(&self.options(), &self.path) {
            Err(error) if error.dataset_error().is_some_and(forbids_writing) => {
                Library::open_with(&self.options().access(Access::ReadOnly), &self.path)?
            }
            opened => opened?,
        };
        with_notices(library.dataset(), |_| work(&library))
    }

    /// Succeeds only once the changes are on disk.
    pub fn update<T>(&self, work: impl FnOnce(&Library) -> Result<T>) -> Result<T> {
        finish(Library::open_with(&self.options(), &self.path)?, work)
    }

    /// As `update`, creating the library if it is missing, and removing it again if `work` fails.
    pub fn update_or_create<T>(
        &self,
        settings: &Settings,
        work: impl FnOnce(&Library) -> Result<T>,
    ) -> Result<T> {
        match Library::open_with(&self.options(), &self.path) {
            Err(error) if is_missing(&error) => {
                finish(self.create(settings)?, work).inspect_err(|_| self.remove_if_empty())
            }
            opened => finish(opened?, work),
        }
    }

    /// Another process may have put members in the new library meanwhile.
    fn remove_if_empty(&self) {
        let header = Library::open_with(&self.options(), &self.path).and_then(|new| new.header());
        if header.is_ok_and(|header| header.members == 0)
            && let Err(error) = self.options().remove(&self.path)
        {
            console::say(format_args!("the new library could not be removed: {error}"));
        }
    }
}

fn is_missing(error: &library::Error) -> bool {
    error.dataset_error().is_some_and(|error| error.kind() == ErrorKind::NoDataset)
}

fn finish<T>(library: Library, work: impl FnOnce(&Library) -> Result<T>) -> Result<T> {
    let outcome = with_notices(library.dataset(), |_| work(&library))?;
    library.close()?;
    Ok(outcome)
}
