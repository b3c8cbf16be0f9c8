//! A topic with its subtopics, and how a word finds them.

use crate::library::pattern::Pattern;

#[derive(Debug, Default)]
pub(super) struct Topic {
    pub key: String,
    /// For a qualifier, its whole line, which may go on to show a value: `/OUTPUT=file`.
    pub qualifier_line: Option<String>,
    /// Lines, each with its line feed.
    pub text: String,
    pub subtopics: Vec<Topic>,
}

impl Topic {
    pub fn is_qualifier(&self) -> bool {
        self.qualifier_line.is_some()
    }

    /// The topics from this one down along `route`, which holds places among subtopics.
    pub fn path(&self, route: &[usize]) -> Vec<&Self> {
        let mut path = vec![self];
        for &place in route {
            path.push(&path[path.len() - 1].subtopics[place]);
        }
        path
    }

    pub fn at(&self, route: &[usize]) -> &Self {
        route.iter().fold(self, |topic, &place| &topic.subtopics[place])
    }

    /// What can be asked for here, with the route to it: each subtopic, then its qualifiers.
    pub fn choices(&self) -> Vec<(Vec<usize>, &Self)> {
        let mut choices = Vec::new();
        for (place, subtopic) in self.subtopics.iter().enumerate() {
            choices.push((vec![place], subtopic));
            let below = subtopic.subtopics.iter().enumerate();
            let qualifiers = below.filter(|(_, topic)| topic.is_qualifier());
            choices.extend(qualifiers.map(|(inner, topic)| (vec![place, inner], topic)));
        }
        choices
    }

    /// The routes to the choices that `word` selects.
    pub fn select(&self, word: &str) -> Vec<Vec<usize>> {
        // `*` means the subtopics, which show their qualifiers themselves.
        let reach = if word.starts_with('/') { 2 } else { 1 };
        let choices = self.choices();
        let matching = |pattern: String| {
            let pattern = Pattern::new(&pattern);
            let found = choices
                .iter()
                .filter(|(route, topic)| route.len() <= reach && topic.answers_to(&pattern));
            Some(found.map(|(route, _)| route.clone()).collect::<Vec<_>>())
                .filter(|routes| !routes.is_empty())
        };
        let whole_key = word.contains(['*', '%']).then(|| word.to_owned());
        whole_key.into_iter().chain([format!("{word}*")]).find_map(matching).unwrap_or_default()
    }

    fn answers_to(&self, pattern: &Pattern) -> bool {
        pattern.matches(&self.key)
            || self.key.strip_prefix("/[NO]").is_some_and(|name| {
                ["/", "/NO"].iter().any(|start| pattern.matches(&format!("{start}{name}")))
            })
    }
}
