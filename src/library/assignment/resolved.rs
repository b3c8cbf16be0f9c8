//! The open libraries behind one name.

use std::path::{Path, PathBuf};

use super::search::{self, UpdateTypes};
use super::table::{invalid, not_plain};
use super::{Assignments, Form, Route};
use crate::library::member::Details;
use crate::library::names::fold;
use crate::library::{
    Error, ErrorKind, IndexKey, IndexNumber, Library, Member, Result, Selector, Update,
};
use crate::{Access, Options, Snapshot};

/// What a library is opened for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// Reading only.
    #[default]
    Read,
    /// Reading and writing.
    Update,
}

/// A library, a library list or a type redirection, open and seen as one library.
///
/// Members found through a redirection report the type that they are shown under.
#[derive(Debug)]
pub struct Resolved {
    pub(super) name: PathBuf,
    pub(super) form: Form,
    pub(super) mode: Mode,
    pub(super) routes: Vec<Route>,
    /// For each route, its place in `libraries`: several may lead to one.
    places: Vec<usize>,
    libraries: Vec<Library>,
}

impl Assignments {
    /// Opens every library that `name` stands for. All must exist.
    ///
    /// `name` is a path, a link name (as assigned, or `*LINK(name)` in any case), `SYSPLAMALT-name`
    /// or `SYSPLAMLIB.link`. [`Mode::Read`] overrides the access in `options`.
    ///
    /// # Errors
    ///
    /// [`InvalidAssignment`](ErrorKind::InvalidAssignment) if the name leads nowhere, and those of
    /// [`Library::open`].
    pub fn open(&self, options: &Options, name: impl AsRef<Path>, mode: Mode) -> Result<Resolved> {
        let name = name.as_ref().to_owned();
        let (form, routes) = self.routes(&name)?;
        let options = match (mode, form) {
            (Mode::Read, _) => options.clone().access(Access::ReadOnly),
            (Mode::Update, Form::List) => return Err(read_only(&name, form)),
            (Mode::Update, _) => options.clone(),
        };
        let (mut places, mut libraries) = (Vec::new(), Vec::new());
        for route in &routes {
            let earlier = routes.iter().zip(&places).find(|(other, _)| other.path == route.path);
            let place = earlier.map_or(libraries.len(), |(_, place)| *place);
            if place == libraries.len() {
                libraries.push(Library::open_with(&options, &route.path).map_err(|error| {
                    if route.path == name { error } else { error.at(name.display()) }
                })?);
            }
            places.push(place);
        }
        Ok(Resolved { name, form, mode, routes, places, libraries })
    }
}

impl Resolved {
    /// What the name stands for.
    pub fn form(&self) -> Form {
        self.form
    }

    /// The libraries behind the name, in search order, each once.
    pub fn libraries(&self) -> &[Library] {
        &self.libraries
    }

    /// The library itself, for what concerns a whole one, such as its header. A list and a
    /// redirection have none.
    ///
    /// # Errors
    ///
    /// For a list or a redirection.
    pub fn library(&self) -> Result<&Library> {
        match self.form {
            Form::Plain => Ok(&self.libraries[0]),
            form => Err(not_plain(&self.name, form)),
        }
    }

    /// The member that `selector` names.
    ///
    /// # Errors
    ///
    /// As for [`Library::find`].
    pub fn find(&self, selector: &Selector) -> Result<Member> {
        Ok(self.locate(selector)?.0)
    }

    /// The member that `selector` names, and the route to the library that holds it.
    ///
    /// # Errors
    ///
    /// As for [`Library::find`].
    pub fn locate(&self, selector: &Selector) -> Result<(Member, &Route)> {
        self.locate_in(&self.snapshots()?, selector)
    }

    fn locate_in(&self, snapshots: &[Snapshot], selector: &Selector) -> Result<(Member, &Route)> {
        let views = snapshots.iter().map(|snapshot| &**snapshot);
        let layers = views.zip(self.routes.iter().map(|route| route.types.as_ref()));
        let (at, details) = search::find(layers, selector)?;
        Ok((Member { details, snapshot: snapshots[at].clone() }, &self.routes[at]))
    }

    /// One for each route.
    fn snapshots(&self) -> Result<Vec<Snapshot>> {
        let each = self.libraries.iter().map(|library| library.dataset().snapshot());
        let each = each.collect::<crate::Result<Vec<_>>>()?;
        Ok(self.places.iter().map(|&place| each[place].clone()).collect())
    }

