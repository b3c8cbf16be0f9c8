//! Small valid datasets and libraries, made once by the engine.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use isam::library::{IndexNumber, Kind, Library, NewMember, Settings};
use isam::{
    AlternateKey, ByteOrder, Collation, Dataset, Key, KeyPart, NewRecord, PartType, Schema,
    ZonedSign,
};

use crate::checksums::{FIRST_FRAME, Log};

const DUMP_HEAD_LEN: usize = 12;

pub struct Sample {
    pub data: Log,
    pub index: Vec<u8>,
    pub dump: Log,
}

pub static SAMPLES: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    let makers: [fn(&Path); 7] = [
        supplied_keys,
        typed_keys,
        two_levels,
        unclosed,
        |name| library(name, Kind::Copy),
        |name| library(name, Kind::Help),
        |name| library(name, Kind::Program),
    ];
    makers.map(Sample::made_by).into()
});

impl Sample {
    fn made_by(make: fn(&Path)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let name = folder.path().join("SAMPLE");
        make(&name);
        let [data, index] = ["D", "I"].map(|kind| fs::read(name.with_extension(kind)).unwrap());
        let mut dump = Vec::new();
        Dataset::open(&name).unwrap().dump(&mut dump).unwrap();
        Self { data: Log::parse(&data, FIRST_FRAME), index, dump: Log::parse(&dump, DUMP_HEAD_LEN) }
    }
}

fn supplied_keys(name: &Path) {
    let schema = Schema::variable(40)
        .with_alternate(AlternateKey::with_duplicates("dept", Key::at(0, 2)).sparse(b' '))
        .with_alternate(AlternateKey::with_duplicates("tag", Key::supplied()))
        .with_attribute("note", "text");
    let dataset = Dataset::create(name, &schema).unwrap();
    let mut transaction = dataset.transaction().unwrap();
    for (key, data) in [("ann", "A1 Ann"), ("bob", "B2 Bob"), ("cy", ""), ("bob", "A1 Bob")] {
        transaction.put(NewRecord::new(data).key(key).alternate("tag", "x\0y")).unwrap();
    }
    transaction.commit().unwrap();
    dataset.delete("cy").unwrap();
}

fn typed_keys(name: &Path) {
    let part = |offset, part_type| KeyPart::new(offset, 2).with_type(part_type);
    let primary = [
        part(0, PartType::Signed(ByteOrder::LittleEndian)),
        part(2, PartType::Packed).descending(),
    ];
    let zoned = Key::from_parts([part(4, PartType::Zoned(ZonedSign::LeadingSeparate))]);
    let text = Key::from_parts([part(6, PartType::Text(Collation::case_blind()))]);
    let schema = Schema::fixed(8)
        .with_key(Key::from_parts(primary))
        .with_alternate(AlternateKey::unique("zoned", zoned));
    let dataset = Dataset::create(name, &schema).unwrap();
    for n in 0..4 {
        dataset.insert([n, 0, 0x12, 0x3C, b'-', b'0' + n, b'a', b'B']).unwrap();
    }
    dataset.add_key(AlternateKey::with_duplicates("text", text)).unwrap();
}

fn two_levels(name: &Path) {
    let dataset = Dataset::create(name, &Schema::variable(8)).unwrap();
    for n in 0..40_u8 {
        dataset.insert(NewRecord::new(&[n]).key(&[n; 250])).unwrap();
    }
}

/// The index is older than the log's last changes.
fn unclosed(name: &Path) {
    supplied_keys(name);
    let files = ["D", "I"].map(|kind| name.with_extension(kind));
    let dataset = Dataset::open(name).unwrap();
    dataset.put(NewRecord::new("C3 Ann").key("ann")).unwrap();
    dataset.put(NewRecord::new("C3 Di").key("di").alternate("tag", "z")).unwrap();
    dataset.delete("bob").unwrap();
    let contents = files.each_ref().map(|file| fs::read(file).unwrap());
    drop(dataset);
    files.iter().zip(contents).for_each(|(file, bytes)| fs::write(file, bytes).unwrap());
}

fn library(name: &Path, kind: Kind) {
    let settings = Settings::new(kind).title("Title").user_data_len(4).history_len(2);
    let library = Library::create(name, &settings).unwrap();
    let mut update = library.update().unwrap();
    for name in ["ONE", "TWO"] {
        let member = NewMember::new(name).title("A member").user_data("data");
        let id = update.add(&member, &b"1 ONE\n &-\n2 MORE\n"[..]).unwrap();
        update.insert_key(IndexNumber::new(2).unwrap(), &name[..2], id).unwrap();
    }
    update.commit().unwrap();
}
