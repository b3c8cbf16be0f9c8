//! Whatever serde can describe comes back as it went in.

use std::collections::BTreeMap;

use super::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum State {
    Open,
    Paid(i32),
    Colour(u8, u8),
    Moved { to: String, then: Option<Box<State>> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged {
    Card { digits: [u8; 2], note: Option<String> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Tree(Vec<Tree>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Everything {
    the_id: i8,
    wide: (u128, i128, i128, u64, i64),
    floats: (f32, f64),
    options: Vec<Option<Option<()>>>,
    text: (char, String),
    bytes: (Vec<u8>, Vec<u8>, [u8; 3]),
    not_bytes: (Vec<Option<u8>>, (u8, u16)),
    states: Vec<State>,
    map: BTreeMap<(u8, bool), Vec<String>>,
    tagged: Tagged,
    free: serde_json::Value,
    tree: Tree,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
    r#type: bool,
}

isam::keys!(Everything { primary the_id: i8, duplicates TYPE = r#type: bool });

pub fn everything() -> Everything {
    let moved = State::Moved { to: "x".into(), then: Some(State::Open.into()) };
    Everything {
        the_id: -7,
        wide: (u128::MAX, i128::MIN, -5, u64::MAX, i64::MIN),
        floats: (0.1, f64::NEG_INFINITY),
        options: vec![None, Some(None), Some(Some(()))],
        text: ('é', "a\0\"b".into()),
        bytes: (vec![], vec![4, 4, 0], [1, 2, 3]),
        not_bytes: (vec![Some(4), None], (4, 4)),
        states: vec![State::Open, State::Paid(-1), State::Colour(4, 17), moved],
        map: [((1, true), vec![]), ((2, false), vec!["z".into()])].into(),
        tagged: Tagged::Card { digits: [4, 2], note: None },
        free: serde_json::json!({ "a": [1, -2.5, null, "b"] }),
        tree: Tree(vec![Tree(vec![])]),
        notes: vec![],
        r#type: true,
    }
}

#[test]
fn every_kind_of_value_comes_back() {
    let (folder, table) = table();
    table.insert(&everything()).unwrap();
    table.close().unwrap();
    let table = Table::<Everything>::open(folder.path().join("t")).unwrap();
    assert_eq!(table.get(-7).unwrap(), Some(everything()));
    assert_eq!(table.get_by(Everything::TYPE, true).unwrap(), Some(everything()));
}

#[test]
fn what_is_nested_too_deeply_to_read_is_not_written() {
    let (_folder, table) = table();
    let with_depth = |depth| Everything {
        tree: (1..depth).fold(Tree(vec![]), |tree, _| Tree(vec![tree])),
        ..everything()
    };
    table.put(&with_depth(64)).unwrap();
    assert_refused(
        table.put(&with_depth(65)),
        ErrorKind::InvalidRecord,
        "field tree: values are nested more than 64",
    );
    assert_eq!(table.get(-7).unwrap(), Some(with_depth(64)));
}

#[test]
fn bytes_written_beside_the_type_keep_the_keys_right_or_are_refused() {
    let (_folder, table) = people();
    let (_other_folder, other) = super::table();
    other.insert(&person(10, None, "Rome", 36)).unwrap();
    let bytes = other.dataset().snapshot().unwrap().iter().next().unwrap().unwrap().data().to_vec();
    table.dataset().replace(bytes.clone()).unwrap();
    let snapshot = table.snapshot().unwrap();
    assert_eq!(ids(snapshot.by(Person::CITY).unwrap().matching("Rome")), [2, 10]);
    assert_eq!(table.get_by(Person::EMAIL, Some("ada@example.com")).unwrap(), None);
    assert_refused(
        table.dataset().put(("k", "not a struct")),
        ErrorKind::InvalidKey,
        "isam::typed",
    );
    assert_eq!(
        table.dataset().put((&[0x81, 11], bytes)).unwrap_err().kind(),
        ErrorKind::InvalidKey
    );
}

#[test]
fn changed_bytes_are_refused_or_read_without_a_panic() {
    let (_folder, table) = table();
    table.insert(&everything()).unwrap();
    let sound = table.dataset().snapshot().unwrap().iter().next().unwrap().unwrap().data().to_vec();
    let (mut random, mut unreadable) = (fastrand::Rng::with_seed(20), 0);
    for _ in 0..3000 {
        let mut bytes = sound.clone();
        bytes[random.usize(..sound.len())] =
            if random.bool() { random.u8(..20) } else { random.u8(..) };
        if table.dataset().put(bytes).is_ok() {
            unreadable += usize::from(table.get(-7).is_err());
        }
    }
    assert!(unreadable > 100, "{unreadable}");
}

#[test]
fn what_serde_would_not_give_back_is_refused() {
    #[derive(Debug, Serialize, Deserialize)]
    struct Flat {
        id: u8,
        #[serde(flatten)]
        rest: BTreeMap<String, u8>,
    }
    isam::keys!(Flat { primary id: u8 });
    assert_refused(Table::<Flat>::schema(), ErrorKind::InvalidSchema, "flatten");

    #[derive(Debug, Serialize, Deserialize)]
    struct Renamed {
        #[serde(rename = "number")]
        id: u8,
    }
    isam::keys!(Renamed { primary id: u8 });
    assert_refused(Table::<Renamed>::schema(), ErrorKind::InvalidSchema, "id is renamed");
}

#[test]
fn a_record_that_could_not_be_read_back_is_not_written() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Level(u8);
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Inner {
        #[serde(skip_serializing_if = "Vec::is_empty")]
        levels: Vec<Level>,
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Outer {
        id: u8,
        inner: Option<Inner>,
    }
    isam::keys!(Outer { primary id: u8 });
    let ((_folder, table), with) =
        (table(), |levels| Outer { id: 1, inner: Some(Inner { levels }) });
    table.put(&with(vec![Level(3)])).unwrap();
    assert_refused(table.put(&with(vec![])), ErrorKind::InvalidRecord, "missing field `levels`");
    assert_eq!(table.get(1).unwrap(), Some(with(vec![Level(3)])));

    #[derive(Serialize, Deserialize)]
    struct Lopsided {
        id: u8,
        #[serde(skip_serializing)]
        _secret: u8,
    }
    isam::keys!(Lopsided { primary id: u8 });
    assert_refused(
        super::table().1.put(&Lopsided { id: 1, _secret: 2 }),
        ErrorKind::InvalidRecord,
        "read back",
    );
}
