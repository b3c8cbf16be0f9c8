//! Uses a dataset or a library of unknown contents in every way.

use std::io;
use std::path::Path;

use isam::library::{
    self, IndexNumber, Library, NewMember, Selector, VersionChoice, copy, help, program,
};
use isam::{Cursor, Dataset, Error, ErrorKind, Index, NewRecord, Relation, Result};

/// More than any sample has, so that a walk that goes on beyond it is endless.
const MOST_RECORDS: usize = 10_000;

pub fn read(dataset: &Dataset) -> Result<()> {
    dataset.info()?;
    let snapshot = dataset.snapshot()?;
    read_index(snapshot.primary())?;
    wander(Cursor::new(), dataset)?;
    for alternate in snapshot.schema().alternates() {
        read_index(snapshot.by(alternate.name())?)?;
        wander(Cursor::by(alternate.name()), dataset)?;
    }
    for entry in snapshot.iter().step_by(3) {
        let entry = entry?;
        dataset.get(entry.key())?;
        snapshot.range(entry.key()..)?.next_back().transpose()?;
        for alternate in snapshot.schema().alternates() {
            if let Some(value) = entry.alternate(alternate.name()) {
                unless_refused(
                    snapshot.by(alternate.name())?.matching(value).map(|all| all.remaining()),
                )?;
            }
        }
    }
    dataset.dump(io::sink())
}

fn read_index(index: Index<'_>) -> Result<()> {
    assert!(index.iter().take(MOST_RECORDS).count() < MOST_RECORDS);
    index.iter().rev().try_for_each(|entry| entry.map(drop))?;
    index.iter().nth(index.len() as usize / 2).transpose()?;
    unless_refused(index.prefix("A").map(|mut records| records.next()))
}

fn wander(mut cursor: Cursor, dataset: &Dataset) -> Result<()> {
    for count in [2, 20, -1, 0] {
        cursor.skip(dataset, count)?;
    }
    cursor.last(dataset)?;
    cursor.previous(dataset)?;
    unless_refused(cursor.seek_partial(dataset, Relation::Greater, [1]))?;
    cursor.next(dataset).map(drop)
}

fn unless_refused<T>(result: Result<T>) -> Result<()> {
    result.map(drop).or_else(refusal)
}

/// A forged schema may refuse any key or record.
pub fn refusal(error: Error) -> Result<()> {
    match error.kind() {
        ErrorKind::Damaged | ErrorKind::Io => Err(error),
        _ => Ok(()),
    }
}

/// Replaces, deletes and inserts enough to split pages and to merge them.
pub fn write(dataset: &Dataset) -> Result<()> {
    let snapshot = dataset.snapshot()?;
    let has_supplied_key = snapshot.schema().key().parts().is_empty();
    let put = |key: &[u8], data: &[u8]| {
        let record = NewRecord::new(data);
        unless_refused(dataset.put(if has_supplied_key { record.key(key) } else { record }))
    };
    put(b"bob", b"\x09\x00\x12\x3C+9zz")?;
    let entries: Vec<_> = snapshot.iter().map_while(Result::ok).collect();
    for entry in entries.iter().step_by(4) {
        put(entry.key(), entry.data())?;
        let mut neighbour = entry.key().to_vec();
        neighbour.push(1);
        put(&neighbour, entry.data())?;
    }
    let mut transaction = dataset.transaction()?;
    for entry in entries.iter().skip(1) {
        unless_refused(transaction.delete(entry.key()))?;
    }
    transaction.commit()
}

/// Verification knows nothing of a library's records, so any call may fail.
pub fn library(name: &Path) {
    let _ = program::info(name).map(|info| info.to_block());
    let Ok(library) = Library::open(name) else { return };
    let _ = (library.header(), library.history(), library.lookup_any("ON"));
    let _ = library.keys(IndexNumber::new(2).unwrap(), "*").map(Iterator::count);
    let _ = copy::export(&library, copy::Form::Iebupdte, io::sink());
    let _ = help::export(&library, io::sink());
    let _ = help::Viewer::new(&library).map(|viewer| viewer.show("*...", io::sink()));
    for member in library.list("*").into_iter().flatten().flatten() {
        assert!(!member.file_name().contains('/'));
        let _ = (member.keys(), io::copy(&mut member.body(), &mut io::sink()));
        let _ = library.member(member.id());
    }
    let _ = update(&library);
}

fn update(library: &Library) -> library::Result<()> {
    let mut update = library.update()?;
    let _ = update.add(&NewMember::new("ONE").version(VersionChoice::Increment), &b"new"[..]);
    let _ = update.put(&NewMember::new("ONE"), &b"other"[..]);
    let two = library.find(&Selector::new("TWO"))?;
    let _ = update.copy(&two, &NewMember::new("THREE"));
    let _ = (update.set_user_data(two.id(), b"x"), update.delete_data(two.id()));
    let _ = update.remove(two.id());
    update.commit()
}
