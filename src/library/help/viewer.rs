//! Answers requests for help, once or in a dialogue.

use std::io::{BufRead, Read, Write};
use std::rc::Rc;

use super::page::Page;
use super::request::{Depth, Request};
use super::topic::Topic;
use super::{highest_versions, load, require_help};
use crate::library::{Error, ErrorKind, Library, Member, Result};

const DEFAULT_WIDTH: usize = 80;
const MAX_REPLY: usize = 4096;
/// Shown for an empty request, if the library has it.
const INTRODUCTION: &str = "HELP";

/// Whether a request was answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub enum Outcome {
    /// At least one topic, or the list of topics, was shown.
    Found,
    /// `Sorry, no documentation on ...` was shown.
    NotFound,
}

/// Shows the topics of a help library.
#[derive(Debug)]
pub struct Viewer<'a> {
    libraries: Vec<&'a Library>,
    width: usize,
}

/// A topic, by its level-1 topic and the way down. `None` in its stead is the top of the library.
#[derive(Clone)]
struct TopicPath {
    root: Rc<Topic>,
    route: Vec<usize>,
}

impl TopicPath {
    fn topic(&self) -> &Topic {
        self.root.at(&self.route)
    }

    fn below(&self, steps: &[usize]) -> Self {
        Self { root: Rc::clone(&self.root), route: [&self.route, steps].concat() }
    }

    fn up(mut self) -> Option<Self> {
        self.route.pop().map(|_| self)
    }

    fn keys(&self) -> Vec<&str> {
        self.root.path(&self.route).into_iter().map(|topic| topic.key.as_str()).collect()
    }
}

/// What a request has led to so far.
#[derive(Default)]
struct Search {
    shown: usize,
    /// Where to prompt next, if only one topic is shown.
    next: Option<TopicPath>,
    /// The first of the topics that matched most words without matching all, and how many it matched.
    nearest: Option<(usize, TopicPath)>,
}

impl<'a> Viewer<'a> {
    /// A viewer of `library`.
    ///
    /// # Errors
    ///
    /// [`WrongKind`](ErrorKind::WrongKind) if it is no help library.
    pub fn new(library: &'a Library) -> Result<Self> {
        Self { libraries: Vec::new(), width: DEFAULT_WIDTH }.fall_back_to(library)
    }

    /// Adds a library that is searched when those before it have no answer.
    ///
    /// # Errors
    ///
    /// As for [`Self::new`].
    pub fn fall_back_to(mut self, library: &'a Library) -> Result<Self> {
        require_help(library)?;
        self.libraries.push(library);
        Ok(self)
    }

    /// Sets the columns that a list of topics may fill: 80 by default. Text is never wrapped.
    #[must_use]
    pub fn width(self, width: usize) -> Self {
        Self { width, ..self }
    }

    /// Writes the help for `request`. An empty request lists the topics.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if the writer fails; [`Dataset`](ErrorKind::Dataset)
    /// if the dataset under the library fails.
    pub fn show(&self, request: &str, out: impl Write) -> Result<Outcome> {
        let mut page = Page { out, width: self.width };
        let outcome = self.answer(&mut None, request, &mut page)?;
        page.finish_with("")?;
        Ok(outcome)
    }

    /// Shows `request`, then prompts for more until `replies` ends or an empty reply leaves the top.
    ///
    /// # Errors
    ///
    /// [`InvalidHelp`](ErrorKind::InvalidHelp) for a reply that is too long, and those of
    /// [`Self::show`].
    pub fn browse(&self, request: &str, mut replies: impl BufRead, out: impl Write) -> Result<()> {
        let mut page = Page { out, width: self.width };
        let mut place = None;
        let _ = self.answer(&mut place, request, &mut page)?;
        loop {
            match &place {
                Some(place) => {
                    page.finish_with(&format!("\n{} Subtopic? ", place.keys().join(" ")))?
                }
                None => page.finish_with("\nTopic? ")?,
            }
            let Some(reply) = read_reply(&mut replies)? else {
                return page.finish_with("\n");
            };
            match reply.trim() {
                "" if place.is_none() => return Ok(()),
                "" => place = place.and_then(TopicPath::up),
                "?" => _ = self.answer(&mut place, "", &mut page)?,
                reply => _ = self.answer(&mut place, reply, &mut page)?,
            }
        }
    }

