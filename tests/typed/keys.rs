//! Keys sort as Rust sorts their values.

use isam::typed::AsKey;
use quickcheck::{Arbitrary, Gen};

use super::*;

macro_rules! sorts_by_value {
    ($($test:ident: $key:ty = $make:expr;)*) => {$(
        #[test]
        fn $test() {
            #[derive(Serialize, Deserialize)]
            struct Row { key: $key }
            isam::keys!(Row { primary key: $key });

            let mut random = Gen::from_size_and_seed(6, 20);
            let mut make = || -> $key { $make(&mut random) };
            let keys: std::collections::BTreeSet<$key> = (0..400).map(|_| make()).collect();
            let (_folder, table) = table::<Row>();
            table.load(keys.iter().rev().map(|key| Row { key: Clone::clone(key) })).unwrap();
            let snapshot = table.snapshot().unwrap();
            let keys_of = |rows: Records<'_, Row>| rows.map(|row| row.unwrap().key).collect::<Vec<_>>();
            assert_eq!(keys_of(snapshot.iter()), Vec::from_iter(keys.clone()));
            for _ in 0..50 {
                let mut ends = [make(), make()];
                ends.sort();
                let [low, high] = &ends;
                assert_eq!(keys_of(snapshot.range(low.clone()..high.clone()).unwrap()), Vec::from_iter(keys.range::<$key, _>(low..high).cloned()));
                assert_eq!(table.get(low).unwrap().is_some(), keys.contains(low));
            }
        }
    )*};
}

/// Of every length.
fn signed(random: &mut Gen) -> i128 {
    i128::arbitrary(random) >> (u32::arbitrary(random) % 128)
}

/// Of the bytes that need care.
fn bytes(random: &mut Gen) -> Vec<u8> {
    Vec::<u8>::arbitrary(random).iter().map(|byte| [0, 1, 2, 0x7F][usize::from(byte % 4)]).collect()
}

fn text(random: &mut Gen) -> String {
    String::from_utf8(bytes(random)).unwrap()
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Id(u32);

impl AsKey<Self> for Id {}

sorts_by_value! {
    unsigned_integers: u128 = |random| signed(random) as u128;
    signed_integers: i128 = signed;
    short_integers: (u8, i8, i32) = Arbitrary::arbitrary;
    any_text: (char, String) = Arbitrary::arbitrary;
    text_before_text: (String, String) = |random: &mut Gen| (text(random), text(random));
    bytes_before_bytes: (Vec<u8>, [u8; 2]) = |random: &mut Gen| (bytes(random), [u8::arbitrary(random), 1]);
    options: (Option<Option<bool>>, Option<u64>, (u8, u8)) = Arbitrary::arbitrary;
    newtypes: Id = |random| Id(u32::arbitrary(random));
}

#[test]
fn a_taken_key_is_shown_as_its_value() {
    let (_folder, table) = people();
    assert_refused(
        table.insert(&person(300, None, "", 0)),
        ErrorKind::Duplicate,
        "has the key (id = 300)",
    );
    let twin = person(1, Some("cy@example.com"), "", 0);
    assert_refused(table.insert(&twin), ErrorKind::Duplicate, "email = cy@example.com");
    assert_eq!(table.len().unwrap(), 4);
}

#[test]
fn a_unique_key_leaves_out_none_but_not_empty_text() {
    let (_folder, table) = people();
    table.insert(&person(1, Some(""), "", 0)).unwrap();
    let snapshot = table.snapshot().unwrap();
    assert_eq!(ids(Ok(snapshot.by(Person::EMAIL).unwrap().iter())), [1, 10, 300]);
    assert_eq!(ids(snapshot.by(Person::CITY).unwrap().matching("")), [1]);
    assert_eq!(table.get_by(Person::EMAIL, None::<&str>).unwrap(), None);
}

#[test]
fn a_key_that_is_too_long_is_refused_and_never_found() {
    let (_folder, table) = people();
    let long = "x".repeat(300);
    assert_refused(table.insert(&person(1, None, &long, 0)), ErrorKind::InvalidKey, "city");
    assert_eq!(table.get_by(Person::CITY, &long).unwrap(), None);
}
