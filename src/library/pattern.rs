//! Wildcards: `*` stands for any run of characters, and `%` for any one.

use super::names::fold;

/// Matches without regard to ASCII letter case.
pub(crate) struct Pattern(Vec<char>);

impl Pattern {
    pub fn new(text: &str) -> Self {
        Self(fold(text).chars().collect())
    }

    /// What every match starts with.
    pub fn literal_prefix(&self) -> String {
        self.0.iter().take_while(|c| !matches!(c, '*' | '%')).collect()
    }

    pub fn matches(&self, text: &str) -> bool {
        let (mut pattern, mut text) = (self.0.as_slice(), text.chars());
        // Only the last `*` ever needs to take more, so the time stays quadratic at worst.
        let mut last_star = None;
        loop {
            let before = text.clone();
            match (pattern, text.next()) {
                (['*', rest @ ..], _) => {
                    (pattern, text) = (rest, before);
                    last_star = Some((pattern, text.clone()));
                }
                ([wanted, rest @ ..], Some(c))
                    if *wanted == '%' || *wanted == c.to_ascii_uppercase() =>
                {
                    pattern = rest
                }
                (_, None) => return pattern.is_empty(),
                (_, Some(_)) => {
                    let Some((after_star, rest)) = &mut last_star else { return false };
                    rest.next();
                    (pattern, text) = (after_star, rest.clone());
                }
            }
        }
    }
}
