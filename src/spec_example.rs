//! Keeps the example in `format-spec.md` true.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::storage::{Disk, OpenMode, Storage, StorageFile};
use crate::{AlternateKey, Key, Options, Schema};

/// The real disk, with identities that are the same on every run.
#[derive(Default)]
struct Predictable(Disk, AtomicU64);

impl Storage for Predictable {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn StorageFile>> {
        self.0.0.open(path, mode)
    }

    fn scratch(&self, directory: &Path) -> io::Result<Box<dyn StorageFile>> {
        self.0.0.scratch(directory)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.0.0.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.0.0.remove(path)
    }

    fn sync_directory(&self, directory: &Path) -> io::Result<()> {
        self.0.0.sync_directory(directory)
    }

    fn available_space(&self, directory: &Path) -> io::Result<u64> {
        self.0.0.available_space(directory)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        self.0.0.resolve(path)
    }

    fn random(&self) -> u64 {
        0x1111_1111_1111_1111 * self.1.fetch_add(1, Ordering::Relaxed)
    }
}

/// The file that the dump headed `FILE.SUFFIX, LENGTH bytes` shows.
fn dumped(name: &str) -> Vec<u8> {
    let spec = include_str!("../format-spec.md");
    let (_, dump) = spec.split_once(&format!("\n{name}, ")).unwrap();
    let (len, dump) = dump.split_once(" bytes\n").unwrap();
    let mut file = vec![0; len.parse().unwrap()];
    for line in dump.lines().take_while(|line| line.contains('|')) {
        let mut words = line.split('|').next().unwrap().split_whitespace();
        let offset = usize::from_str_radix(words.next().unwrap(), 16).unwrap();
        for (byte, word) in file[offset..].iter_mut().zip(words) {
            *byte = u8::from_str_radix(word, 16).unwrap();
        }
    }
    file
}

#[test]
fn the_dump_shows_what_the_engine_writes() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = Options::new();
    options.disk = Disk(Arc::new(Predictable::default()));
    let schema =
        Schema::variable(20).with_alternate(AlternateKey::with_duplicates("dept", Key::at(0, 2)));
    let dataset = options.create(folder.path().join("TINY"), &schema).unwrap();
    let mut transaction = dataset.transaction().unwrap();
    transaction.insert(("ann", "A1 Ann")).unwrap();
    transaction.insert(("bob", "B2 Bob")).unwrap();
    transaction.commit().unwrap();
    dataset.delete("ann").unwrap();
    dataset.close().unwrap();

    for name in ["TINY.D", "TINY.I"] {
        let (written, dumped) = (std::fs::read(folder.path().join(name)).unwrap(), dumped(name));
        let difference =
            written.iter().zip(&dumped).position(|(written, dumped)| written != dumped);
        assert_eq!((written.len(), difference), (dumped.len(), None), "{name}");
    }
}
