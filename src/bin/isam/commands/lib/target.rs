//! The library that a command works on, and the ways of opening it.

use std::path::{Path, PathBuf};

use clap::Args;
use isam::library::assignment::{Form, Mode, Resolved};
use isam::library::{self, Library, Settings};
use isam::{ErrorKind, Options, Wait};

use crate::arguments::assign::AssignArgs;
use crate::console;
use crate::failure::Result;
use crate::target::{self, forbids_writing};

#[derive(Args, Clone)]
pub struct LibTarget {
    /// The library: NAME, NAME.D or NAME.I, or an assigned name
    #[arg(value_name = "LIB")]
    pub path: PathBuf,
    #[command(flatten)]
    assign: AssignArgs,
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

    /// Where the one library that the name stands for lies.
    pub fn resolve(&self) -> Result<PathBuf> {
        Ok(self.assign.table()?.path(&self.path)?)
    }

    pub fn create(&self, settings: &Settings) -> Result {
        let path = self.resolve()?;
        Ok(Library::create_with(&self.options(), path, settings)?.close()?)
    }

    /// Reads members, whatever the name stands for. It opens for update where possible, so that an
    /// index mended on opening stays mended.
    pub fn search<T>(&self, work: impl FnOnce(&Resolved) -> Result<T>) -> Result<T> {
        let table = self.assign.table()?;
        let open = |mode| table.open(&self.options(), &self.path, mode);
        let is_list = table.routes(&self.path)?.0 == Form::List;
        let resolved = match open(if is_list { Mode::Read } else { Mode::Update }) {
            Err(error) if error.dataset_error().is_some_and(forbids_writing) => open(Mode::Read)?,
            opened => opened?,
        };
        with_notices(&resolved, work)
    }

    /// Reads one whole library, which a list or a redirection is not.
    pub fn read<T>(&self, work: impl FnOnce(&Library) -> Result<T>) -> Result<T> {
        self.search(|resolved| work(resolved.library()?))
    }

    /// Succeeds only once the changes are on disk.
    pub fn update<T>(&self, work: impl FnOnce(&Resolved) -> Result<T>) -> Result<T> {
        finish(self.assign.table()?.open(&self.options(), &self.path, Mode::Update)?, work)
    }

    /// As `update`, creating a missing library, and removing it again if `work` fails.
    pub fn update_or_create<T>(
        &self,
        settings: &Settings,
        work: impl FnOnce(&Resolved) -> Result<T>,
    ) -> Result<T> {
        let table = self.assign.table()?;
        match (table.open(&self.options(), &self.path, Mode::Update), table.path(&self.path)) {
            (Err(error), Ok(path)) if is_missing(&error) => {
                self.create(settings)?;
                self.update(work).inspect_err(|_| self.remove_if_empty(&path))
            }
            (opened, _) => finish(opened?, work),
        }
    }

    /// Another process may have put members in the new library meanwhile.
    fn remove_if_empty(&self, path: &Path) {
        let header = Library::open_with(&self.options(), path).and_then(|new| new.header());
        if header.is_ok_and(|header| header.members == 0)
            && let Err(error) = self.options().remove(path)
        {
            console::say(format_args!("the new library could not be removed: {error}"));
        }
    }
}

fn is_missing(error: &library::Error) -> bool {
    error.dataset_error().is_some_and(|error| error.kind() == ErrorKind::NoDataset)
}

fn finish<T>(resolved: Resolved, work: impl FnOnce(&Resolved) -> Result<T>) -> Result<T> {
    let outcome = with_notices(&resolved, work)?;
    resolved.close()?;
    Ok(outcome)
}

/// Runs `work`, telling the user what the engine had to mend before it and during it.
fn with_notices<T>(resolved: &Resolved, work: impl FnOnce(&Resolved) -> Result<T>) -> Result<T> {
    let tell = || {
        let libraries = resolved.libraries().iter();
        libraries.flat_map(|library| library.dataset().take_notices()).for_each(console::say);
    };
    console::clear_progress();
    tell();
    let outcome = work(resolved);
    tell();
    outcome
}
