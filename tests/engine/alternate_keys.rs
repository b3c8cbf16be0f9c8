//! Alternate keys: duplicates, uniqueness, sparseness, and adding and dropping them.

use std::fs;

use isam::{AlternateKey, Cursor, Dataset, ErrorKind, Key, KeyPart, NewRecord, Options};
use isam::{PartType, Relation, Schema};

use crate::support::{Place, assert_same, key, number, primary_keys, refusal};

fn shared(name: &str, offset: usize) -> AlternateKey {
    AlternateKey::with_duplicates(name, Key::at(offset, 1))
}

fn unique(name: &str, offset: usize) -> AlternateKey {
    AlternateKey::unique(name, Key::at(offset, 1))
}

/// A dataset whose primary key is each record's first byte.
fn holding(keys: impl IntoIterator<Item = AlternateKey>, records: &[&str]) -> (Place, Dataset) {
    let place = Place::new();
    let schema = Schema::variable(80).with_key(Key::at(0, 1));
    let schema = keys.into_iter().fold(schema, Schema::with_alternate);
    let dataset = Dataset::create(place.name(), &schema).unwrap();
    records.iter().for_each(|record| dataset.insert(record).unwrap());
    (place, dataset)
}

/// Checks the order of the key `name` after everything that makes its tree anew.
#[track_caller]
fn assert_lasting_order(place: &Place, dataset: &Dataset, name: &str, expected: &str) {
    assert_eq!(primary_keys(dataset, name), expected);
    assert_eq!(primary_keys(&place.copy().open(), name), expected, "replayed");
    dataset.rebuild().unwrap();
    assert_eq!(primary_keys(dataset, name), expected, "rebuilt");
    dataset.compact().unwrap();
    assert_eq!(primary_keys(dataset, name), expected, "compacted");
    let (backup, restored, mut dump) = (Place::new(), Place::new(), Vec::new());
    dataset.backup(backup.name()).unwrap();
    assert_eq!(primary_keys(&backup.open(), name), expected, "backed up");
    dataset.dump(&mut dump).unwrap();
    Options::new().restore(restored.name(), &dump[..]).unwrap();
    assert_eq!(primary_keys(&restored.open(), name), expected, "restored");
    place.assert_sound(dataset.len().unwrap() as usize);
}

#[test]
fn rewriting_during_a_scan_meets_each_record_once() {
    let (_place, dataset) =
        holding([shared("letter", 1), shared("all", 2)], &["1B=", "2B=", "3C="]);
    let (mut cursor, mut met) = (Cursor::by("letter"), Vec::new());
    while let Some(entry) = cursor.next(&dataset).unwrap() {
        met.extend_from_slice(entry.key());
        assert!(met.len() <= 3, "{met:?}");
        dataset.replace([entry.data(), b"rewritten"].concat()).unwrap();
        assert_eq!(primary_keys(&dataset, "all"), "123");
    }
    assert_eq!(met, b"123");
}

#[test]
fn duplicates_keep_the_order_in_which_they_took_their_value() {
    let (place, dataset) =
        holding([shared("letter", 1), shared("all", 2)], &["5B=", "9A=", "3B=", "7B=", "1B="]);
    dataset.replace("5B= rewritten").unwrap();
    dataset.replace("9B=").unwrap();
    dataset.delete("3").unwrap();
    dataset.insert("3B=").unwrap();
    assert_lasting_order(&place, &dataset, "letter", "57193");
    assert_lasting_order(&place, &dataset, "all", "59713");

    dataset.insert("0B=").unwrap();
    dataset.replace("7A=").unwrap();
    dataset.replace("7B=").unwrap();
    assert_lasting_order(&place, &dataset, "letter", "519307");
}

