//! Named counters.

use std::fs;

use isam::{AlternateKey, Dataset, ErrorKind, Key, Options};

use crate::support::{Place, key, refusal};

fn listed(dataset: &Dataset) -> Vec<(String, u64)> {
    let snapshot = dataset.snapshot().unwrap();
    snapshot.sequences().unwrap().map(|(name, last)| (name.to_owned(), last)).collect()
}

#[test]
fn a_number_is_given_again_only_if_it_was_rolled_back() {
    let place = Place::new();
    let (dataset, other) = (place.create(), place.open());
    assert_eq!([&dataset, &other].map(|it| it.next_number("a").unwrap()), [1, 2]);
    let before = dataset.snapshot().unwrap();
    let mut transaction = dataset.transaction().unwrap();
    assert_eq!(transaction.next_number("a").unwrap(), 3);
    let savepoint = transaction.savepoint().unwrap();
    assert_eq!(["a", "b"].map(|name| transaction.next_number(name).unwrap()), [4, 1]);
    transaction.rollback_to(&savepoint).unwrap();
    transaction.skip_numbers("a", 2).and_then(|()| transaction.skip_numbers("c", 500)).unwrap();
    transaction.commit().unwrap();
    assert_eq!(dataset.transaction().unwrap().next_number("c").unwrap(), 501);
    assert_eq!(listed(&other), [("a".into(), 3), ("c".into(), 500)]);
    assert_eq!((before.last_number("a").unwrap(), before.last_number("c").unwrap()), (2, 0));
}

#[test]
fn they_go_through_everything_that_rewrites_or_copies_a_dataset() {
    let place = Place::new();
    let dataset = place.create();
    let load = |order: [u32; 2]| {
        let mut loader = dataset.loader().unwrap();
        order.into_iter().for_each(|number| loader.insert((&key(number), "x")).unwrap());
        loader.commit().unwrap();
    };
    let steps: [&dyn Fn(); 7] = [
        &|| load([1, 2]),
        &|| _ = dataset.clear().unwrap(),
        &|| load([2, 1]),
        &|| dataset.compact().unwrap(),
        &|| dataset.rebuild().unwrap(),
        &|| dataset.add_key(AlternateKey::with_duplicates("k", Key::at(0, 1))).unwrap(),
        &|| dataset.compact().unwrap(),
    ];
    for (step, number) in steps.into_iter().zip(1..) {
        assert_eq!(dataset.next_number("n").unwrap(), number);
        step();
        assert!(Options::new().verify(place.name()).unwrap().faults.is_empty());
    }
    let ([backup, restored, salvaged], mut dump) = ([(); 3].map(|()| Place::new()), Vec::new());
    dataset.backup(backup.name()).and_then(|()| dataset.dump(&mut dump)).unwrap();
    Options::new().restore(restored.name(), &dump[..]).unwrap();
    Options::new().salvage(place.name(), salvaged.name()).unwrap();
    dataset.close().unwrap();
    for copy in [place, backup, restored, salvaged] {
        copy.assert_sound(2);
        assert_eq!(copy.open().next_number("n").unwrap(), 8);
        fs::remove_file(copy.index_file()).unwrap();
        assert_eq!(copy.open().next_number("n").unwrap(), 9);
    }
}

#[test]
fn a_compaction_carries_over_the_numbers_that_are_drawn_meanwhile() {
    let place = Place::new();
    place.create().insert(("a", "")).unwrap();
    let other = std::sync::Arc::new(place.open());
    let drawing = std::sync::Arc::clone(&other);
    let options = Options::new().progress(move |_| _ = drawing.next_number("n").unwrap());
    let dataset = options.open(place.name()).unwrap();
    let before = other.next_number("n").unwrap();
    dataset.compact().unwrap();
    assert!(other.next_number("n").unwrap() > before + 1);
}

#[test]
fn their_limits_are_refused_and_change_nothing() {
    let place = Place::new();
    let dataset = place.create();
    let mut transaction = dataset.transaction().unwrap();
    transaction.skip_numbers("spent", u64::MAX).unwrap();
    for name in ["", &"x".repeat(256), "spent"] {
        assert_eq!(refusal(transaction.next_number(name)), Some(ErrorKind::InvalidSchema));
    }
    (1..1000).for_each(|number| _ = transaction.next_number(&format!("{number:255}")).unwrap());
    assert_eq!(refusal(transaction.next_number("one more")), Some(ErrorKind::InvalidSchema));
    transaction.commit().and_then(|()| dataset.close()).unwrap();
    assert_eq!(listed(&place.open()).len(), 1000);
}
