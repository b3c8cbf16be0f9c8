//! A library in a folder of its own.

use std::io::Read;
use std::path::PathBuf;

use isam::library::{
    Kind, Library, Member, MemberId, NewMember, Result, Selector, Settings, Update,
};
use tempfile::TempDir;

pub struct Shelf {
    pub library: Library,
    folder: TempDir,
}

impl Shelf {
    pub fn new(kind: Kind) -> Self {
        Self::with(Settings::new(kind))
    }

    pub fn with(settings: Settings) -> Self {
        let folder = TempDir::new().unwrap();
        Self { library: Library::create(folder.path().join("LIB"), &settings).unwrap(), folder }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Makes one update, and commits it unless it is refused.
    pub fn change<T>(&self, make: impl FnOnce(&mut Update<'_>) -> Result<T>) -> Result<T> {
        let mut update = self.library.update()?;
        let made = make(&mut update)?;
        update.commit().map(|()| made)
    }

    pub fn add(&self, member: &NewMember, body: impl AsRef<[u8]>) -> MemberId {
        self.change(|update| update.add(member, body.as_ref())).unwrap()
    }

    pub fn find(&self, name: &str) -> Member {
        self.library.find(&Selector::new(name)).unwrap()
    }
}

pub fn bytes_of(member: &Member) -> Vec<u8> {
    let mut bytes = Vec::new();
    member.body().read_to_end(&mut bytes).unwrap();
    bytes
}