/// Walking along the duplicates to find each one would take some 10^10 steps.
#[test]
fn one_of_very_many_duplicates_is_found_without_a_walk() {
    let (place, count) = (Place::new(), 200_000);
    let schema = Schema::fixed(2).with_alternate(shared("same", 0));
    let dataset = Dataset::create(place.name(), &schema).unwrap();
    let mut transaction = dataset.transaction().unwrap();
    (0..count).for_each(|id| transaction.insert((&key(id), "=a")).unwrap());
    let mut ids: Vec<_> = (0..count).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut ids);
    for id in ids {
        if id % 2 == 0 {
            transaction.replace((&key(id), "=b")).unwrap();
        } else {
            assert!(transaction.delete(key(id)).unwrap());
        }
    }
    let left = transaction.by("same").unwrap().iter();
    assert_same(left.map(|entry| number(entry.map(Some)).unwrap()), (0..count).step_by(2));
}

#[test]
fn a_write_refused_on_an_alternate_key_undoes_itself_alone() {
    let (place, dataset) = holding([unique("first", 1), unique("second", 2)], &["1ax"]);
    assert_eq!(refusal(dataset.insert("9zx")), Some(ErrorKind::Duplicate));
    let mut transaction = dataset.transaction().unwrap();
    transaction.insert("2by").unwrap();
    for refused in [transaction.insert("3cx"), transaction.replace("2cx")] {
        let error = refused.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Duplicate);
        assert_eq!((error.key_name(), error.key()), (Some("second"), Some(&b"x"[..])));
    }
    transaction.insert("3cw").unwrap();
    transaction.commit().unwrap();
    assert_eq!(dataset.get("2").unwrap().unwrap().data(), b"2by");
    assert_lasting_order(&place, &dataset, "first", "123");
    assert_lasting_order(&place, &dataset, "second", "312");
}

#[test]
fn a_sparse_key_leaves_out_blank_and_short_records() {
    let code = AlternateKey::unique("code", Key::at(1, 2)).sparse(b' ');
    let (place, dataset) = holding([code], &["1  ", "2  ", "3", "4 ", "5b", "6 a", "7cc"]);
    assert_eq!(primary_keys(&dataset, "code"), "657");
    assert_eq!(refusal(dataset.insert("8b ")), Some(ErrorKind::Duplicate));
    let snapshot = dataset.snapshot().unwrap();
    let code = |key| snapshot.primary().get(key).unwrap().unwrap().alternate("code");
    assert_eq!(["1", "3", "5"].map(code), [None, None, Some(b"b ".into())]);
    dataset.replace("7  ").unwrap();
    dataset.replace("1cc").unwrap();
    assert_lasting_order(&place, &dataset, "code", "651");
}

#[test]
fn supplied_values_sort_as_bytes_and_last_until_changed() {
    let (place, dataset) = holding([AlternateKey::with_duplicates("tag", Key::supplied())], &["0"]);
    for (record, tag) in [("1", "ab"), ("2", "a\0"), ("3", "a"), ("4", "a"), ("5", "b")] {
        dataset.insert(NewRecord::new(record).alternate("tag", tag)).unwrap();
    }
    dataset.replace("3 rewritten").unwrap();
    dataset.replace(NewRecord::new("5").alternate("tag", "")).unwrap();
    assert_lasting_order(&place, &dataset, "tag", "3421");
    let snapshot = dataset.snapshot().unwrap();
    let tags = snapshot.by("tag").unwrap();
    assert_eq!((tags.matching("a").unwrap().count(), tags.prefix("a").unwrap().count()), (2, 4));
}

#[test]
fn a_cursor_seeks_by_the_start_of_an_alternate_key() {
    let city = AlternateKey::with_duplicates("city", Key::at(1, 2));
    let (_place, dataset) = holding([city], &["1CA", "2BB", "3BA", "4BB", "5AZ"]);
    for (relation, expected) in [
        (Relation::Less, b"5"),
        (Relation::LessOrEqual, b"4"),
        (Relation::Equal, b"3"),
        (Relation::GreaterOrEqual, b"3"),
        (Relation::Greater, b"1"),
    ] {
        let mut cursor = Cursor::by("CITY");
        let found = cursor.seek_partial(&dataset, relation, "B").unwrap();
        assert_eq!(found.unwrap().key(), expected, "{relation:?}");
    }
}

