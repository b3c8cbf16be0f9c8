//! A struct that has changed since its dataset was made.

use std::path::{Path, PathBuf};

use isam::{Dataset, Key, Schema};

use super::*;

/// A struct called `$name`, with these fields after `id`.
macro_rules! record {
    ($name:ident { $($fields:tt)* } $($keys:tt)*) => {
        #[derive(Debug, PartialEq, Serialize, Deserialize)]
        struct $name { id: u64, $($fields)* }
        isam::keys!($name { primary id: u64, $($keys)* });
    };
}

record!(First { name: String });

fn first() -> (TempDir, PathBuf) {
    let (folder, table) = table();
    table.load((1..=100).map(|id| First { id, name: format!("n{}", id % 50) })).unwrap();
    let path = folder.path().join("t");
    (folder, path)
}

fn upgrade<T: Record>(path: &Path) -> Result<Table<T>> {
    Table::upgrade(Dataset::open(path)?)
}

#[track_caller]
fn assert_misfit<T: Record>(path: &Path, words: &str) {
    assert_refused(Table::<T>::open(path), ErrorKind::InvalidSchema, words);
    assert_refused(Table::<T>::open_or_create(path), ErrorKind::InvalidSchema, words);
    assert_refused(upgrade::<T>(path), ErrorKind::InvalidSchema, words);
}

#[test]
fn a_type_that_does_not_fit_is_refused_with_the_difference() {
    let (folder, _table) = people();
    let path = folder.path().join("t");
    record!(Retyped { email: Option<String>, city: String, age: u32 });
    assert_misfit::<Retyped>(&path, "its field age is u32, but the dataset's is u16");
    record!(Lacking { email: Option<String>, age: u16 });
    assert_misfit::<Lacking>(&path, "the dataset has a field city");
    record!(Unique { email: Option<String>, city: String, age: u16 } unique CITY = city: String);
    assert_misfit::<Unique>(
        &path,
        "its key city is on city, but the dataset's is on city, with duplicates",
    );
    record!(Swapped { email: Option<String>, city: String, age: u16 } duplicates PLACE = (age: u16, city: String));
    assert_misfit::<Swapped>(&path, "on age+city");

    #[derive(Serialize, Deserialize)]
    struct Rekeyed {
        id: u64,
        email: Option<String>,
        city: String,
        age: u16,
    }
    isam::keys!(Rekeyed { primary age: u16 });
    assert_misfit::<Rekeyed>(&path, "its primary key is on age, but the dataset's is on id");

    let plain = folder.path().join("plain");
    Dataset::create(&plain, &Schema::fixed(8).with_key(Key::at(0, 8))).unwrap();
    assert_misfit::<Person>(&plain, "not a typed one");
}

#[test]
fn fields_may_change_places_and_keys_that_a_program_omits_stay_right() {
    let (folder, table) = people();
    record!(Shuffled { age: u16, city: String, email: Option<String> });
    let shuffled = Table::<Shuffled>::open(folder.path().join("t")).unwrap();
    shuffled.put(&Shuffled { city: "Oslo".into(), ..shuffled.get(2).unwrap().unwrap() }).unwrap();
    assert_eq!(table.get_by(Person::CITY, "Oslo").unwrap(), Some(person(2, None, "Oslo", 41)));
}

