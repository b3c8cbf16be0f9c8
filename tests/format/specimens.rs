//! How the frozen files were made. Between them they use every feature of the format.

use std::fs;
use std::path::Path;
use std::process::Command;

use isam::library::{IndexNumber, Kind, Library, NewMember, Settings, VersionChoice};
use isam::{
    AlternateKey, ByteOrder, Collation, Dataset, Key, KeyPart, NewRecord, PartType, Schema,
    ZonedSign,
};

pub const NAMES: [&str; 10] = [
    "plain",
    "typed",
    "compacted",
    "unclean",
    "program",
    "text",
    "copy",
    "help",
    "copybook",
    "columns",
];

pub fn write_all(folder: &Path) {
    plain(&folder.join("plain"));
    typed(&folder.join("typed"));
    compacted_and_unclean(folder);
    program_library(&folder.join("program"));
    fs::write(folder.join("books.txt"), "./ ADD NAME=DATES\n       05 DUE PIC 9(8).\n./ ALIAS NAME=DUE\n./ ADD NAME=EMPTY\n./ ENDUP\n").unwrap();
    fs::write(
        folder.join("help.hlp"),
        "1 Sort\n Orders records.\n2 Options\n/REVERSE\n Downwards.\n",
    )
    .unwrap();
    fs::write(folder.join("people.csv"), "id,name,city\n2,\"Ng, Zoë\",Leeds\n1,Ade,Leeds\n3,Bo,\n")
        .unwrap();
    for name in ["orders.cpy", "orders.jsonl"] {
        fs::copy(
            Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/data").join(name),
            folder.join(name),
        )
        .unwrap();
    }
    for arguments in [
        "lib create text --title Notes",
        "lib add text people.csv books.txt",
        "lib import copy books.txt --kind copy",
        "lib import help help.hlp --kind help",
        "load copybook orders.jsonl --format jsonl --copybook orders.cpy --encoding cp037 --key ORDER-ID --alt due=BALANCE,dups",
        "load columns people.csv --format csv --key id --alt city=city,dups",
    ] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_isam"));
        assert!(
            command
                .args(arguments.split(' '))
                .current_dir(folder)
                .env("USER", "tester")
                .status()
                .unwrap()
                .success()
        );
    }
}

/// Supplied keys of every shape, and a tree with a branch, after a second checkpoint.
fn plain(path: &Path) {
    let dataset =
        Dataset::create(path, &Schema::variable(300).with_attribute("note", "kept")).unwrap();
    let mut loader = dataset.loader().unwrap();
    for number in 0..40 {
        loader.insert((&format!("{number:02}").repeat(60), &format!("record {number}"))).unwrap();
    }
    loader.commit().unwrap();
    dataset.insert((&[0], "")).unwrap();
    dataset.insert((&[255; 255], &[0; 300])).unwrap();
    dataset.replace((&"07".repeat(60), "replaced")).unwrap();
    assert!(dataset.delete("08".repeat(60)).unwrap());
}

