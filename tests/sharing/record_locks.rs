//! Record locks between two handles of one process.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use isam::{Collation, Dataset, ErrorKind, Key, KeyPart, PartType, Schema, Wait};

use crate::sharers::{MOMENT, PATIENT, text};
use crate::support::{Place, refusal};

/// A handle that has locked the record "a", and another one.
fn holder_and_other(place: &Place, wait: Wait) -> (Dataset, Dataset) {
    let holder = place.create();
    holder.insert(("a", "old")).unwrap();
    holder.lock("a", Wait::Never).unwrap();
    (holder, place.open_waiting(wait))
}

#[track_caller]
fn assert_locked_out(dataset: &Dataset, key: &str) {
    assert!(dataset.is_locked_by_another(key).unwrap());
    let error = dataset.lock(key, Wait::Never).unwrap_err();
    assert_eq!((error.kind(), error.key()), (ErrorKind::Locked, Some(key.as_bytes())));
}

#[test]
fn closing_one_handle_frees_its_locks_and_no_others() {
    let place = Place::new();
    let (holder, other) = holder_and_other(&place, Wait::Never);
    other.lock("b", Wait::Never).unwrap();
    other.unlock("a").unwrap();
    other.close().unwrap();

    let third = place.open();
    assert_locked_out(&third, "a");
    third.lock("b", Wait::Never).unwrap();
    let _outlives_its_handle = holder.snapshot().unwrap();
    drop(holder);
    third.lock("a", Wait::Never).unwrap();
}

#[test]
fn locking_or_unlocking_twice_is_the_same_as_once() {
    let place = Place::new();
    let (holder, other) = holder_and_other(&place, Wait::Never);
    holder.lock("a", Wait::Never).unwrap();
    holder.unlock("a").unwrap();
    other.lock("a", Wait::Never).unwrap();
    holder.unlock("a").unwrap();
    assert_locked_out(&holder, "a");
    other.unlock_all().unwrap();
    holder.lock("a", Wait::Never).unwrap();
}

#[test]
fn a_timed_wait_lasts_its_time_and_names_the_record() {
    let place = Place::new();
    let (_holder, other) = holder_and_other(&place, Wait::Never);
    let started = Instant::now();
    let error = other.lock("a", Wait::For(MOMENT)).unwrap_err();
    assert!(started.elapsed() >= MOMENT);
    assert_eq!(error.kind(), ErrorKind::Locked);
    assert!(error.to_string().contains("holds the record \"a\""), "{error}");
}

#[test]
fn a_waiter_gets_the_lock_and_the_holders_change() {
    for wait in [PATIENT, Wait::Forever] {
        let place = Place::new();
        let (holder, other) = holder_and_other(&place, Wait::Never);
        let waiter = thread::spawn(move || other.lock("a", wait).map(|()| text(&other, "a")));
        thread::sleep(MOMENT);
        holder.replace(("a", "new")).unwrap();
        holder.unlock("a").unwrap();
        assert_eq!(waiter.join().unwrap().unwrap().unwrap(), "new");
    }
}

#[test]
fn a_record_locked_elsewhere_can_be_read_but_not_written() {
    let place = Place::new();
    let (holder, other) = holder_and_other(&place, Wait::Never);
    holder.lock("absent", Wait::Never).unwrap();
    let statements = [
        refusal(other.insert(("absent", "new"))),
        refusal(other.replace(("a", "new"))),
        refusal(other.put(("a", "new"))),
        refusal(other.delete("a")),
    ];
    assert_eq!(statements, [Some(ErrorKind::Locked); 4]);

    let mut transaction = other.transaction().unwrap();
    assert_eq!(refusal(transaction.put(("a", "new"))), Some(ErrorKind::Locked));
    assert_eq!(refusal(transaction.delete("a")), Some(ErrorKind::Locked));
    transaction.insert(("free", "new")).unwrap();
    transaction.commit().unwrap();
    assert_eq!(text(&other, "a").unwrap(), "old");
    place.assert_sound(2);
}

