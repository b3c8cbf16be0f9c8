//! Settles a file's decimal mark, which says whether `25.000` is 25 or 25,000.

use std::borrow::Cow;

use super::input::Sample;
use crate::copybook::Field;
use crate::exchange::error::{Error, Result};
use crate::schema::DecimalMark::{self, Comma, Point};
use crate::schema::Marking;
use crate::text::table::{Dialect, Reader};

const ADVICE: &str = "give --decimal point or --decimal comma";

pub struct Marks {
    stated: Option<DecimalMark>,
    /// The first line that shows a decimal point, and the first that shows a comma.
    shown: [Option<u64>; 2],
    /// The first number that could have been read either way, with its line and the mark chosen.
    relied: Option<(DecimalMark, u64)>,
    /// The first line in the sample with a point that may mark thousands.
    doubtful: Option<u64>,
    separator: u8,
}

impl Marks {
    pub fn new(stated: Option<DecimalMark>) -> Self {
        Self { stated, shown: [None; 2], relied: None, doubtful: None, separator: b',' }
    }

    /// Looks ahead through the numeric columns of CSV. Its faults come to light when it is loaded.
    pub fn of_csv(
        stated: Option<DecimalMark>,
        sample: Sample<'_>,
        dialect: Dialect,
        known: &[&str],
        is_numeric: impl Fn(&str) -> bool,
    ) -> Self {
        let mut marks = Self::new(stated);
        let Ok(mut reader) = Reader::new(sample.bytes, dialect, known) else { return marks };
        let is_numeric: Vec<_> = reader.columns().iter().map(|name| is_numeric(name)).collect();
        let (mut shown, mut before_last) = (marks.shown, marks.shown);
        while let Ok(Some(row)) = reader.next_row() {
            before_last = shown;
            for (text, _) in
                row.cells.iter().zip(&is_numeric).filter(|(_, is_numeric)| **is_numeric)
            {
                match Marking::of(text) {
                    Marking::Shows(mark) => _ = shown[mark as usize].get_or_insert(row.line),
                    Marking::Either(Point) => _ = marks.doubtful.get_or_insert(row.line),
                    _ => {}
                }
            }
        }
        // The last row of a sample may be cut short.
        (marks.shown, marks.separator) =
            (if sample.is_whole { shown } else { before_last }, reader.delimiter());
        marks
    }

    /// The mark for a new dataset's numeric keys to keep.
    pub fn for_keys(&self) -> Result<Option<DecimalMark>> {
        match (self.settled(), self.doubtful.filter(|_| self.separator == b';')) {
            (None, Some(line)) => Err(Error::invalid(format_args!(
                "line {line}: a point in a key may mark thousands or decimals; {ADVICE}"
            ))),
            (mark, _) => Ok(mark),
        }
    }

    fn settled(&self) -> Option<DecimalMark> {
        self.stated.or(match self.shown {
            [Some(_), None] => Some(Point),
            [None, Some(_)] => Some(Comma),
            _ => None,
        })
    }

    /// `text`, written so that it has one meaning.
    #[inline]
    pub fn settle<'a>(&mut self, field: &Field, text: &'a str, line: u64) -> Result<Cow<'a, str>> {
        let marks = text
            .bytes()
            .fold(0, |sum, byte| sum + usize::from(byte == b'.') + 2 * usize::from(byte == b','));
        let is_plain_point = marks == 1
            && self.settled() == Some(Point)
            && (self.relied.is_some() || !has_three_places(text));
        if marks == 0 || is_plain_point {
            return Ok(text.into());
        }
        let settled = self.settle_marked(field, text, line);
        settled.map_err(|cause| {
            Error::invalid(format_args!("field {}: \"{text:.48}\" {cause}", field.name()))
        })
    }

    fn settle_marked<'a>(
        &mut self,
        field: &Field,
        text: &'a str,
        line: u64,
    ) -> Result<Cow<'a, str>, String> {
        match Marking::of(text) {
            Marking::Nothing => {}
            Marking::Shows(mark) => {
                self.shown[mark as usize].get_or_insert(line);
                let (own, other) = (mark.name(), mark.other().name());
                if self.stated == Some(mark.other()) {
                    return Err(format!("is no number with a decimal {other}; check --decimal"));
                } else if let Some((_, earlier)) = self.relied.filter(|&(relied, _)| relied != mark)
                {
                    return Err(format!(
                        "has a decimal {own}, but line {earlier} was read with a decimal {other}; {ADVICE}"
                    ));
                }
            }
            Marking::Either(own) => {
                let presumed = (own == Point
                    && self.shown == [None; 2]
                    && self.may_presume_point(field, text))
                .then_some(Point);
                let mark = self.settled().or(presumed).ok_or_else(|| {
                    format!("has a {} that may mark thousands or decimals; {ADVICE}", own.name())
                })?;
                self.relied.get_or_insert((mark, line));
                return Ok(mark.settle(text));
            }
        }
        Ok(text.into())
    }

    /// Where commas separate cells they mark no decimals, and where semicolons do they often mark them.
    fn may_presume_point(&self, field: &Field, text: &str) -> bool {
        let Some((digits, scale)) = field.precision() else { return self.separator != b';' };
        let as_thousands = text.bytes().filter(u8::is_ascii_digit).count() as i32;
        self.separator == b','
            || scale >= 3 && self.separator != b';'
            || as_thousands > digits as i32 - scale
    }
}

fn has_three_places(text: &str) -> bool {
    text.rsplit('.')
        .next()
        .is_some_and(|places| places.bytes().take_while(u8::is_ascii_digit).count() == 3)
}