    /// The member that has the name `key`, or else the one that `key` points at in the first index
    /// of the first library that has it. A hidden member gives way to the one that hides it.
    ///
    /// # Errors
    ///
    /// [`KeyNotFound`](ErrorKind::KeyNotFound) if no library has it.
    pub fn lookup_any(&self, key: &str) -> Result<Member> {
        if self.form == Form::Plain {
            return self.libraries[0].lookup_any(key);
        }
        let snapshots = self.snapshots()?;
        match self.locate_in(&snapshots, &Selector::new(key)) {
            // A key may be longer than a name.
            Err(e) if matches!(e.kind(), ErrorKind::NoSuchMember | ErrorKind::InvalidArgument) => {}
            found => return Ok(found?.0),
        }
        for (snapshot, route) in snapshots.iter().zip(&self.routes) {
            for index in IndexNumber::all() {
                let Some(found) = IndexKey::find(snapshot, index, key)? else { continue };
                let details = Details::with_id(snapshot, found.member)?;
                let member = Member { details, snapshot: snapshot.clone() };
                if let Some(member) = search::shown(member, route.types.as_ref()) {
                    let selector = Selector::new(member.name()).member_type(member.member_type());
                    let (first, hit) = self.locate_in(&snapshots, &selector)?;
                    return Ok(if hit == route { member } else { first });
                }
            }
        }
        let name = self.name.display();
        Err(Error::new(ErrorKind::KeyNotFound, format_args!("no key {key} in {name}")))
    }

    /// As [`Library::list`], without the members that an earlier library of a list hides.
    ///
    /// # Errors
    ///
    /// As for [`Library::list`].
    pub fn list(&self, pattern: &str) -> Result<impl Iterator<Item = Result<Member>> + use<>> {
        let layers = self.routes.iter().zip(&self.places).map(|(route, &place)| {
            let types = route.types.clone();
            Ok(self.libraries[place].list(pattern)?.filter_map(move |member| {
                member.map(|member| search::shown(member, types.as_ref())).transpose()
            }))
        });
        Ok(search::merge(layers.collect::<Result<_>>()?))
    }

    /// Starts an update, in which types are redirected as they are in reading.
    ///
    /// An update changes one library. Where a redirection leads to several, `member_type` picks it.
    ///
    /// # Errors
    ///
    /// [`ReadOnly`](ErrorKind::ReadOnly) for a list or a name that was opened for reading;
    /// [`InvalidArgument`](ErrorKind::InvalidArgument) if `member_type` picks no one library; and
    /// those of [`Library::update`].
    pub fn update(&self, member_type: Option<&str>) -> Result<Update<'_>> {
        if self.mode == Mode::Read {
            return Err(read_only(&self.name, self.form));
        }
        let mappings = || {
            let routes = self.routes.iter().zip(&self.places);
            routes.filter_map(|(route, &place)| Some((route.types.as_ref()?, place)))
        };
        let place = match member_type.map(fold) {
            Some(asked) if self.form == Form::Redirection => {
                let found = mappings().find(|(types, _)| types.shown == asked);
                found.ok_or_else(|| search::not_redirected(&asked, mappings().map(|m| m.0)))?.1
            }
            _ if self.libraries.len() == 1 => 0,
            _ => {
                let name = self.name.display();
                return Err(invalid(format!("{name} leads to several libraries; give a type")));
            }
        };
        let mut update = self.libraries[place].update()?;
        let reached = mappings().filter(|(_, at)| *at == place);
        update.types = UpdateTypes(reached.map(|(types, _)| types.clone()).collect());
        Ok(update)
    }

    /// Closes the libraries. Dropping does the same, but cannot report a failure.
    ///
    /// # Errors
    ///
    /// As for [`Library::close`].
    pub fn close(self) -> Result<()> {
        self.libraries.into_iter().try_for_each(Library::close)
    }
}

pub(super) fn read_only(name: &Path, form: Form) -> Error {
    let why = match form {
        Form::List => "is a library list, which can only be read; name one of its libraries",
        _ => "is open for reading only; open it for update",
    };
    Error::new(ErrorKind::ReadOnly, format_args!("{} {why}", name.display()))
}