/// Every part type, as a duplicate key each, under a primary key of two parts.
fn typed(path: &Path) {
    let part = |offset, len, part_type| KeyPart::new(offset, len).with_type(part_type);
    let keys = [
        ("unsigned", part(4, 2, PartType::Unsigned(ByteOrder::BigEndian))),
        ("unsigned-le", part(4, 2, PartType::Unsigned(ByteOrder::LittleEndian))),
        ("signed", part(4, 2, PartType::Signed(ByteOrder::BigEndian)).descending()),
        ("signed-le", part(4, 2, PartType::Signed(ByteOrder::LittleEndian))),
        ("packed", part(6, 2, PartType::Packed)),
        ("zoned", part(9, 2, PartType::Zoned(ZonedSign::Trailing))),
        ("zoned-leading", part(10, 2, PartType::Zoned(ZonedSign::Leading))),
        ("sign-before", part(8, 2, PartType::Zoned(ZonedSign::LeadingSeparate))),
        ("sign-after", part(11, 2, PartType::Zoned(ZonedSign::TrailingSeparate))),
        ("case-blind", part(0, 2, PartType::Text(Collation::case_blind()))),
    ];
    let primary = Key::from_parts([
        part(0, 2, PartType::Text(Collation::ebcdic())),
        KeyPart::new(2, 2).descending(),
    ]);
    let schema = Schema::fixed(15)
        .with_key(primary)
        .with_alternate(AlternateKey::with_duplicates("dropped", Key::supplied()))
        .with_alternate(AlternateKey::with_duplicates("supplied", Key::supplied()))
        .with_alternate(AlternateKey::unique("sparse", Key::at(13, 2)).sparse(b' '));
    let dataset = Dataset::create(path, &schema).unwrap();
    let records: [(&[u8; 15], &[u8]); 5] = [
        (b"ab01\x00\xFF\x12\x3D-1J2+  ", b"a\0"),
        (b"AB01\xFF\x00\x00\x0D+0{0-x1", b"a"),
        (b"1b02\x80\x01\x99\x9C-9y9-  ", b"a"),
        (b"ab02\x01\x80\x00\x0F+571+x0", b""),
        (b"zz00\x00\xFF\x00\x1B\x60\xF3\xD4\xF2\x4E  ", b"b"),
    ];
    for (record, supplied) in records {
        dataset
            .insert(
                NewRecord::new(record).alternate("dropped", "gone").alternate("supplied", supplied),
            )
            .unwrap();
    }
    for (name, part) in keys {
        dataset.add_key(AlternateKey::with_duplicates(name, Key::from_parts([part]))).unwrap();
    }
    dataset.drop_key("dropped").unwrap();
    dataset
        .replace(NewRecord::new(b"ab01\xFF\x00\x12\x3D-1J2+  ").alternate("supplied", "a"))
        .unwrap();
}

fn compacted_and_unclean(folder: &Path) {
    let schema = Schema::fixed(4)
        .with_key(Key::at(0, 2))
        .with_alternate(AlternateKey::with_duplicates("letter", Key::at(2, 1)));
    let (compacted, unclean) = (folder.join("compacted"), folder.join("unclean"));
    let dataset = Dataset::create(&compacted, &schema).unwrap();
    for record in ["30B.", "10B.", "20A.", "40C."] {
        dataset.insert(record).unwrap();
    }
    dataset.replace("20B!").unwrap();
    dataset.compact().unwrap();

    let mut transaction = dataset.transaction().unwrap();
    transaction.insert("05B+").unwrap();
    assert!(transaction.delete("40").unwrap());
    transaction.commit().unwrap();
    dataset.insert("50A+").unwrap();
    dataset.insert("60A?").unwrap();
    // As a power cut leaves it: the last statement torn, and reserved space after it.
    let end = dataset.info().unwrap().data_bytes as usize;
    let mut data = fs::read(compacted.with_extension("D")).unwrap();
    data.truncate(end - 3);
    data.resize(end + 100, 0);
    fs::write(unclean.with_extension("D"), data).unwrap();
    fs::copy(compacted.with_extension("I"), unclean.with_extension("I")).unwrap();
}

fn program_library(path: &Path) {
    let library =
        Library::create(path, &Settings::new(Kind::Program).title("Tools").user_data_len(8))
            .unwrap();
    let mut update = library.update().unwrap();
    let tool = NewMember::new("Tool").title("A tool").user_data([0, 255]).executable();
    let id = update.add(&tool, &[0x7F; 66_000][..]).unwrap();
    update.add(&tool.clone().version(VersionChoice::Increment).stub(), &b""[..]).unwrap();
    update.add(&tool.member_type("R").version(VersionChoice::UpperLimit), &b"object"[..]).unwrap();
    update.insert_key(IndexNumber::new(10).unwrap(), "entry", id).unwrap();
    let removed = update.add(&NewMember::new("old"), &b"old"[..]).unwrap();
    update.remove(removed).unwrap();
    update.commit().unwrap();
}