    /// Answers a request made at `place`, and moves `place` to where the next one is made.
    fn answer(
        &self,
        place: &mut Option<TopicPath>,
        request: &str,
        page: &mut Page<impl Write>,
    ) -> Result<Outcome> {
        let request = Request::parse(request);
        let mut search = Search::default();
        match (&*place, request.words.first()) {
            (Some(start), _) => search.descend(start, Some(start), &request, 0, page)?,
            (None, Some(word)) => self.search_libraries(word, &request, &mut search, page)?,
            (None, None) => return self.introduce(page).map(|()| Outcome::Found),
        }
        if search.shown == 1 {
            *place = search.next;
        }
        if search.shown > 0 {
            return Ok(Outcome::Found);
        }
        let mut asked = place.as_ref().map_or_else(Vec::new, TopicPath::keys);
        asked.extend(&request.words);
        let asked = asked.join(" ");
        match search.nearest {
            Some((_, nearest)) => {
                let path = nearest.root.path(&nearest.route);
                page.headings(&path)?;
                page.sorry(path.len(), &asked)?;
                page.choices(nearest.topic(), path.len())?;
                *place = prompt_after(&nearest, nearest.clone().up().as_ref());
            }
            None => {
                page.sorry(0, &asked)?;
                self.list_topics(page)?;
            }
        }
        Ok(Outcome::NotFound)
    }

    fn search_libraries(
        &self,
        word: &str,
        request: &Request,
        search: &mut Search,
        page: &mut Page<impl Write>,
    ) -> Result<()> {
        for library in &self.libraries {
            for member in select(library, word)? {
                let place = TopicPath { root: Rc::new(load(&member)?.topic), route: Vec::new() };
                search.descend(&place, None, request, 1, page)?;
            }
            if search.shown > 0 {
                break;
            }
        }
        Ok(())
    }

    fn introduce(&self, page: &mut Page<impl Write>) -> Result<()> {
        if let Some(member) = highest_versions(self.libraries[0], INTRODUCTION)?.first() {
            let topic = load(member)?.topic;
            page.headings(&[&topic])?;
            page.paragraph(1, &topic.text)?;
        }
        self.list_topics(page)
    }

    fn list_topics(&self, page: &mut Page<impl Write>) -> Result<()> {
        let mut names = Vec::new();
        for library in &self.libraries {
            for member in library.list("*")? {
                names.push(member?.name().to_owned());
            }
        }
        names.sort_by_cached_key(|name| name.to_ascii_uppercase());
        names.dedup_by(|one, other| one.eq_ignore_ascii_case(other));
        if names.is_empty() {
            page.paragraph(1, "The library has no topics.")?;
        }
        page.list(1, names.iter().map(String::as_str))
    }
}

impl Search {
    /// Shows what the rest of `request` selects under `place`, which `matched` words have led to,
    /// the last of them from `from`.
    fn descend(
        &mut self,
        place: &TopicPath,
        from: Option<&TopicPath>,
        request: &Request,
        matched: usize,
        page: &mut Page<impl Write>,
    ) -> Result<()> {
        let Some(word) = request.words.get(matched) else {
            self.shown += 1;
            self.next = match request.depth {
                Depth::Topic => prompt_after(place, from),
                Depth::Subtree => from.cloned(),
            };
            return page.topic(&place.root, &place.route, request.depth);
        };
        if self.nearest.as_ref().is_none_or(|(most, _)| matched > *most) {
            self.nearest = Some((matched, place.clone()));
        }
        for steps in place.topic().select(word) {
            self.descend(&place.below(&steps), Some(place), request, matched + 1, page)?;
        }
        Ok(())
    }
}

/// A topic without subtopics has nothing to prompt for.
fn prompt_after(place: &TopicPath, from: Option<&TopicPath>) -> Option<TopicPath> {
    if place.topic().subtopics.is_empty() { from.cloned() } else { Some(place.clone()) }
}

/// The level-1 topics for `word`: a whole name hides the longer ones.
fn select(library: &Library, word: &str) -> Result<Vec<Member>> {
    let whole = highest_versions(library, word)?;
    if whole.is_empty() { highest_versions(library, &format!("{word}*")) } else { Ok(whole) }
}

fn read_reply(replies: &mut impl BufRead) -> Result<Option<String>> {
    let mut reply = Vec::new();
    replies
        .take(MAX_REPLY as u64 + 1)
        .read_until(b'\n', &mut reply)
        .map_err(|error| Error::io("read a reply", error))?;
    if reply.strip_suffix(b"\n").unwrap_or(&reply).len() > MAX_REPLY {
        let message = format!("a reply is longer than {MAX_REPLY} bytes; give a topic's keys only");
        return Err(Error::new(ErrorKind::InvalidHelp, message));
    }
    Ok((!reply.is_empty()).then(|| String::from_utf8_lossy(&reply).into_owned()))
}
