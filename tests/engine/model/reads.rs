//! Checks that a view reads as the model does.

use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use isam::{Index, Records, View};

use super::Model;
use super::layout::Layout;
use super::listing::{Listing, Row};
use crate::support::{assert_same, pair};

const PROBES: usize = 6;

type Pair<'a> = (&'a [u8], &'a [u8]);

pub fn check_view(view: &View, model: &Model, layout: Layout, rng: &mut Rng) {
    assert_eq!(view.schema(), &model.schema(layout));
    assert_eq!(view.len(), model.len() as u64);
    assert_eq!(view.is_empty(), model.records.is_empty());
    for (key, stored) in &model.records {
        assert_eq!(view.get(key).unwrap(), Some(&stored.data[..]), "get {key:02x?}");
    }
    check_index(view.primary(), &Listing::new(model, layout, None), rng);
    for alternate in model.alternates() {
        let index = view.by(alternate.name).unwrap();
        let listing = Listing::new(model, layout, Some(alternate.name));
        check_index(index, &listing, rng);
        if alternate.is_supplied() {
            let values = index.iter().map(|entry| entry.unwrap().alternate(alternate.name));
            assert_same(values, listing.rows.iter().map(|row| Some(row.value.into())));
        }
    }
}

fn check_index(index: Index, listing: &Listing, rng: &mut Rng) {
    let all = matching(listing, |_| true);
    assert_eq!(index.len(), all.len() as u64, "{index:?}");
    let scan = || index.iter().map(|entry| pair(entry.unwrap()));
    assert_same(scan(), all.iter().copied());
    assert_same(scan().rev(), all.iter().copied().rev());
    check_both_ends(index.iter(), &all, rng);

    for _ in 0..PROBES {
        let value = listing.likely_value(rng);
        let expected = matching(listing, |row| row.value == value);
        let found = index.get(&value).unwrap().map(pair);
        assert_eq!(found, expected.first().copied(), "get {value:02x?} in {index:?}");
        check_both_ends(index.matching(&value).unwrap(), &expected, rng);

        let prefix = listing.likely_prefix(rng);
        let expected = matching(listing, |row| row.value.starts_with(&prefix));
        check_both_ends(index.prefix(&prefix).unwrap(), &expected, rng);

        // Half of the closed ranges end before they start, and are empty.
        let mut ends = match rng.u8(..8) {
            0 => [value.clone(), value],
            1 | 2 => [value, prefix],
            _ => [value, listing.likely_value(rng)],
        };
        rng.shuffle(&mut ends);
        let range = ends.map(|end| bound(end, rng));
        let weights = range.clone().map(|end| end.map(|value| listing.weight(&value)));
        let weights =
            (weights[0].as_ref().map(Vec::as_slice), weights[1].as_ref().map(Vec::as_slice));
        let expected = matching(listing, |row| RangeBounds::<[u8]>::contains(&weights, row.weight));
        check_both_ends(index.range(<(_, _)>::from(range)).unwrap(), &expected, rng);
    }
}

fn matching<'a>(listing: &Listing<'a>, wanted: impl Fn(&Row) -> bool) -> Vec<Pair<'a>> {
    listing.rows.iter().filter(|row| wanted(row)).map(|row| row.pair).collect()
}

fn bound(key: Vec<u8>, rng: &mut Rng) -> Bound<Vec<u8>> {
    match rng.u8(..5) {
        0 => Bound::Unbounded,
        1 | 2 => Bound::Included(key),
        _ => Bound::Excluded(key),
    }
}

/// Takes steps and jumps from either end until the ends meet, and a few more.
fn check_both_ends(mut records: Records, expected: &[Pair], rng: &mut Rng) {
    let mut expected = expected.iter().copied();
    let mut steps_past_the_end = 0;
    while steps_past_the_end < 3 {
        assert_eq!(records.remaining(), expected.len() as u64);
        let jump = rng.usize(..expected.len() / 4 + 3);
        let (found, wanted) = match rng.u8(..8) {
            0 => (records.nth(jump), expected.nth(jump)),
            1 => (records.nth_back(jump), expected.nth_back(jump)),
            2..5 => (records.next(), expected.next()),
            _ => (records.next_back(), expected.next_back()),
        };
        assert_eq!(found.transpose().unwrap().map(pair), wanted);
        steps_past_the_end += usize::from(wanted.is_none());
    }
}
