//! The status display: what each name stands for, and whether it can be used.

use std::fmt;
use std::path::{Path, PathBuf};

use super::{Assignments, Form, Mode, Resolved, Route};
use crate::Options;
use crate::library::Error;

/// One name in the status display. It prints as a line, and one more for each route.
#[derive(Debug)]
#[non_exhaustive]
pub struct Status {
    /// The name.
    pub name: PathBuf,
    /// What it stands for; `None` if it leads nowhere.
    pub form: Option<Form>,
    /// The libraries behind it, in search order.
    pub routes: Vec<Route>,
    /// Whether it is open, or could be.
    pub state: State,
}

/// Whether a name is in use, or could be.
#[derive(Debug)]
#[non_exhaustive]
pub enum State {
    /// It is the global library.
    Global(Mode),
    /// All its libraries can be opened.
    Available,
    /// Opening it fails with this error.
    Unavailable(Error),
}

impl Assignments {
    /// The status of `name`, whose libraries it opens for a moment.
    pub fn status(&self, options: &Options, name: impl AsRef<Path>) -> Status {
        let name = name.as_ref().to_owned();
        let (form, routes) = self.routes(&name).ok().unzip();
        let opened = self.open(options, &name, Mode::Read);
        let state = opened.map_or_else(State::Unavailable, |_| State::Available);
        Status { name, form, routes: routes.unwrap_or_default(), state }
    }
}

impl Status {
    pub(super) fn of_global(Resolved { name, form, mode, routes, .. }: &Resolved) -> Self {
        let state = State::Global(*mode);
        Self { name: name.clone(), form: Some(*form), routes: routes.clone(), state }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.name.display())?;
        self.form.iter().try_for_each(|form| write!(f, "{form}, "))?;
        self.state.fmt(f)?;
        self.routes.iter().try_for_each(|route| write!(f, "\n  {route}"))
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Global(Mode::Read) => f.write_str("global, open for reading"),
            Self::Global(Mode::Update) => f.write_str("global, open for update"),
            Self::Available => f.write_str("available"),
            Self::Unavailable(error) => write!(f, "unavailable: {error}"),
        }
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Plain => "library",
            Self::List => "library list",
            Self::Redirection => "type redirection",
        })
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.display().fmt(f)?;
        self.types.iter().try_for_each(|t| write!(f, ", type {} shown as {}", t.stored, t.shown))
    }
}