#[test]
fn a_field_is_added_without_rewriting_a_record() {
    let (_folder, path) = first();
    let data_len = || std::fs::metadata(path.with_extension("D")).unwrap().len();
    let before = data_len();
    record!(Required { name: String, points: u32 });
    assert_refused(upgrade::<Required>(&path), ErrorKind::InvalidSchema, "missing field `points`");
    record!(Second { phone: Option<String>, name: String, #[serde(default)] points: u32 });
    assert_refused(
        Table::<Second>::open(&path),
        ErrorKind::InvalidSchema,
        "no field phone; Table::upgrade",
    );

    let older = Table::<First>::open(&path).unwrap();
    let table = upgrade::<Second>(&path).unwrap();
    let found = table.get(7).unwrap().unwrap();
    assert_eq!(found, Second { id: 7, phone: None, name: "n7".into(), points: 0 });
    table.put(&Second { points: 3, ..found }).unwrap();
    assert_refused(older.get(7), ErrorKind::InvalidRecord, "added after this program opened");
    assert_refused(
        older.put(&older.get(8).unwrap().unwrap()),
        ErrorKind::InvalidSchema,
        "was upgraded",
    );
    drop((older, table));
    assert!(data_len() < before + 400, "{before} to {}", data_len());
    assert_eq!(Table::<Second>::open(&path).unwrap().get(7).unwrap().unwrap().points, 3);
    assert_misfit::<First>(&path, "has a field phone");
}

#[test]
fn a_key_is_added_to_a_loaded_table() {
    let (_folder, path) = first();
    record!(Clashing { name: String } unique NAME = name: String);
    assert_eq!(upgrade::<Clashing>(&path).unwrap_err().kind(), ErrorKind::Duplicate);
    record!(Keyed { name: String } duplicates NAME = name: String);
    assert_refused(
        Table::<Keyed>::open(&path),
        ErrorKind::InvalidSchema,
        "no key name; Table::upgrade",
    );
    let older = Table::<First>::open(&path).unwrap();
    let table = upgrade::<Keyed>(&path).unwrap();
    older.insert(&First { id: 200, name: "n7".into() }).unwrap();
    let snapshot = table.snapshot().unwrap();
    let found = snapshot.by(Keyed::NAME).unwrap().matching("n7").unwrap();
    assert_eq!(Vec::from_iter(found.map(|it| it.unwrap().id)), [7, 57, 200]);

    fn gold() -> Option<String> {
        Some("gold".into())
    }
    record!(Tiered { name: String, #[serde(default = "gold")] tier: Option<String> } duplicates TIER = tier: Option<String>);
    let table = upgrade::<Tiered>(&path).unwrap();
    assert_eq!(
        table.snapshot().unwrap().by(Tiered::TIER).unwrap().matching(gold()).unwrap().count(),
        101
    );
}

#[test]
fn an_alias_is_the_same_field_and_keeps_its_keys() {
    let (folder, table) = people();
    record!(Renamed { #[serde(alias = "email")] mail: Option<String>, #[serde(alias = "city")] town: String, age: u16 } duplicates CITY = town: String);
    let renamed = Table::<Renamed>::open(folder.path().join("t")).unwrap();
    let found = renamed.get_by(Renamed::CITY, "Rome").unwrap().unwrap();
    let twin = Renamed { mail: Some("cy@example.com".into()), ..found };
    assert_refused(renamed.put(&twin), ErrorKind::Duplicate, "email = cy@example.com");
    renamed.put(&Renamed { mail: Some("new".into()), ..twin }).unwrap();
    assert_eq!(table.get_by(Person::EMAIL, Some("new")).unwrap().unwrap().id, 2);

    record!(Fresh { #[serde(rename = "barCode", alias = "bar_code", alias = "a")] bar_code: Option<u64> } unique CODE = bar_code: Option<u64>);
    let (_folder, fresh) = super::table();
    fresh.insert(&Fresh { id: 1, bar_code: Some(5) }).unwrap();
    assert_refused(
        fresh.insert(&Fresh { id: 2, bar_code: Some(5) }),
        ErrorKind::Duplicate,
        "barCode = 5",
    );
}

#[test]
fn nested_structs_and_enums_are_compared_too() {
    macro_rules! nested {
        ($version:ident { $($variants:tt)* }) => {
            mod $version {
                #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
                pub enum State { $($variants)* }
                #[derive(Debug, serde::Serialize, serde::Deserialize)]
                pub struct Order { pub id: u64, pub states: Vec<State> }
                isam::keys!(Order { primary id: u64 });
            }
        };
    }
    nested!(old { Open, Sent { to: String } });
    let (folder, table) = table();
    let sent = old::State::Sent { to: "Rome".into() };
    table
        .load([old::Order { id: 1, states: vec![] }, old::Order { id: 2, states: vec![sent] }])
        .unwrap();
    let path = folder.path().join("t");

    nested!(fewer { Sent { to: String } });
    assert_misfit::<fewer::Order>(&path, "has a variant states.Open");
    nested!(retyped { Open, Sent { to: u32 } });
    assert_misfit::<retyped::Order>(&path, "its field states.Sent.to is u32");
    nested!(required { Open, Sent { to: String, day: u32 } });
    assert_refused(
        upgrade::<required::Order>(&path),
        ErrorKind::InvalidSchema,
        "missing field `day`",
    );
    nested!(new { Lost, Open, Sent { to: String, day: Option<u32> } });
    assert_refused(Table::<new::Order>::open(&path), ErrorKind::InvalidSchema, "Table::upgrade");
    let found = upgrade::<new::Order>(&path).unwrap().get(2).unwrap().unwrap();
    assert_eq!(found.states, [new::State::Sent { to: "Rome".into(), day: None }]);
    assert_refused(
        table.put(&table.get(2).unwrap().unwrap()),
        ErrorKind::InvalidSchema,
        "was upgraded",
    );
    assert_misfit::<old::Order>(&path, "variant states.Lost");
}
