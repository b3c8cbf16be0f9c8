//! What the user asks for.

const ELLIPSIS: &str = "...";

pub(super) struct Request<'a> {
    /// One for each level.
    pub words: Vec<&'a str>,
    pub depth: Depth,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    Topic,
    Subtree,
}

impl<'a> Request<'a> {
    pub fn parse(text: &'a str) -> Self {
        let (text, depth) = match text.trim_end().strip_suffix(ELLIPSIS) {
            Some(text) => (text, Depth::Subtree),
            None => (text, Depth::Topic),
        };
        let mut words = Vec::new();
        for run in text.split_whitespace() {
            let mut start = 0;
            for end in run.match_indices('/').map(|(at, _)| at).chain([run.len()]) {
                words.extend(Some(without_value(&run[start..end])).filter(|word| !word.is_empty()));
                start = end;
            }
        }
        if words.is_empty() && depth == Depth::Subtree {
            words.push("*");
        }
        Self { words, depth }
    }
}

/// `/OUTPUT=file` asks about `/OUTPUT`.
fn without_value(word: &str) -> &str {
    match word.split_once('=') {
        Some((name, _)) if name.starts_with('/') => name,
        _ => word,
    }
}
