//! Lays help out.

use std::io::Write;

use super::request::Depth;
use super::topic::Topic;
use super::unwritable;
use crate::library::Result;

const CELL: usize = 11;
const INDENT: usize = 2;

/// Writes paragraphs, each after an empty line.
pub(super) struct Page<W> {
    pub out: W,
    pub width: usize,
}

impl<W: Write> Page<W> {
    /// The topic at `route` under `root`, headed by the keys that lead to it.
    pub fn topic(&mut self, root: &Topic, route: &[usize], depth: Depth) -> Result<()> {
        let level = route.len() + 1;
        let Some((&place, above)) = route.split_last() else {
            return self.entry(root, level, depth);
        };
        self.headings(&root.path(above))?;
        // Qualifiers on adjacent lines, such as /LOG and /NOLOG, share the text that follows.
        for topic in &root.at(above).subtopics[place..] {
            if topic.is_qualifier() || std::ptr::eq(topic, root.at(route)) {
                self.entry(topic, level, depth)?;
            }
            if !topic.is_qualifier() || !topic.text.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// Writes `text` as it is, and sends on all that was written.
    pub fn finish_with(&mut self, text: &str) -> Result<()> {
        self.out.write_all(text.as_bytes()).and_then(|()| self.out.flush()).map_err(unwritable)
    }

    pub fn headings(&mut self, path: &[&Topic]) -> Result<()> {
        path.iter().enumerate().try_for_each(|(above, topic)| self.heading(topic, above))
    }

    pub fn sorry(&mut self, level: usize, request: &str) -> Result<()> {
        self.paragraph(level.max(1), &format!("Sorry, no documentation on {request}"))
    }

    pub fn choices(&mut self, topic: &Topic, level: usize) -> Result<()> {
        self.list(level, topic.choices().iter().map(|(_, choice)| choice.key.as_str()))
    }

    pub fn list<'a>(&mut self, level: usize, keys: impl Iterator<Item = &'a str>) -> Result<()> {
        let room = self.width.saturating_sub(level * INDENT);
        let mut rows = String::new();
        let mut column = 0_usize;
        for key in keys {
            let len = key.chars().count();
            let mut start = if column == 0 { 0 } else { (column + 1).next_multiple_of(CELL) };
            if start > 0 && start + len > room {
                rows.push('\n');
                (column, start) = (0, 0);
            }
            rows.extend(std::iter::repeat_n(' ', start - column));
            rows.push_str(key);
            column = start + len;
        }
        if !rows.is_empty() {
            self.paragraph(level, "Additional information available:")?;
        }
        self.paragraph(level, &rows)
    }

    fn entry(&mut self, topic: &Topic, level: usize, depth: Depth) -> Result<()> {
        self.heading(topic, level - 1)?;
        self.paragraph(level, &topic.text)?;
        for subtopic in &topic.subtopics {
            if depth == Depth::Subtree || subtopic.is_qualifier() {
                self.entry(subtopic, level + 1, depth)?;
            }
        }
        match depth {
            Depth::Topic => self.choices(topic, level),
            Depth::Subtree => Ok(()),
        }
    }

    fn heading(&mut self, topic: &Topic, indents: usize) -> Result<()> {
        self.paragraph(indents, topic.qualifier_line.as_ref().unwrap_or(&topic.key))
    }

    pub fn paragraph(&mut self, indents: usize, text: &str) -> Result<()> {
        let lines = text.trim_end().lines().map(str::trim_end).skip_while(|line| line.is_empty());
        for (number, line) in lines.enumerate() {
            let gap = if number == 0 { "\n" } else { "" };
            let margin = if line.is_empty() { 0 } else { indents * INDENT };
            writeln!(self.out, "{gap}{:margin$}{line}", "").map_err(unwritable)?;
        }
        Ok(())
    }
}
