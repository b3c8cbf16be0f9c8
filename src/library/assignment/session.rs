//! A run of statements, with one global library and any number of local ones.

use std::path::Path;

use super::resolved::read_only;
use super::syntax::Reference;
use super::table::no_global;
use super::{Assignments, Mode, Resolved, Status};
use crate::Options;
use crate::library::{Library, Result, Settings};

/// Assignments, and the global library that `*STD` names.
///
/// ```
/// use isam::library::assignment::{Mode, Session};
/// use isam::library::{Kind, Settings};
///
/// # let folder = tempfile::tempdir()?;
/// let mut session = Session::default();
/// let assignment = format!("JOBS={}", folder.path().join("jobs").display());
/// session.assignments_mut().read(assignment.as_bytes())?;
/// session.create_library("JOBS", &Settings::new(Kind::Text))?;
///
/// let members = session.with_library("*STD", Mode::Read, |jobs| Ok(jobs.list("*")?.count()))?;
/// assert_eq!(members, 0);
/// assert!(folder.path().join("jobs.D").exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Default)]
pub struct Session {
    assignments: Assignments,
    options: Options,
    global: Option<Resolved>,
}

impl Session {
    /// A session without a global library.
    pub fn new(assignments: Assignments, options: Options) -> Self {
        Self { assignments, options, global: None }
    }

    /// The assignments, to add to. A library that is open stays as it was resolved.
    pub fn assignments_mut(&mut self) -> &mut Assignments {
        &mut self.assignments
    }

    /// Closes the global library and opens `name` in its place. After a failure there is none.
    ///
    /// # Errors
    ///
    /// As for [`Assignments::open`] and [`Resolved::close`].
    pub fn open_library(&mut self, name: impl AsRef<Path>, mode: Mode) -> Result<&Resolved> {
        self.close_library()?;
        Ok(self.global.insert(self.assignments.open(&self.options, name, mode)?))
    }

    /// Creates a library and makes it the global one, open for update.
    ///
    /// # Errors
    ///
    /// If `name` stands for no one library, and those of [`Library::create`].
    pub fn create_library(
        &mut self,
        name: impl AsRef<Path>,
        settings: &Settings,
    ) -> Result<&Resolved> {
        Library::create_with(&self.options, self.assignments.path(&name)?, settings)?.close()?;
        self.open_library(name, Mode::Update)
    }

    /// Closes the global library, if there is one.
    ///
    /// # Errors
    ///
    /// As for [`Resolved::close`].
    pub fn close_library(&mut self) -> Result<()> {
        self.global.take().map_or(Ok(()), Resolved::close)
    }

    /// The global library.
    ///
    /// # Errors
    ///
    /// [`InvalidAssignment`](crate::library::ErrorKind::InvalidAssignment) if there is none.
    pub fn global(&self) -> Result<&Resolved> {
        self.global.as_ref().ok_or_else(no_global)
    }

    /// Runs `statement` on a local library, which is open only meanwhile, or on the global one if
    /// `name` is `*STD`.
    ///
    /// # Errors
    ///
    /// Those of opening and closing the library, and of `statement`.
    pub fn with_library<T>(
        &self,
        name: impl AsRef<Path>,
        mode: Mode,
        statement: impl FnOnce(&Resolved) -> Result<T>,
    ) -> Result<T> {
        if Reference::parse(name.as_ref()) == Ok(Reference::Global) {
            let global = self.global()?;
            if mode == Mode::Update && global.mode == Mode::Read {
                return Err(read_only(&global.name, global.form));
            }
            return statement(global);
        }
        let local = self.assignments.open(&self.options, name, mode)?;
        let outcome = statement(&local)?;
        local.close()?;
        Ok(outcome)
    }

    /// The global library, then every assigned name.
    pub fn status(&self) -> Vec<Status> {
        let assigned = self.assignments.names();
        let assigned = assigned.map(|name| self.assignments.status(&self.options, name));
        self.global.iter().map(Status::of_global).chain(assigned).collect()
    }
}
