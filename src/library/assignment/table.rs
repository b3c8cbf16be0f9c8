//! The assignments in force, and the way from a name to the libraries that it stands for.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::syntax::{
    Assignment, Destination, LIST_PREFIX, REDIRECTION_PREFIX, Reference, strip_keyword,
};
use crate::library::{Error, ErrorKind, Result};
use crate::text::{self, Lines};

const MAX_LINE_LEN: usize = 64 << 10;
const MAX_CHAIN_LEN: usize = 64;

/// Link names, library lists and type redirections. A later assignment to a name replaces an
/// earlier one, and nothing is looked for until a library is opened.
#[derive(Clone, Debug, Default)]
pub struct Assignments {
    links: BTreeMap<String, Link>,
    lists: BTreeMap<String, Vec<PathBuf>>,
    redirections: BTreeMap<String, Types>,
}

type Types = BTreeMap<String, Destination>;

#[derive(Clone, Debug)]
struct Link {
    spelling: String,
    library: Reference,
}

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// One library, as it is.
    Plain,
    /// Libraries searched in order, for reading only.
    List,
    /// Certain types of one or more libraries, under other type names.
    Redirection,
}

/// One library behind a name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// The library's path.
    pub path: PathBuf,
    /// The one type that is reached in it, if the route is a redirection.
    pub types: Option<TypeMapping>,
}

/// A redirected member type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeMapping {
    /// The type that the caller asks for and sees.
    pub shown: String,
    /// The type that the library holds.
    pub stored: String,
}

