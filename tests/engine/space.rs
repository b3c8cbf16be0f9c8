//! The index stays close to the size of its keys.

use isam::{Dataset, Options};

use crate::support::{Place, TINY_BUDGET, key, long_key};

const RECORDS: u32 = 5_000;

fn put_all(dataset: &Dataset, numbers: impl Iterator<Item = u32>, version: u32) {
    let mut transaction = dataset.transaction().unwrap();
    for number in numbers {
        transaction.put((&long_key(number), &key(version))).unwrap();
    }
    transaction.commit().unwrap();
}

/// Half-full pages would take more than twice the bytes of the keys.
fn assert_pages_are_full(load: impl FnOnce(&Dataset)) {
    let place = Place::new();
    load(&place.create());
    let key_bytes = u64::from(RECORDS) * long_key(0).len() as u64;
    let percent = place.index_bytes() * 100 / key_bytes;
    assert!(percent < 130, "the index is {percent}% of its keys");
    place.assert_sound(RECORDS as usize);
}

#[test]
fn sorted_statements_fill_their_pages() {
    assert_pages_are_full(|dataset| {
        for number in 0..RECORDS {
            dataset.insert((&long_key(number), "")).unwrap();
        }
    });
}

#[test]
fn a_sorted_transaction_fills_its_pages() {
    assert_pages_are_full(|dataset| put_all(dataset, 0..RECORDS, 0));
}

#[test]
fn the_loader_fills_its_pages_in_any_order() {
    for stride in [1, 7_919] {
        assert_pages_are_full(|dataset| {
            let mut loader = dataset.loader().unwrap();
            for number in (0..RECORDS).map(|number| number * stride % RECORDS) {
                loader.insert((&long_key(number), "")).unwrap();
            }
            loader.commit().unwrap();
        });
    }
}

/// Each round changes every page, so without reuse the index would grow by its own size each time.
fn assert_pages_are_reused(options: &Options, round: impl Fn(Dataset, &Place, u32) -> Dataset) {
    let place = Place::new();
    put_all(&place.create(), 0..RECORDS, 0);
    let loaded = place.index_bytes();
    let mut dataset = options.open(place.name()).unwrap();
    for version in 1..=20 {
        dataset = round(dataset, &place, version);
        let now = place.index_bytes();
        assert!(now <= 5 * loaded, "{loaded} bytes became {now} in round {version}");
    }
    dataset.close().unwrap();
    place.assert_sound(RECORDS as usize);
}

#[test]
fn pages_are_reused_across_reopening() {
    assert_pages_are_reused(&Options::new(), |dataset, place, version| {
        put_all(&dataset, (0..RECORDS).step_by(5), version);
        dataset.close().unwrap();
        place.open()
    });
}

#[test]
fn pages_are_reused_while_the_dataset_stays_open() {
    let options = Options::new().memory_budget(TINY_BUDGET);
    assert_pages_are_reused(&options, |dataset, _, version| {
        put_all(&dataset, (0..RECORDS).step_by(5), version);
        dataset
    });
}

#[test]
fn pages_of_a_rolled_back_transaction_are_reused() {
    let options = Options::new().memory_budget(TINY_BUDGET);
    assert_pages_are_reused(&options, |dataset, _, _| {
        let mut transaction = dataset.transaction().unwrap();
        for number in (0..RECORDS).step_by(5) {
            transaction.put((&long_key(number), "undone")).unwrap();
        }
        drop(transaction);
        dataset
    });
}

#[test]
fn pages_emptied_by_deletion_are_reused() {
    assert_pages_are_reused(&Options::new(), |dataset, place, version| {
        let first = version * RECORDS;
        for old in first - RECORDS..first {
            assert!(dataset.delete(long_key(old)).unwrap());
        }
        put_all(&dataset, first..first + RECORDS, version);
        dataset.close().unwrap();
        place.open()
    });
}