#[test]
fn a_statement_that_waits_for_a_record_lets_its_holder_write() {
    let place = Place::new();
    let (holder, other) = holder_and_other(&place, PATIENT);
    thread::scope(|scope| {
        scope.spawn(|| other.replace(("a", "second")).unwrap());
        thread::sleep(MOMENT);
        holder.replace(("a", "first")).unwrap();
        holder.unlock("a").unwrap();
    });
    assert_eq!(text(&holder, "a").unwrap(), "second");
    holder.lock("a", Wait::Never).unwrap();
}

#[test]
fn a_record_that_a_transaction_has_changed_is_locked_until_the_commit() {
    let place = Place::new();
    let (writer, other) = (place.create(), place.open());
    let mut transaction = writer.transaction().unwrap();
    transaction.insert(("a", "new")).unwrap();
    assert_eq!(refusal(other.lock("a", Wait::Never)), Some(ErrorKind::Locked));
    other.lock("b", Wait::Never).unwrap();
    let waiter = thread::spawn(move || other.lock("a", PATIENT).map(|()| text(&other, "a")));
    thread::sleep(MOMENT);
    transaction.commit().unwrap();
    assert_eq!(waiter.join().unwrap().unwrap().unwrap(), "new");
}

#[test]
fn locks_are_held_through_compaction_by_either_handle() {
    let place = Place::new();
    let (holder, other) = holder_and_other(&place, Wait::Never);
    for (compactor, value) in [(&other, "first"), (&holder, "second")] {
        compactor.compact().unwrap();
        assert_locked_out(&other, "a");
        assert_locked_out(&place.open(), "a");
        assert_eq!(refusal(other.delete("a")), Some(ErrorKind::Locked));
        holder.replace(("a", value)).unwrap();
        assert_eq!(text(&other, "a").unwrap(), value);
    }
    holder.unlock("a").unwrap();
    assert!(other.delete("a").unwrap());
}

#[test]
fn keys_that_collate_alike_share_a_lock() {
    let place = Place::new();
    let part = KeyPart::new(0, 3).with_type(PartType::Text(Collation::case_blind()));
    let schema = Schema::fixed(3).with_key(Key::from_parts([part]));
    let holder = Dataset::create(place.name(), &schema).unwrap();
    holder.lock("ann", Wait::Never).unwrap();
    assert_locked_out(&place.open(), "ANN");
}

#[test]
fn a_lock_gets_its_turn_between_transactions_that_change_its_record() {
    let place = Place::new();
    let (writer, locker, is_done) =
        (place.create(), place.open_waiting(PATIENT), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                let mut transaction = writer.transaction().unwrap();
                transaction.put(("a", "busy")).unwrap();
                thread::sleep(MOMENT / 5);
                transaction.commit().unwrap();
            }
        });
        let turns = (0..5).try_for_each(|_| {
            thread::sleep(MOMENT / 2);
            locker.lock("a", PATIENT).and_then(|()| locker.unlock("a"))
        });
        is_done.store(true, Ordering::Relaxed);
        turns.unwrap();
    });
}

#[test]
fn a_statement_and_a_transaction_that_lock_nothing_never_deadlock() {
    let place = Place::new();
    let (holder, waiter) = holder_and_other(&place, PATIENT);
    let third = place.open_waiting(PATIENT);
    thread::scope(|scope| {
        let statement = scope.spawn(|| waiter.put(("a", "statement")));
        thread::sleep(MOMENT);
        let mut transaction = third.transaction().unwrap();
        holder.unlock("a").unwrap();
        thread::sleep(MOMENT);
        transaction.put(("a", "transaction")).unwrap();
        transaction.commit().unwrap();
        statement.join().unwrap().unwrap();
    });
    assert_eq!(text(&holder, "a").unwrap(), "statement");
}
