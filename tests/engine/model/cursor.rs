//! A cursor beside a model of its position.

use std::ops::Bound::{Excluded, Unbounded};

use fastrand::Rng;
use isam::{Cursor, Relation, Source};

use super::Model;
use super::layout::Layout;
use crate::support::pair;

pub struct CheckedCursor {
    cursor: Cursor,
    position: Position,
}

#[derive(Clone, Debug)]
enum Position {
    New,
    BeforeFirst,
    /// The record may since have been deleted.
    At(Vec<u8>),
    AfterLast,
}

#[derive(Debug)]
enum Move {
    First,
    Last,
    Next,
    Previous,
    Skip(i64),
    Seek(Relation, Vec<u8>),
    SeekPartial(Relation, Vec<u8>),
}

impl CheckedCursor {
    pub fn new() -> Self {
        Self { cursor: Cursor::new(), position: Position::New }
    }

    /// Makes one random move.
    pub fn wander<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        model: &Model,
        layout: Layout,
        rng: &mut Rng,
    ) {
        let chosen = Move::any(model, layout, rng);
        let from = self.position.clone();
        let expected = self.position.make(&chosen, model);
        let expected = expected.map(|key| (&key[..], &model[key][..]));
        let cursor = &mut self.cursor;
        let found = match &chosen {
            Move::First => cursor.first(source),
            Move::Last => cursor.last(source),
            Move::Next => cursor.next(source),
            Move::Previous => cursor.previous(source),
            Move::Skip(count) => cursor.skip(source, *count),
            Move::Seek(relation, key) => cursor.seek(source, *relation, key),
            Move::SeekPartial(relation, prefix) => cursor.seek_partial(source, *relation, prefix),
        };
        let found = found.unwrap().map(pair);
        assert_eq!(found, expected, "{chosen:?} from {from:?}");
        if expected.is_some() {
            assert_eq!(cursor.current().map(pair), expected);
        } else if matches!(chosen, Move::First | Move::Last) {
            // No position is promised after these find the dataset empty.
            *self = Self::new();
        }
    }
}

impl Move {
    fn any(model: &Model, layout: Layout, rng: &mut Rng) -> Self {
        use Relation::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
        let relations = [Equal, GreaterOrEqual, Greater, LessOrEqual, Less];
        let relation = rng.choice(relations).unwrap();
        let distance = rng.i64(1..model.len() as i64 / 2 + 3);
        match rng.u8(..16) {
            0 => Self::First,
            1 => Self::Last,
            2 => Self::Skip(distance),
            3 => Self::Skip(-distance),
            4 | 5 => Self::Seek(relation, layout.likely_key(model, rng)),
            6 | 7 => Self::SeekPartial(relation, layout.likely_prefix(model, rng)),
            8..12 => Self::Next,
            _ => Self::Previous,
        }
    }
}

impl Position {
    /// Gives the key landed on.
    fn make<'a>(&mut self, chosen: &Move, model: &'a Model) -> Option<&'a Vec<u8>> {
        let found = match chosen {
            Move::First => model.keys().next(),
            Move::Last => model.keys().next_back(),
            Move::Next => self.forwards(model),
            Move::Previous => self.backwards(model),
            Move::Skip(count) => {
                let step = if *count < 0 { Move::Previous } else { Move::Next };
                (0..count.abs()).fold(None, |_, _| self.make(&step, model))
            }
            Move::Seek(relation, key) => seek(model, *relation, key, usize::MAX),
            Move::SeekPartial(relation, prefix) => seek(model, *relation, prefix, prefix.len()),
        };
        match (found, chosen) {
            (Some(key), _) => *self = Self::At(key.clone()),
            (None, Move::Next) => *self = Self::AfterLast,
            (None, Move::Previous) => *self = Self::BeforeFirst,
            (None, _) => {}
        }
        found
    }

    fn forwards<'a>(&self, model: &'a Model) -> Option<&'a Vec<u8>> {
        match self {
            Self::New | Self::BeforeFirst => model.keys().next(),
            Self::At(key) => Some(model.range::<Vec<u8>, _>((Excluded(key), Unbounded)).next()?.0),
            Self::AfterLast => None,
        }
    }

    fn backwards<'a>(&self, model: &'a Model) -> Option<&'a Vec<u8>> {
        match self {
            Self::New | Self::AfterLast => model.keys().next_back(),
            Self::At(key) => Some(model.range::<Vec<u8>, _>(..key).next_back()?.0),
            Self::BeforeFirst => None,
        }
    }
}

/// Compares no more than the first `len` bytes of each key.
fn seek<'a>(
    model: &'a Model,
    relation: Relation,
    sought: &[u8],
    len: usize,
) -> Option<&'a Vec<u8>> {
    let order = |key: &[u8]| key[..key.len().min(len)].cmp(sought);
    let mut keys = model.keys();
    match relation {
        Relation::Equal => keys.find(|key| order(key).is_eq()),
        Relation::GreaterOrEqual => keys.find(|key| order(key).is_ge()),
        Relation::Greater => keys.find(|key| order(key).is_gt()),
        Relation::LessOrEqual => keys.rfind(|key| order(key).is_le()),
        Relation::Less => keys.rfind(|key| order(key).is_lt()),
    }
}
