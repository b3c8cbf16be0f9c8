//! Rolling back part of a transaction, and deleting many records at once.

use std::collections::BTreeMap;
use std::fs;

use fastrand::Rng;
use isam::{AlternateKey, Dataset, ErrorKind, Key, Options, Schema, View, Wait};

use crate::support::{Place, TINY_BUDGET, assert_same, key, pair, primary_keys, refusal};

type Model = BTreeMap<[u8; 4], Vec<u8>>;

fn tagged(place: &Place) -> Dataset {
    let tag = AlternateKey::with_duplicates("tag", Key::at(0, 1));
    let schema = Schema::variable(1 << 20).with_alternate(tag);
    Options::new().memory_budget(TINY_BUDGET).create(place.name(), &schema).unwrap()
}

#[track_caller]
fn assert_holds(view: &View, model: &Model) {
    let expected = model.iter().map(|(key, data)| (&key[..], &data[..]));
    assert_same(view.iter().map(|entry| pair(entry.unwrap())), expected);
    let by_tag = view.by("tag").unwrap().iter().map(Result::unwrap);
    assert_eq!(by_tag.filter(|entry| model[entry.key()] == entry.data()).count(), model.len());
}

/// Long records make the transaction write to the file, in short pieces and then in aligned ones.
#[test]
fn random_changes_and_rollbacks_agree_with_a_model() {
    for (seed, longest) in (0..).zip([50, 50, 50, 30_000, 300_000, 300_000]) {
        let (place, mut rng, mut model) = (Place::new(), Rng::with_seed(seed), Model::new());
        let dataset = tagged(&place);
        for _ in 0..3 {
            let (mut transaction, mut saved) = (dataset.transaction().unwrap(), Vec::new());
            for _ in 0..120 {
                let key = key(rng.u32(..30));
                match rng.u8(..12) {
                    0 | 1 => saved.push((transaction.savepoint().unwrap(), model.clone())),
                    2 if !saved.is_empty() => {
                        saved.truncate(rng.usize(saved.len().div_ceil(2)..=saved.len()));
                        let (savepoint, then) = saved.last().unwrap();
                        transaction.rollback_to(savepoint).unwrap();
                        model = then.clone();
                        assert_holds(&transaction, &model);
                    }
                    3 => assert_eq!(transaction.delete(key).unwrap(), model.remove(&key).is_some()),
                    _ => {
                        let data = vec![rng.u8(..3); rng.usize(1..longest)];
                        transaction.put((&key, &data)).unwrap();
                        model.insert(key, data);
                    }
                }
            }
            transaction.commit().unwrap();
            assert_holds(&dataset.snapshot().unwrap(), &model);
            assert_holds(&place.copy().open().snapshot().unwrap(), &model);
        }
        dataset.close().unwrap();
        place.assert_sound(model.len());
    }
}

#[test]
fn a_savepoint_of_another_transaction_or_of_an_undone_moment_is_refused() {
    let place = Place::new();
    let dataset = tagged(&place);
    let foreign = dataset.transaction().unwrap().savepoint().unwrap();
    let mut transaction = dataset.transaction().unwrap();
    let first = transaction.savepoint().unwrap();
    transaction.insert(("undone", "x")).unwrap();
    let second = transaction.savepoint().unwrap();
    transaction.rollback_to(&first).unwrap();
    transaction.insert(("kept", "x")).unwrap();
    for savepoint in [foreign, second] {
        assert_eq!(refusal(transaction.rollback_to(&savepoint)), Some(ErrorKind::InvalidSavepoint));
    }
    transaction.commit().unwrap();
    assert_eq!(primary_keys(&dataset, "tag"), "kept");
}

#[test]
fn a_transaction_that_was_rolled_back_to_its_start_leaves_no_trace() {
    let place = Place::new();
    let dataset = tagged(&place);
    let before = dataset.info().unwrap().data_bytes;
    let mut transaction = dataset.transaction().unwrap();
    let start = transaction.savepoint().unwrap();
    transaction.insert(("written out", &vec![1; 500_000])).unwrap();
    transaction.rollback_to(&start).unwrap();
    transaction.commit().unwrap();
    assert_eq!(fs::metadata(place.data_file()).unwrap().len(), before);
}

#[test]
fn a_range_is_deleted_by_any_key_whole_or_not_at_all() {
    let place = Place::new();
    let dataset = tagged(&place);
    for (key, tag) in ["a", "b", "c", "d", "e", "f"].into_iter().zip(["x", "y"].into_iter().cycle())
    {
        dataset.insert((key, tag)).unwrap();
    }
    let impatient = Options::new().wait(Wait::Never).open(place.name()).unwrap();
    dataset.lock("e", Wait::Never).unwrap();
    let mut transaction = impatient.transaction().unwrap();
    transaction.insert(("g", "x")).unwrap();
    let refused = transaction.delete_all(|view| view.by("tag")?.matching("x"));
    assert_eq!(refusal(refused), Some(ErrorKind::Locked));
    assert_eq!(transaction.delete_all(|view| view.range("b".."d")).unwrap(), 2);
    transaction.commit().unwrap();
    assert_eq!(primary_keys(&dataset, "tag"), "aegdf");
    assert_eq!(dataset.delete_all(|view| view.by("tag")?.prefix("x")).unwrap(), 3);
    assert_eq!(
        refusal(dataset.delete_all(|view| view.by("none")?.prefix(""))),
        Some(ErrorKind::NoAlternateKey)
    );
    assert_eq!((dataset.clear().unwrap(), dataset.clear().unwrap()), (2, 0));
    place.assert_sound(0);
}

#[test]
fn a_dataset_far_beyond_the_budget_is_emptied() {
    let place = Place::new();
    let dataset = tagged(&place);
    let mut loader = dataset.loader().unwrap();
    (0..60_000).for_each(|number| loader.insert((&key(number), &[number as u8])).unwrap());
    loader.commit().unwrap();
    let before = dataset.snapshot().unwrap();
    assert_eq!(dataset.clear().unwrap(), 60_000);
    assert_eq!(before.iter().filter(Result::is_ok).count(), 60_000);
    place.assert_sound(0);
}
