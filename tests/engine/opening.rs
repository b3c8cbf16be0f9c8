//! What lies under a dataset's name is not always a dataset.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use isam::{Access, Dataset, ErrorKind, Options, Schema};

use crate::support::{Place, refusal};

fn files(place: &Place) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries = fs::read_dir(place.directory()).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

/// Every way in must refuse the file by name and leave the directory as it was.
fn assert_refused_untouched(contents: &[u8], kinds: &[ErrorKind]) {
    let place = Place::new();
    fs::write(place.data_file(), contents).unwrap();
    let before = files(&place);
    let (name, schema) = (place.name(), Schema::fixed(10));

    let errors = [
        Dataset::open(&name).err(),
        Options::new().access(Access::ReadOnly).open(&name).err(),
        Options::new().access(Access::Exclusive).open(&name).err(),
        Options::new().open_or_create(&name, &schema).err(),
        // Damage goes into the report; a file that is no dataset at all is an error.
        Options::new().verify(&name).map_or_else(Some, |mut report| report.faults.pop()),
    ];
    for error in errors {
        let error = error.unwrap_or_else(|| panic!("accepted {contents:02x?}"));
        assert!(kinds.contains(&error.kind()), "{error:?}");
        assert!(error.to_string().contains("TEST.D"), "{error}");
    }
    let created = Dataset::create(&name, &schema);
    assert_eq!(refusal(created), Some(ErrorKind::AlreadyExists));
    assert_eq!(files(&place), before);
}

#[test]
fn a_text_file_is_refused_and_left_alone() {
    for lines in [1, 1_000] {
        let text = "HARVEY 555-0100\n".repeat(lines);
        assert_refused_untouched(text.as_bytes(), &[ErrorKind::NotADataset]);
    }
}

#[test]
fn an_empty_file_is_refused_and_left_alone() {
    assert_refused_untouched(b"", &[ErrorKind::NotADataset]);
}

#[test]
fn a_cut_off_header_is_refused_and_left_alone() {
    let place = Place::new();
    place.create().close().unwrap();
    let whole = fs::read(place.data_file()).unwrap();
    for len in 1..48 {
        assert_refused_untouched(&whole[..len], &[ErrorKind::NotADataset, ErrorKind::Damaged]);
    }
}

#[test]
fn opening_a_missing_dataset_makes_no_files() {
    let place = Place::new();
    assert_eq!(refusal(Dataset::open(place.name())), Some(ErrorKind::NoDataset));
    assert_eq!(files(&place).len(), 0);
}

#[test]
fn creating_over_a_dataset_leaves_it_alone() {
    let place = Place::new();
    place.create().insert(("key", "record")).unwrap();
    let before = files(&place);
    let created = Dataset::create(place.name(), &Schema::fixed(10));
    assert_eq!(refusal(created), Some(ErrorKind::AlreadyExists));
    assert_eq!(files(&place), before);
}

#[test]
fn either_file_names_the_dataset() {
    let place = Place::new();
    place.create().insert(("key", "record")).unwrap();
    for path in [place.name(), place.data_file(), place.index_file()] {
        let dataset = Dataset::open(path).unwrap();
        assert_eq!(dataset.get("key").unwrap().unwrap().data(), b"record");
    }
}