/// The end of a chain of links.
enum End<'a> {
    Path(&'a Path),
    List(&'a [PathBuf]),
    Redirection(String, &'a Types),
}

impl Assignments {
    /// No assignments: every name is a path.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds one assignment, in any of these forms:
    ///
    /// ```text
    /// TESTLIB=path/to/library
    /// SYSPLAMALT-WORK=(local,central)
    /// SYSPLAMLIB.SRCLIB.S=coblib(TYPE=COBSRC)
    /// SYSPLAMLIB.SRCLIB.S=*LINK(LINK=TESTLIB,TYPE=*SAME)
    /// ```
    ///
    /// # Errors
    ///
    /// [`InvalidAssignment`](ErrorKind::InvalidAssignment) if it is malformed.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let parsed = Assignment::parse(assignment);
        self.insert(parsed.map_err(|why| invalid(format!("assignment {assignment:?}: {why}")))?);
        Ok(())
    }

    /// Adds the assignments in a text, one a line; after an error, none of them. Empty lines and
    /// those that start with `#` are skipped.
    ///
    /// # Errors
    ///
    /// [`InvalidAssignment`](ErrorKind::InvalidAssignment), naming the line, or if the input is no
    /// text or fails.
    pub fn read(&mut self, text: impl Read) -> Result<()> {
        self.read_named(text, "assignments")
    }

    /// [Reads](Self::read) the assignments in a file.
    ///
    /// # Errors
    ///
    /// If the file cannot be opened, and those of [`Self::read`].
    pub fn read_file(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|why| Error::io(format_args!("open {name}"), why))?;
        self.read_named(file, &name)
    }

    fn read_named(&mut self, text: impl Read, name: &str) -> Result<()> {
        let unreadable = |why| match why {
            text::Error::Io(cause) => Error::io(format_args!("read {name}"), cause),
            _ => invalid(format!("{name}: {why}")),
        };
        let mut lines = Lines::new(text, MAX_LINE_LEN);
        let mut parsed = Vec::new();
        while let Some(line) = lines.next_line().map_err(unreadable)? {
            if matches!(line.bytes.trim_ascii_start().first(), None | Some(b'#')) {
                continue;
            }
            let at_line = |why: &str| invalid(format!("{name}: line {}: {why}", line.number));
            let text = str::from_utf8(line.bytes)
                .map_err(|_| at_line("the text is not UTF-8; save the file as UTF-8"))?;
            parsed.push(Assignment::parse(text).map_err(|why| at_line(&why))?);
        }
        parsed.into_iter().for_each(|assignment| self.insert(assignment));
        Ok(())
    }

    fn insert(&mut self, assignment: Assignment) {
        match assignment {
            Assignment::Link { name, library } => {
                self.links.insert(name.to_ascii_uppercase(), Link { spelling: name, library });
            }
            Assignment::List { name, libraries } => {
                self.lists.insert(name, libraries);
            }
            Assignment::Redirection { link, member_type, destination } => {
                self.redirections.entry(link).or_default().insert(member_type, destination);
            }
        }
    }

    /// A name for each link, list and redirection, by which it can be opened.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let links = self.links.keys().map(|name| format!("*LINK({name})"));
        let lists = self.lists.keys().map(|name| format!("{LIST_PREFIX}{name}"));
        let types = self.redirections.keys().map(|name| format!("{REDIRECTION_PREFIX}{name}"));
        links.chain(lists).chain(types)
    }

    /// What `name` stands for, and the libraries behind it in search order. It opens nothing.
    ///
    /// # Errors
    ///
    /// [`InvalidAssignment`](ErrorKind::InvalidAssignment) if the name is malformed or leads
    /// nowhere.
    pub fn routes(&self, name: impl AsRef<Path>) -> Result<(Form, Vec<Route>)> {
        let reference = Reference::parse(name.as_ref()).map_err(invalid)?;
        let mut chain = Chain::default();
        match self.follow(&reference, &mut chain)? {
            End::Path(path) => Ok((Form::Plain, vec![Route { path: path.into(), types: None }])),
            End::Redirection(link, types) => Ok((Form::Redirection, self.redirect(&link, types)?)),
            End::List(entries) => {
                let mut routes = Vec::new();
                for path in entries {
                    match self.variable(path) {
                        End::Redirection(link, types) => {
                            routes.extend(self.redirect(&link, types)?);
                        }
                        _ => routes.push(Route { path: path.clone(), types: None }),
                    }
                }
                Ok((Form::List, routes))
            }
        }
    }

    /// The path of the one library that `name` stands for, which need not exist yet. A list and
    /// a redirection have none.
    ///
    /// # Errors
    ///
    /// For a list or a redirection, and those of [`Self::routes`].
    pub fn path(&self, name: impl AsRef<Path>) -> Result<PathBuf> {
        match self.routes(&name)? {
            (Form::Plain, mut routes) => Ok(routes.remove(0).path),
            (form, _) => Err(not_plain(name.as_ref(), form)),
        }
    }

    fn follow<'a>(&'a self, mut reference: &'a Reference, chain: &mut Chain) -> Result<End<'a>> {
        loop {
            let name = match reference {
                Reference::Global => return Err(no_global()),
                Reference::Link(name) => name.clone(),
                Reference::Name(path) => match self.link_spelled(path) {
                    Some(name) => name,
                    None => return Ok(self.variable(path)),
                },
            };
            if let Some(types) = self.redirections.get(&name) {
                return Ok(End::Redirection(name, types));
            }
            let link = self.links.get(&name).ok_or_else(|| {
                invalid(format!("the link name {name} is not assigned; assign {name}=LIBRARY"))
            })?;
            chain.enter(name)?;
            reference = &link.library;
        }
    }

    /// A bare name must be spelled as the link was, so that `COBLIB=coblib` is no cycle.
    fn link_spelled(&self, path: &Path) -> Option<String> {
        let spelling = path.to_str()?;
        let name = spelling.to_ascii_uppercase();
        (self.links.get(&name)?.spelling == spelling).then_some(name)
    }

    /// The list or redirection of that name. Without one, the name is a file's.
    fn variable<'a>(&'a self, path: &'a Path) -> End<'a> {
        let name = without_owner(path.to_str().unwrap_or_default()).to_ascii_uppercase();
        if let Some(list) = strip_keyword(&name, LIST_PREFIX).and_then(|x| self.lists.get(x)) {
            End::List(list)
        } else if let Some(link) = strip_keyword(&name, REDIRECTION_PREFIX)
            && let Some(types) = self.redirections.get(link)
        {
            End::Redirection(link.to_owned(), types)
        } else {
            End::Path(path)
        }
    }

    fn redirect(&self, link: &str, types: &Types) -> Result<Vec<Route>> {
        types.iter().map(|(shown, destination)| self.route(link, shown, destination)).collect()
    }

    fn route<'a>(&'a self, link: &str, shown: &str, mut to: &'a Destination) -> Result<Route> {
        let (mut link, mut stored) = (link.to_owned(), shown.to_owned());
        let mut chain = Chain::default();
        loop {
            let variable = format!("{REDIRECTION_PREFIX}{link}.{stored}");
            chain.enter(variable.clone())?;
            stored = to.member_type.clone().unwrap_or(stored);
            let why = match self.follow(&to.library, &mut chain)? {
                End::Path(path) => {
                    let types = Some(TypeMapping { shown: shown.to_owned(), stored });
                    return Ok(Route { path: path.into(), types });
                }
                End::List(_) => "is a library list; redirect to one library".to_owned(),
                End::Redirection(next, types) => match types.get(&stored) {
                    Some(destination) => {
                        (link, to) = (next, destination);
                        continue;
                    }
                    None => format!("is a redirection without type {stored}; name a library"),
                },
            };
            return Err(invalid(format!("{variable}: {} {why}", to.library)));
        }
    }
}

/// The names passed on the way to a library.
#[derive(Default)]
struct Chain {
    names: Vec<String>,
}

impl Chain {
    fn enter(&mut self, name: String) -> Result<()> {
        let is_cycle = self.names.contains(&name);
        self.names.push(name);
        if is_cycle {
            let names = self.names.join(" -> ");
            let advice = "end it at a library, as ./NAME if a link has the same name";
            Err(invalid(format!("the links form a cycle: {names}; {advice}")))
        } else if self.names.len() > MAX_CHAIN_LEN {
            let first = &self.names[0];
            Err(invalid(format!("{first} leads through more than {MAX_CHAIN_LEN} links")))
        } else {
            Ok(())
        }
    }
}

/// Drops the `:catid:$userid.` that may stand before a variable's name.
fn without_owner(name: &str) -> &str {
    let after = |name, open, close| Some(str::strip_prefix(name, open)?.split_once(close)?.1);
    let name = after(name, ':', ':').unwrap_or(name);
    after(name, '$', '.').unwrap_or(name)
}

pub(super) fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidAssignment, message.into())
}

pub(super) fn not_plain(name: &Path, form: Form) -> Error {
    invalid(format!("{} is a {form}, and this needs one library; name it", name.display()))
}

pub(super) fn no_global() -> Error {
    invalid("*STD: no global library is open; open one, or name a library")
}
