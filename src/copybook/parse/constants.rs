//! Level 78 and `CONSTANT` entries, whose values may give the size of a picture or a table.

use std::collections::HashMap;
use std::iter::Peekable;

use super::token::Token;

const MAX_NESTING: usize = 32;

/// Only those that are integers, by their names in upper case.
#[derive(Default)]
pub(super) struct Constants(HashMap<String, i64>);

impl Constants {
    /// `words` follow the name. `measure` gives the length of an earlier item.
    pub fn define(
        &mut self,
        name: &str,
        words: &[&Token],
        measure: impl FnMut(&str) -> Option<usize>,
    ) {
        let words = words.iter().skip_while(|word| word.is_any(&["IS", "GLOBAL", "VALUE", "AS"]));
        let text = words.map(|word| word.text.to_uppercase()).collect::<Vec<_>>().join(" ");
        let text = text.replace('(', " ( ").replace(')', " ) ");
        let mut sum = Sum { words: text.split_whitespace().peekable(), constants: self, measure };
        let value = sum.terms(0).filter(|_| sum.words.next().is_none());
        self.0.extend(value.map(|value| (name.to_uppercase(), value)));
    }

    /// The value of digits or of a constant's name.
    pub fn count(&self, word: &str) -> Option<usize> {
        match !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit()) {
            true => Some(word.parse().unwrap_or(usize::MAX)),
            false => usize::try_from(*self.0.get(&word.to_uppercase())?).ok(),
        }
    }
}

struct Sum<'a, M> {
    words: Peekable<std::str::SplitWhitespace<'a>>,
    constants: &'a Constants,
    measure: M,
}

impl<M: FnMut(&str) -> Option<usize>> Sum<'_, M> {
    fn terms(&mut self, depth: usize) -> Option<i64> {
        let mut sum = self.factors(depth)?;
        while let Some(operator) = self.words.next_if(|word| matches!(*word, "+" | "-")) {
            let operate = if operator == "+" { i64::checked_add } else { i64::checked_sub };
            sum = operate(sum, self.factors(depth)?)?;
        }
        Some(sum)
    }

    fn factors(&mut self, depth: usize) -> Option<i64> {
        let mut product = self.operand(depth)?;
        while let Some(operator) = self.words.next_if(|word| matches!(*word, "*" | "/")) {
            let operand = self.operand(depth)?;
            product = if operator == "*" {
                product.checked_mul(operand)
            } else {
                product.checked_div(operand)
            }?;
        }
        Some(product)
    }

    fn operand(&mut self, depth: usize) -> Option<i64> {
        match self.words.next()? {
            "(" if depth < MAX_NESTING => {
                self.terms(depth + 1).filter(|_| self.words.next() == Some(")"))
            }
            "LENGTH" | "BYTE-LENGTH" => {
                self.words.next_if_eq(&"OF");
                (self.measure)(self.words.next()?)?.try_into().ok()
            }
            word => word.parse().ok().or_else(|| self.constants.0.get(word).copied()),
        }
    }
}
