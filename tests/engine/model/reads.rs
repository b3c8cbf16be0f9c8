//! Checks that a view reads as the model does.

use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use isam::{Records, View};

use super::Model;
use super::layout::Layout;
use crate::support::{assert_same, pair};

const PROBES: usize = 8;

type Pair<'a> = (&'a [u8], &'a [u8]);

pub fn check_view(view: &View, model: &Model, layout: Layout, rng: &mut Rng) {
    assert_eq!(view.len(), model.len() as u64);
    assert_eq!(view.is_empty(), model.is_empty());
    let all = matching(model, |_| true);
    let scan = || view.iter().map(|entry| pair(entry.unwrap()));
    assert_same(scan(), all.iter().copied());
    assert_same(scan().rev(), all.iter().copied().rev());
    for &(key, data) in &all {
        assert_eq!(view.get(key).unwrap(), Some(data), "get {key:02x?}");
    }
    check_both_ends(view.iter(), &all, rng);

    for _ in 0..PROBES {
        let key = layout.likely_key(model, rng);
        let expected = model.get(&key).map(Vec::as_slice);
        assert_eq!(view.get(&key).unwrap(), expected, "get {key:02x?}");

        let prefix = layout.likely_prefix(model, rng);
        let expected = matching(model, |key| key.starts_with(&prefix));
        check_both_ends(view.prefix(&prefix).unwrap(), &expected, rng);

        // Half of the closed ranges end before they start, and are empty.
        let other = match rng.u8(..8) {
            0 => key.clone(),
            _ => layout.likely_key(model, rng),
        };
        let range = (bound(key, rng), bound(other, rng));
        let expected = matching(model, |key| range.contains(key));
        check_both_ends(view.range::<Vec<u8>>(range).unwrap(), &expected, rng);
    }
}

fn matching(model: &Model, wanted: impl Fn(&Vec<u8>) -> bool) -> Vec<Pair<'_>> {
    let records = model.iter().filter(|(key, _)| wanted(key));
    records.map(|(key, data)| (&key[..], &data[..])).collect()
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
