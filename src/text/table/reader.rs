//! Rows that fit their header.

use std::collections::HashSet;
use std::io::Read;

use super::header::{self, HeaderRow};
use super::scanner::{Cells, Scanner};
use super::writer::unguarded;
use super::{Dialect, Error, Fault, Formulas, Widths, folded, generated_name};

/// One row below the header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Row<'a> {
    /// The line on which it starts, counted from 1.
    pub line: u64,
    /// One for each of [`Reader::columns`].
    pub cells: &'a [String],
}

/// Streams the rows of a CSV file. Empty rows and empty columns without a name are left out.
#[derive(Debug)]
pub struct Reader<R> {
    scanner: Scanner<R>,
    dialect: Dialect,
    header_line: u64,
    titles: u64,
    columns: Vec<String>,
    /// Those that the header does not name.
    generated: Vec<String>,
    /// For each cell of the header, up to the last with a name, whether it has one.
    is_named: Vec<bool>,
    /// The number of cells in the first row.
    width: Option<usize>,
    row: Cells,
    first_unguarded: Option<u64>,
    /// Whether the header has a blank after every separator, as the rows then will.
    is_spaced: bool,
    first_unspaced: Option<u64>,
}

impl<R: Read> Reader<R> {
    /// Reads up to the header: the first row near the top with the most of the `known` names, compared
    /// as [`folded`]. It must have one of them; the caller checks for those that it needs.
    pub fn new(source: R, dialect: Dialect, known: &[&str]) -> Result<Self, Error> {
        let mut scanner = Scanner::new(source);
        let HeaderRow { cells, titles } = header::find(&mut scanner, dialect, known)?;
        let names = cells.texts.iter().map(|name| match dialect.formulas {
            Formulas::Guarded => unguarded(name).trim(),
            Formulas::Exact => name.trim(),
        });
        let taken: HashSet<_> = names.clone().map(folded).collect();
        let known: HashSet<_> = known.iter().copied().collect();
        let mut generated = Vec::new();
        let names = names.zip(1..).map(|(name, column)| {
            let new = name.is_empty().then(|| generated_name(column));
            let new = new.filter(|new| {
                (dialect.names_all || known.contains(&**new)) && !taken.contains(new)
            });
            generated.extend(new.clone());
            new.unwrap_or_else(|| name.into())
        });
        let mut columns: Vec<String> = names.collect();
        let mut is_named: Vec<_> = columns.iter().map(|name| !name.is_empty()).collect();
        while is_named.pop_if(|is_named| !*is_named).is_some() {}
        columns.retain(|name| !name.is_empty());
        let mut seen = HashSet::new();
        if let Some(name) = columns.iter().find(|name| !seen.insert(folded(name))) {
            return Err(Error::At(cells.line, Fault::NamedTwice(name.clone())));
        }
        Ok(Self {
            scanner,
            dialect,
            header_line: cells.line,
            titles,
            columns,
            generated,
            is_named,
            width: None,
            is_spaced: cells.texts.iter().skip(1).all(|name| name.starts_with(' ')),
            first_unspaced: None,
            row: cells,
            first_unguarded: None,
        })
    }

    /// The names in the header, without blanks around them. No two are the same when [`folded`].
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Those of [`Self::columns`] whose cell in the header is empty.
    pub fn generated(&self) -> &[String] {
        &self.generated
    }

    /// The separator.
    pub fn delimiter(&self) -> u8 {
        self.scanner.delimiter
    }

    /// The header's line, counted from 1.
    pub fn header_line(&self) -> u64 {
        self.header_line
    }

    /// What was skipped or guessed so far, for the user to hear of.
    pub fn remarks(&self) -> Vec<String> {
        let titles = (self.titles > 0).then(|| {
            format!("line {} is the header; the text above was skipped", self.header_line)
        });
        let unguarded = self.first_unguarded.map(|line| {
            format!("line {line}: took off the apostrophe that guards a formula (see --exact)")
        });
        let unspaced = self
            .first_unspaced
            .map(|line| format!("line {line}: dropped the blank after a separator (see --exact)"));
        let guesses = self.scanner.guesses().map(|guess| guess.to_string());
        let generated =
            self.generated.first().map(|name| format!("a column without a name is called {name}"));
        guesses.chain(titles).chain(generated).chain(unguarded).chain(unspaced).collect()
    }

    /// The next row, or `None` at the end. Stop at the first error.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, Error> {
        loop {
            self.scanner.forget();
            if !self.scanner.read(&mut self.row)? {
                return Ok(None);
            }
            if self.row.is_marked || self.row.texts.iter().any(|text| !text.trim().is_empty()) {
                break;
            }
        }
        let line = self.row.line;
        if self.is_spaced && self.dialect.formulas == Formulas::Guarded {
            for text in self.row.texts.iter_mut().skip(1).filter(|text| text.starts_with(' ')) {
                text.remove(0);
                self.first_unspaced.get_or_insert(line);
            }
        }
        self.fit().map_err(|fault| Error::At(line, fault))?;
        if self.dialect.formulas == Formulas::Guarded {
            if self.repeats_header() {
                return Err(Error::At(line, Fault::SecondHeader));
            }
            for text in self.row.texts.iter_mut().filter(|text| unguarded(text).len() < text.len())
            {
                text.remove(0);
                self.first_unguarded.get_or_insert(line);
            }
        }
        Ok(Some(Row { line, cells: &self.row.texts }))
    }

    /// Leaves one cell for each named column.
    fn fit(&mut self) -> Result<(), Fault> {
        let texts = &mut self.row.texts;
        let is_named = |column: usize| self.is_named.get(column) == Some(&true);
        let is_lost = |&column: &usize| !is_named(column) && !texts[column].trim().is_empty();
        if let Some(column) = (0..texts.len()).find(is_lost) {
            return Err(Fault::Unnamed(column + 1));
        }
        let expected = *self.width.get_or_insert(texts.len().max(self.is_named.len()));
        if texts.len() != expected && self.dialect.widths == Widths::Even {
            return Err(Fault::Width(texts.len(), expected));
        }
        texts.resize(self.is_named.len(), String::new());
        if texts.len() > self.columns.len() {
            let mut named = self.is_named.iter();
            texts.retain(|_| named.next() == Some(&true));
        }
        Ok(())
    }

    /// As where files were joined end to end. One cell alone says too little.
    fn repeats_header(&self) -> bool {
        let cells = self.row.texts.iter().map(|text| text.trim_start_matches('\u{FEFF}').trim());
        self.columns.len() > 1 && cells.eq(&self.columns)
    }
}