#[test]
fn a_dataset_has_up_to_63_alternate_keys() {
    let keys = (1..=63).map(|offset| shared(&format!("k{offset}"), offset));
    let records = [format!("1{}", "ba".repeat(32)), format!("2{}", "ab".repeat(32))];
    let (place, dataset) = holding(keys, &[&records[0], &records[1]]);
    for offset in 1..=63 {
        assert_eq!(primary_keys(&dataset, &format!("k{offset}")), ["12", "21"][offset % 2]);
    }
    let one_more = dataset.schema().unwrap().with_alternate(shared("k64", 64));
    assert_eq!(refusal(one_more.validate()), Some(ErrorKind::InvalidSchema));
    assert_eq!(refusal(dataset.add_key(shared("k64", 64))), Some(ErrorKind::InvalidSchema));
    dataset.drop_key("k1").unwrap();
    dataset.add_key(shared("k64", 64)).unwrap();
    assert_lasting_order(&place, &dataset, "k64", "12");
    assert_lasting_order(&place, &dataset, "k63", "21");
}

#[test]
fn an_added_key_orders_duplicates_as_inserted_and_shows_in_other_handles() {
    let (place, dataset) = holding([], &["3B", "1B", "4A", "2B"]);
    let other = place.open();
    dataset.replace("3B rewritten").unwrap();
    dataset.compact().unwrap();
    dataset.add_key(shared("letter", 1)).unwrap();
    other.insert("0B").unwrap();
    assert_lasting_order(&place, &other, "letter", "43120");
}

#[test]
fn a_key_that_cannot_be_added_names_the_records_and_changes_nothing() {
    let (place, dataset) = holding([], &["1a", "2b", "3c", "4b"]);
    dataset.close().unwrap();
    let files = || [place.data_file(), place.index_file()].map(|path| fs::read(path).unwrap());
    let before = files();
    let dataset = place.open();
    let packed = Key::from_parts([KeyPart::new(1, 1).with_type(PartType::Packed)]);
    for (alternate, kind, named) in [
        (unique("new", 1), ErrorKind::Duplicate, &["\"2\"", "\"4\"", "\"b\""][..]),
        (AlternateKey::unique("new", packed), ErrorKind::InvalidKey, &["\"1\""]),
    ] {
        let error = dataset.add_key(alternate).unwrap_err();
        assert_eq!((error.kind(), error.key_name()), (kind, Some("new")));
        assert!(named.iter().all(|name| error.to_string().contains(name)), "{error}");
        assert!(dataset.schema().unwrap().alternates().is_empty());
        assert!(files() == before, "the files changed");
    }
    dataset.delete("4").unwrap();
    dataset.add_key(unique("new", 1)).unwrap();
    assert_lasting_order(&place, &dataset, "new", "123");
}

#[test]
fn a_dropped_key_is_forgotten_and_the_others_stay() {
    let tag = || AlternateKey::unique("tag", Key::supplied());
    let (place, dataset) = holding([tag(), shared("letter", 1)], &["2B"]);
    dataset.insert(NewRecord::new("1B").alternate("tag", "old")).unwrap();
    dataset.drop_key("tag").unwrap();
    assert_eq!(refusal(dataset.drop_key("tag")), Some(ErrorKind::NoAlternateKey));
    assert_eq!(refusal(Cursor::by("tag").next(&dataset)), Some(ErrorKind::NoAlternateKey));
    dataset.add_key(tag()).unwrap();
    assert_lasting_order(&place, &dataset, "tag", "");
    assert_lasting_order(&place, &dataset, "letter", "21");
}
