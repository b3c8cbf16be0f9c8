//! Cursors at the ends of a dataset and among deleted records.

use isam::{Cursor, Dataset, Relation};

use crate::support::{Place, long_key, number};

fn holding(numbers: impl IntoIterator<Item = u32>) -> (Place, Dataset) {
    let place = Place::new();
    let dataset = place.create();
    for number in numbers {
        dataset.insert((&long_key(number), "record")).unwrap();
    }
    (place, dataset)
}

#[test]
fn reads_backwards_from_between_two_keys() {
    let (_place, dataset) = holding([10, 20, 30]);
    let mut cursor = Cursor::new();
    let found = cursor.seek(&dataset, Relation::LessOrEqual, long_key(25));
    assert_eq!(number(found), Some(20));
    assert_eq!(number(cursor.previous(&dataset)), Some(10));
    assert_eq!(number(cursor.previous(&dataset)), None);
}

/// Takes a dataset or a transaction.
macro_rules! scan_and_delete {
    ($writer:expr) => {{
        let mut cursor = Cursor::new();
        let mut visited = Vec::new();
        while let Some(found) = number(cursor.next(&$writer)) {
            assert!($writer.delete(long_key(found)).unwrap());
            visited.push(found);
        }
        visited
    }};
}

#[test]
fn deleting_during_a_scan_visits_every_record() {
    let (_place, dataset) = holding(1..=4);
    assert_eq!(scan_and_delete!(dataset), [1, 2, 3, 4]);
    assert_eq!(dataset.len().unwrap(), 0);
}

#[test]
fn deleting_during_a_scan_visits_every_uncommitted_record() {
    let (_place, dataset) = holding([]);
    let mut transaction = dataset.transaction().unwrap();
    for number in 1..=4 {
        transaction.insert((&long_key(number), "record")).unwrap();
    }
    assert_eq!(scan_and_delete!(transaction), [1, 2, 3, 4]);
    transaction.commit().unwrap();
    assert_eq!(number(Cursor::new().first(&dataset)), None);
}

#[test]
fn the_last_record_is_found_while_deleting_from_the_top() {
    let (_place, dataset) = holding(0..1_000);
    let mut cursor = Cursor::new();
    for top in (0..1_000).rev() {
        assert_eq!(number(cursor.last(&dataset)), Some(top));
        assert!(dataset.delete(long_key(top)).unwrap());
    }
    assert_eq!(number(cursor.last(&dataset)), None);
}

#[test]
fn the_nearest_survivors_are_found_from_inside_an_emptied_run() {
    let (_place, dataset) = holding(0..1_000);
    let mut stranded = [Cursor::new(), Cursor::new()];
    for cursor in &mut stranded {
        let found = cursor.seek(&dataset, Relation::Equal, long_key(500));
        assert_eq!(number(found), Some(500));
    }
    for gone in 200..800 {
        assert!(dataset.delete(long_key(gone)).unwrap());
    }
    assert_eq!(number(stranded[0].next(&dataset)), Some(800));
    assert_eq!(number(stranded[1].previous(&dataset)), Some(199));

    for gone in 200..800 {
        let seek = |relation| number(Cursor::new().seek(&dataset, relation, long_key(gone)));
        assert_eq!(seek(Relation::Equal), None);
        assert_eq!(seek(Relation::GreaterOrEqual), Some(800));
        assert_eq!(seek(Relation::Greater), Some(800));
        assert_eq!(seek(Relation::LessOrEqual), Some(199));
        assert_eq!(seek(Relation::Less), Some(199));
    }
}

#[test]
fn turning_round_off_either_end_gives_the_record_at_that_end() {
    let (_place, dataset) = holding([10, 20, 30]);
    for overshoot in 1..=3 {
        let mut cursor = Cursor::new();
        assert_eq!(number(cursor.last(&dataset)), Some(30));
        for _ in 0..overshoot {
            assert_eq!(number(cursor.next(&dataset)), None);
        }
        assert_eq!(number(cursor.previous(&dataset)), Some(30));

        assert_eq!(number(cursor.first(&dataset)), Some(10));
        for _ in 0..overshoot {
            assert_eq!(number(cursor.previous(&dataset)), None);
        }
        assert_eq!(number(cursor.next(&dataset)), Some(10));
    }
}

#[test]
fn the_longest_skips_run_off_the_ends() {
    let (_place, dataset) = holding([10, 20, 30]);
    let mut cursor = Cursor::new();
    assert_eq!(number(cursor.skip(&dataset, 2)), Some(20));
    assert_eq!(number(cursor.skip(&dataset, i64::MAX)), None);
    assert_eq!(number(cursor.previous(&dataset)), Some(30));
    assert_eq!(number(cursor.skip(&dataset, i64::MIN)), None);
    assert_eq!(number(cursor.next(&dataset)), Some(10));

    let snapshot = dataset.snapshot().unwrap();
    let mut records = snapshot.range(long_key(20)..).unwrap();
    assert!(records.nth(usize::MAX).is_none());
    assert!(snapshot.iter().nth_back(usize::MAX).is_none());
}
