//! Reads help source, one level-1 topic at a time.

use std::fmt::Display;
use std::io::Read;

use super::topic::Topic;
use crate::library::{Error, ErrorKind, Result};
use crate::text::{self, Utf8Lines};

const MAX_LINE: usize = 64 << 10;
const MAX_KEY: usize = 128;
const MAX_TOPIC_MIB: usize = 16;
const BLANKS: [char; 2] = [' ', '\t'];

pub(super) enum SourceLine<'a> {
    Comment,
    Key { level: usize, key: &'a str },
    Qualifier { key: &'a str },
    Text,
}

impl<'a> SourceLine<'a> {
    pub fn of(line: &'a str) -> Self {
        match *line.as_bytes() {
            [b'!', ..] => Self::Comment,
            [digit @ b'1'..=b'9', b' ' | b'\t', ..] => match line[1..].trim() {
                "" => Self::Text,
                key => Self::Key { level: usize::from(digit - b'0'), key },
            },
            [b'/', next, ..] if next.is_ascii_alphanumeric() || next == b'[' || next >= 0x80 => {
                let name = line.split([' ', '\t', '=']).next().unwrap_or(line);
                Self::Qualifier { key: name.trim_end_matches('[') }
            }
            _ => Self::Text,
        }
    }
}

/// A level-1 topic and all that is under it.
pub(super) struct Module {
    /// Where its key stands.
    pub line: u64,
    pub topic: Topic,
    /// The lines after the key line, comments included.
    source: String,
}

impl Module {
    fn new(line: u64, key: &str) -> Self {
        Self { line, topic: Topic { key: key.into(), ..Topic::default() }, source: String::new() }
    }

    pub fn to_source(&self) -> String {
        format!("1 {}\n{}", self.topic.key, self.source)
    }

    /// The latest topic of `level`.
    fn latest(&mut self, level: usize) -> &mut Topic {
        (1..level).fold(&mut self.topic, |topic, _| {
            topic.subtopics.last_mut().expect("levels go down one at a time")
        })
    }
}

pub(super) struct Modules<R> {
    lines: Utf8Lines<R>,
    current: Option<Module>,
    /// The first line that belongs to no topic, and how many do.
    left_out: Option<(u64, u64)>,
}

impl<R: Read> Modules<R> {
    pub fn new(source: R) -> Self {
        Self { lines: Utf8Lines::new(source, MAX_LINE), current: None, left_out: None }
    }

    /// What was guessed or left out so far.
    pub fn notes(&self) -> Vec<String> {
        let left_out = self.left_out.map(|(line, count)| {
            format!("line {line}: text before the first topic is left out (lines: {count})")
        });
        self.lines.guesses().map(|guess| guess.to_string()).chain(left_out).collect()
    }

    pub fn next_module(&mut self) -> Result<Option<Module>> {
        // The level of the last key line, and of the topic that takes the text: a qualifier's is deeper.
        let (mut key_level, mut text_level) = (1, 1);
        while let Some(line) = self.lines.next_line().map_err(unreadable)? {
            let kind = SourceLine::of(line.text);
            if let SourceLine::Key { key, .. } | SourceLine::Qualifier { key } = kind
                && key.len() > MAX_KEY
            {
                let cause = format!(
                    "a key is longer than {MAX_KEY} bytes; if the line is text, start it with a blank"
                );
                return Err(malformed(line.number, cause));
            }
            if let SourceLine::Key { level: 1, key } = kind {
                match self.current.replace(Module::new(line.number, key)) {
                    None => continue,
                    finished => return Ok(finished),
                }
            }
            let Some(module) = &mut self.current else {
                match kind {
                    SourceLine::Key { level, key } => {
                        return Err(skipped(line.number, level, key, 0));
                    }
                    _ if line.text.trim().is_empty() => {}
                    _ => self.left_out.get_or_insert((line.number, 0)).1 += 1,
                }
                continue;
            };
            module.source.extend([line.text, "\n"]);
            if module.source.len() > MAX_TOPIC_MIB << 20 {
                let key = &module.topic.key;
                let cause = format!("topic {key} is larger than {MAX_TOPIC_MIB} MiB; divide it");
                return Err(malformed(line.number, cause));
            }
            let (key, qualifier_line) = match kind {
                SourceLine::Comment => continue,
                SourceLine::Text => {
                    module.latest(text_level).text.extend([line.text, "\n"]);
                    continue;
                }
                SourceLine::Key { level, key } if level > key_level + 1 => {
                    return Err(skipped(line.number, level, key, key_level));
                }
                SourceLine::Key { level, key } => {
                    (key_level, text_level) = (level, level);
                    (key, None)
                }
                SourceLine::Qualifier { key } => {
                    text_level = key_level + 1;
                    (key, Some(line.text.trim_end_matches(BLANKS).to_owned()))
                }
            };
            let subtopic = Topic { key: key.into(), qualifier_line, ..Topic::default() };
            module.latest(text_level - 1).subtopics.push(subtopic);
        }
        Ok(self.current.take())
    }
}

fn skipped(line: u64, level: usize, key: &str, above: usize) -> Error {
    let cause = format!(
        "key {key} has level {level}, but nothing deeper than level {} can come here; \
         renumber it, or start the line with a blank if it is text",
        above + 1
    );
    malformed(line, cause)
}

fn malformed(line: u64, cause: impl Display) -> Error {
    Error::new(ErrorKind::InvalidHelp, format!("line {line}: {cause}"))
}

fn unreadable(error: text::Error) -> Error {
    match error {
        text::Error::Io(error) => Error::io("read the help source", error),
        _ => Error::new(ErrorKind::InvalidHelp, error.to_string()),
    }
}
