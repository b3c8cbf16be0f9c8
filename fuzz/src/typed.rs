//! Typed records, the stored list of their fields, and their keys as people type them.

use std::collections::BTreeMap;

use isam::exchange::{Format, KeyNotation, KeySyntax, Print};
use isam::typed::Table;
use isam::{Dataset, Options};
use serde::{Deserialize, Serialize};

const STRUCTURE: &str = "isam.structure";

#[derive(Serialize, Deserialize)]
enum Note {
    Plain,
    Within(Vec<Note>, BTreeMap<u8, f32>),
}

#[derive(Serialize, Deserialize)]
struct Item {
    id: i64,
    name: (Option<String>, [u8; 2]),
    note: Note,
}

isam::keys!(Item { primary id: i64, duplicates NAME = name: (Option<String>, [u8; 2]) });

/// Each pair of bytes is a place and its new value.
fn edited(sound: &[u8], edits: &[u8]) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    edits
        .as_chunks()
        .0
        .iter()
        .for_each(|&[place, value]| bytes[usize::from(place) % sound.len()] = value);
    bytes
}

pub fn records(input: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let table = Table::<Item>::create(folder.path().join("sound")).unwrap();
    let note = Note::Within(vec![Note::Plain], [(1, 0.5)].into());
    table.insert(&Item { id: -300, name: (Some("a\0".into()), [1, 2]), note }).unwrap();
    let snapshot = table.dataset().snapshot().unwrap();
    let sound = snapshot.iter().next().unwrap().unwrap().data();

    let (schema, path) = (snapshot.schema().clone(), folder.path().join("edited"));
    let structure = edited(
        schema.attribute(STRUCTURE).unwrap(),
        &input[..input.len() % 3 * 2 % (input.len() + 1)],
    );
    let Ok(dataset) = Dataset::create(&path, &schema.with_attribute(STRUCTURE, structure)) else {
        return;
    };
    for record in [input, &edited(sound, input), sound] {
        let _ = dataset.put(record);
        let snapshot = dataset.snapshot().unwrap();
        let Ok(mut printer) = Print::new(Format::Jsonl).start(snapshot.schema(), Vec::new()) else {
            continue;
        };
        snapshot.iter().flatten().for_each(|entry| drop(printer.record(entry.key(), entry.data())));
    }
    if let Ok(name) = KeyNotation::alternate(&dataset.schema().unwrap(), "name", KeySyntax::Text) {
        let typed = String::from_utf8_lossy(input);
        let _ = (name.whole(&*typed), name.prefix(&*typed), name.bound(&*typed));
    }
    assert!(Options::new().verify(&path).unwrap().faults.is_empty());
    if let Ok(table) = Table::<Item>::upgrade(dataset) {
        table.snapshot().unwrap().iter().flatten().for_each(|item| drop(table.put(&item)));
    }
}
