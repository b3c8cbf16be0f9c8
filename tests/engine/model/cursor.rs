//! A cursor beside a model of its position.

use fastrand::Rng;
use isam::{Cursor, Relation, Source};

use super::Model;
use super::layout::Layout;
use super::listing::{Listing, Row};
use super::state::Rank;
use crate::support::pair;

const MOST_MOVES: usize = 12;

pub struct CheckedCursor {
    /// `None` for the primary key.
    pub key_name: Option<&'static str>,
    cursor: Cursor,
    position: Position,
}

#[derive(Clone, Debug)]
enum Position {
    New,
    BeforeFirst,
    /// The record may since have been deleted, or have taken another value.
    At(Rank),
    AfterLast,
}

#[derive(Debug)]
enum Move {
    First,
    Last,
    Next,
    Previous,
    Skip(i64),
    Stay,
    Seek(Relation, Vec<u8>),
    SeekPartial(Relation, Vec<u8>),
}

impl CheckedCursor {
    pub fn new(key_name: Option<&'static str>) -> Self {
        let cursor = key_name.map_or_else(Cursor::new, Cursor::by);
        Self { key_name, cursor, position: Position::New }
    }

    /// A cursor on any of the model's keys.
    pub fn any(model: &Model, rng: &mut Rng) -> Self {
        let filing = model.filings.get(rng.usize(..=model.filings.len()));
        Self::new(filing.map(|filing| filing.alternate.name))
    }

    /// A write that was rolled back has no promised place among duplicates written later.
    pub fn leave_undone_write(&mut self, model: &Model) {
        if matches!(self.position, Position::At((_, since)) if since > model.clock) {
            *self = Self::new(self.key_name);
        }
    }

    /// Makes a few random moves.
    pub fn wander<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        model: &Model,
        layout: Layout,
        rng: &mut Rng,
    ) {
        let (source, listing) = (source.into(), Listing::new(model, layout, self.key_name));
        for _ in 0..rng.usize(1..=MOST_MOVES) {
            self.make(Move::any(&listing, rng), source, &listing);
        }
    }

    fn make(&mut self, chosen: Move, source: Source, listing: &Listing) {
        let from = self.position.clone();
        let expected = self.position.make(&chosen, listing).map(|row| row.pair);
        let cursor = &mut self.cursor;
        let found = match &chosen {
            Move::First => cursor.first(source),
            Move::Last => cursor.last(source),
            Move::Next => cursor.next(source),
            Move::Previous => cursor.previous(source),
            Move::Skip(count) => cursor.skip(source, *count),
            Move::Stay => cursor.skip(source, 0),
            Move::Seek(relation, key) => cursor.seek(source, *relation, key),
            Move::SeekPartial(relation, prefix) => cursor.seek_partial(source, *relation, prefix),
        };
        let found = found.unwrap().map(pair);
        assert_eq!(found, expected, "{chosen:?} from {from:?} by {:?}", self.key_name);
        if expected.is_some() {
            assert_eq!(cursor.current().map(pair), expected);
        } else if matches!(chosen, Move::First | Move::Last) {
            // No position is promised after these find the dataset empty.
            *self = Self::new(self.key_name);
        }
    }
}

impl Move {
    fn any(listing: &Listing, rng: &mut Rng) -> Self {
        use Relation::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
        let relations = [Equal, GreaterOrEqual, Greater, LessOrEqual, Less];
        let relation = rng.choice(relations).unwrap();
        let distance = rng.i64(1..listing.rows.len() as i64 / 2 + 3);
        match rng.u8(..17) {
            0 => Self::First,
            1 => Self::Last,
            2 => Self::Skip(distance),
            3 => Self::Skip(-distance),
            4 | 5 => Self::Seek(relation, listing.likely_value(rng)),
            6 | 7 => Self::SeekPartial(relation, listing.likely_prefix(rng)),
            8..12 => Self::Next,
            12 => Self::Stay,
            _ => Self::Previous,
        }
    }
}

impl Position {
    /// Gives the record landed on.
    fn make<'a>(&mut self, chosen: &Move, listing: &Listing<'a>) -> Option<Row<'a>> {
        let rows = &listing.rows[..];
        let found = match chosen {
            Move::First => rows.first().copied(),
            Move::Last => rows.last().copied(),
            Move::Next => self.around(rows).2.first().copied(),
            Move::Previous => self.around(rows).0.last().copied(),
            Move::Stay => self.around(rows).1.first().copied(),
            Move::Skip(count) => {
                let step = if *count < 0 { Move::Previous } else { Move::Next };
                (0..count.abs()).fold(None, |_, _| self.make(&step, listing))
            }
            Move::Seek(relation, value) => seek(listing, *relation, value, usize::MAX),
            Move::SeekPartial(relation, prefix) => seek(listing, *relation, prefix, prefix.len()),
        };
        match (found, chosen) {
            (Some(row), _) => *self = Self::At((row.weight.to_vec(), row.since)),
            (None, Move::Next) => *self = Self::AfterLast,
            (None, Move::Previous) => *self = Self::BeforeFirst,
            (None, _) => {}
        }
        found
    }

    /// The rows before the position, at it and after it.
    fn around<'r, 'a>(&self, rows: &'r [Row<'a>]) -> (&'r [Row<'a>], &'r [Row<'a>], &'r [Row<'a>]) {
        match self {
            Self::New => (rows, &[], rows),
            Self::BeforeFirst => (&[], &[], rows),
            Self::AfterLast => (rows, &[], &[]),
            Self::At((weight, since)) => {
                let order = |row: &Row| (row.weight, row.since).cmp(&(weight, *since));
                let start = rows.partition_point(|row| order(row).is_lt());
                let end = rows.partition_point(|row| order(row).is_le());
                (&rows[..start], &rows[start..end], &rows[end..])
            }
        }
    }
}

/// Compares no more than the first `len` bytes of each value.
fn seek<'a>(
    listing: &Listing<'a>,
    relation: Relation,
    sought: &[u8],
    len: usize,
) -> Option<Row<'a>> {
    let sought = listing.weight(sought);
    let order = |row: &Row| row.weight[..row.weight.len().min(len)].cmp(&sought);
    let mut rows = listing.rows.iter().copied();
    match relation {
        Relation::Equal => rows.find(|row| order(row).is_eq()),
        Relation::GreaterOrEqual => rows.find(|row| order(row).is_ge()),
        Relation::Greater => rows.find(|row| order(row).is_gt()),
        Relation::LessOrEqual => rows.rfind(|row| order(row).is_le()),
        Relation::Less => rows.rfind(|row| order(row).is_lt()),
    }
}
