//! Ranges, cursors, locks and transactions of one table.

use isam::{Relation, Wait};

use super::*;

#[test]
fn ranges_and_prefixes_of_every_key() {
    let (_folder, table) = people();
    let snapshot = table.snapshot().unwrap();
    assert_eq!(ids(snapshot.range(3..=10)), [9, 10]);
    assert_eq!(ids(snapshot.range(10..)), [10, 300]);
    assert_eq!(snapshot.iter().rev().nth(1).unwrap().unwrap().id, 10);
    let (city, place) = (snapshot.by(Person::CITY).unwrap(), snapshot.by(Person::PLACE).unwrap());
    assert_eq!(ids(city.matching("Paris")), [300, 10]);
    assert_eq!(ids(city.matching("Par")), [0_u64; 0]);
    assert_eq!(ids(city.prefix("Par")), [300, 10, 9]);
    assert_eq!(ids(city.prefix("")), [300, 10, 9, 2]);
    assert_eq!(ids(city.range("Paris".."Rome")), [300, 10, 9]);
    assert_eq!(ids(city.range(..="Paris")), [300, 10]);
    assert_eq!(ids(place.prefix(("Paris",))), [300, 10]);
    assert_eq!(ids(place.prefix(("Par",))), [0_u64; 0]);
    assert_eq!(ids(place.range(("Paris", 10)..("Rome", 41))), [10, 9]);
}

#[test]
fn a_cursor_goes_on_while_records_change() {
    let (_folder, table) = people();
    let id = |found: Result<Option<Person>>| found.unwrap().map(|person| person.id);
    let mut cursor = table.cursor();
    assert_eq!(id(cursor.seek(&table, Relation::GreaterOrEqual, 3)), Some(9));
    assert!(table.delete(10).unwrap());
    assert_eq!(id(cursor.next(&table)), Some(300));
    assert_eq!(id(cursor.skip(&table, -2)), Some(2));

    let (mut transaction, mut by_place) =
        (table.transaction().unwrap(), table.cursor_by(Person::PLACE));
    transaction.insert(&person(5, None, "Oslo", 1)).unwrap();
    assert_eq!(id(by_place.last(&transaction)), Some(2));
    assert_eq!(id(by_place.previous(&transaction)), Some(9));
    assert_eq!(id(by_place.first(&transaction)), Some(5));
}

#[test]
fn a_transaction_reads_its_changes_and_a_snapshot_does_not() {
    let (_folder, table) = people();
    let (before, mut transaction) = (table.snapshot().unwrap(), table.transaction().unwrap());
    transaction.replace(&person(2, None, "Oslo", 41)).unwrap();
    let savepoint = transaction.savepoint().unwrap();
    assert_eq!(transaction.delete_range(9..=10).unwrap(), 2);
    assert_eq!(ids(Ok(transaction.iter())), [2, 300]);
    transaction.rollback_to(&savepoint).unwrap();
    assert!(transaction.delete(9).unwrap());
    transaction.skip_numbers("id", 300).unwrap();
    transaction.commit().unwrap();
    assert_eq!(table.next_number("id").unwrap(), 301);
    assert_eq!((table.len().unwrap(), table.get_by(Person::CITY, "Rome").unwrap()), (3, None));
    assert_eq!((before.len(), before.get(2).unwrap().unwrap().city), (4, "Rome".into()));
}

#[test]
fn a_locked_record_is_kept_from_other_handles() {
    let (folder, table) = people();
    let other = Table::<Person>::open(folder.path().join("t")).unwrap();
    table.lock(10, Wait::Never).unwrap();
    assert_refused(other.lock(10, Wait::Never), ErrorKind::Locked, "id = 10");
    other.lock(9, Wait::Never).unwrap();
    table.unlock(10).unwrap();
    other.lock(10, Wait::Never).unwrap();
}
