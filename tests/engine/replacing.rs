//! A transaction's replacements reach the index pages only after its commit. Nobody may notice.

use std::collections::BTreeMap;
use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;
use isam::{AlternateKey, Dataset, Key, Notice, Schema, View};

use crate::support::{Place, assert_same, key};

/// More than a transaction puts off.
const RECORDS: u32 = 6_000;

type Versions = BTreeMap<u32, u32>;

/// The primary key, an alternate one that no replacement changes, and one that some do.
fn record(number: u32, version: u32) -> Vec<u8> {
    [key(number), key(!number), key(version / 2), key(number), key(version)].concat()
}

fn loaded(place: &Place) -> (Dataset, Versions) {
    let schema = Schema::fixed(20)
        .with_key(Key::at(0, 4))
        .with_alternate(AlternateKey::unique("reversed", Key::at(4, 4)))
        .with_alternate(AlternateKey::unique("changing", Key::at(8, 8)));
    let dataset = Dataset::create(place.name(), &schema).unwrap();
    let versions: Versions = (0..RECORDS).map(|number| (2 * number, 0)).collect();
    let mut loader = dataset.loader().unwrap();
    versions.keys().for_each(|&number| loader.insert(record(number, 0)).unwrap());
    loader.commit().unwrap();
    (dataset, versions)
}

#[track_caller]
fn assert_shows(view: &View, versions: &Versions) {
    let records: Vec<_> = versions.iter().map(|(&number, &it)| record(number, it)).collect();
    let by = |name| view.by(name).unwrap().iter().map(|entry| entry.unwrap().data());
    assert_same(view.iter().map(|entry| entry.unwrap().data()), records.iter().map(Vec::as_slice));
    assert_same(by("reversed").rev(), records.iter().map(Vec::as_slice));
    assert!(records.iter().all(|record| view.get(&record[..4]).unwrap() == Some(record)));
    let mut sorted: Vec<_> = records.iter().map(Vec::as_slice).collect();
    sorted.sort_by_key(|record| &record[8..]);
    assert_same(by("changing"), sorted);
}

#[test]
fn replacements_mix_with_changes_that_shift_and_split_their_pages() {
    let (place, mut rng) = (Place::new(), Rng::with_seed(1));
    let (dataset, mut versions) = loaded(&place);
    for (round, changes) in [1, 40, 40, 2_000, 2_000, 20_000].into_iter().enumerate() {
        let held = (round % 2 == 0).then(|| (dataset.snapshot().unwrap(), versions.clone()));
        let mut transaction = dataset.transaction().unwrap();
        // Few keys, so that many are changed more than once.
        for _ in 0..changes {
            let number = rng.u32(..changes.min(2 * RECORDS));
            if number % 7 == 1 && versions.remove(&(number - 1)).is_some() {
                assert!(transaction.delete(key(number - 1)).unwrap());
            }
            let version = versions.entry(number).and_modify(|it| *it += rng.u32(1..3)).or_default();
            transaction.put(record(number, *version)).unwrap();
        }
        assert_shows(&transaction, &versions);
        transaction.commit().unwrap();
        assert_shows(&dataset.snapshot().unwrap(), &versions);
        held.iter().for_each(|(snapshot, versions)| assert_shows(snapshot, versions));
    }
    dataset.close().unwrap();
    assert_shows(&place.open().snapshot().unwrap(), &versions);
    place.assert_sound(versions.len());
}

fn replace_first(count: u32, dataset: &Dataset, version: u32) {
    let mut transaction = dataset.transaction().unwrap();
    (0..count).for_each(|number| transaction.replace(record(2 * number, version)).unwrap());
    transaction.commit().unwrap();
}

#[test]
fn a_reader_beside_the_commits_sees_each_whole_or_not_at_all() {
    let place = Place::new();
    let (dataset, is_done) = (loaded(&place).0, AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                let snapshot = dataset.snapshot().unwrap();
                let mut seen = snapshot.iter().take(1_000).map(|it| &it.unwrap().data()[16..]);
                let first = seen.next();
                assert!(seen.all(|version| Some(version) == first));
            }
        });
        let written = scope.spawn(|| (1..60).for_each(|it| replace_first(1_000, &dataset, it)));
        let written = written.join();
        is_done.store(true, Ordering::Relaxed);
        written.unwrap();
    });
}

/// Runs `check` on copies of a loaded dataset, each with another index page damaged, and expects
/// it to report for some that the damage came to light at the moment that it cares about.
fn with_each_page_damaged(check: impl Fn(&Dataset, Versions) -> bool) {
    let original = Place::new();
    let (dataset, versions) = loaded(&original);
    dataset.close().unwrap();
    let index = fs::read(original.index_file()).unwrap();
    let hits = (1..index.len() / 4096).filter(|page| {
        let (place, mut index) = (original.copy(), index.clone());
        index[page * 4096 + 100] ^= 1;
        fs::write(place.index_file(), index).unwrap();
        check(&place.open(), versions.clone())
    });
    assert!(hits.count() > 0);
}

fn is_rebuilt_by(dataset: &Dataset, work: impl FnOnce()) -> bool {
    let was_quiet = dataset.take_notices().is_empty();
    work();
    was_quiet && matches!(dataset.take_notices()[..], [Notice::IndexRebuilt { .. }])
}

/// A replacement that keeps its alternate keys does not read their pages until after the commit.
#[test]
fn a_damaged_page_that_only_the_commit_meets_is_mended() {
    with_each_page_damaged(|dataset, mut versions| {
        replace_first(1_000, dataset, 1);
        versions.values_mut().take(1_000).for_each(|version| *version = 1);
        let is_hit =
            is_rebuilt_by(dataset, || assert_eq!(dataset.len().unwrap(), u64::from(RECORDS)));
        assert_shows(&dataset.snapshot().unwrap(), &versions);
        is_hit
    });
}

#[test]
fn a_range_whose_far_end_lies_on_a_damaged_page_starts_with_the_replacement() {
    with_each_page_damaged(|dataset, _| {
        let mut transaction = dataset.transaction().unwrap();
        transaction.replace(record(0, 1)).unwrap();
        is_rebuilt_by(dataset, || {
            let first = transaction.range(key(0)..key(RECORDS)).unwrap().next();
            assert_eq!(first.unwrap().unwrap().data(), record(0, 1));
        })
    });
}

/// The frame is in the log's buffer by then, and a rebuild from the log must not take it in.
#[test]
fn an_insertion_that_meets_a_damaged_page_is_no_duplicate_of_itself() {
    with_each_page_damaged(|dataset, mut versions| {
        let mut transaction = dataset.transaction().unwrap();
        let is_hit = is_rebuilt_by(dataset, || {
            for number in (1..RECORDS).step_by(100) {
                transaction.insert(record(number, 0)).unwrap();
                versions.insert(number, 0);
            }
        });
        assert_shows(&transaction, &versions);
        is_hit
    });
}
