//! Binary files of other programs: pbl sets and Unix archives.

use std::fs;

use isam::exchange::{Format, Load};
use isam::library::copy::Existing;
use isam::library::{Kind, Library, Settings, program};

use crate::pbl_files::{BLOCK_LEN, main_file};

/// Each three bytes choose a block, a place near one of its ends, and a new value.
pub fn pbl(edits: &[u8]) {
    let records: [(&[&str], &[u8]); 4] =
        [(&["a", "x"], b"1"), (&["b", ""], &[7; 1100]), (&["c", "x"], b""), (&["d", "y"], b"4")];
    let mut bytes = main_file(&records, 2);
    for &[block, place, value] in edits.as_chunks().0 {
        let block = usize::from(block) % (bytes.len() / BLOCK_LEN);
        bytes[block * BLOCK_LEN + (usize::from(place) + BLOCK_LEN - 16) % BLOCK_LEN] = value;
    }
    let folder = tempfile::tempdir().unwrap();
    let (set, dataset) = (folder.path().join("set"), folder.path().join("DS"));
    fs::write(&set, bytes).unwrap();
    if let Ok(loaded) = Load::new(Format::Pbl).pbl_to_path(&dataset, set) {
        assert_eq!(isam::Dataset::open(dataset).unwrap().len().unwrap(), loaded.records);
    }
}

/// What is imported is exported, and comes back whole.
pub fn archive(bytes: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let import = |name: &str, bytes: &[u8]| {
        let library =
            Library::create(folder.path().join(name), &Settings::new(Kind::Program)).unwrap();
        fs::write(folder.path().join("in.a"), bytes).unwrap();
        program::import_archive(&library, folder.path().join("in.a"), Existing::Refuse)
            .map(|it| (library, it.members))
    };
    let Ok((library, count)) = import("FIRST", bytes) else { return };
    let mut exported = Vec::new();
    assert_eq!(program::export_archive(&library, &mut exported).unwrap(), count);
    if let Ok((_, again)) = import("SECOND", &exported) {
        assert!(again == count || exported.windows(9).any(|it| it == b"__.SYMDEF"));
    }
}
