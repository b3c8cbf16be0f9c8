//! Which libraries this process has open.

use std::path::{Path, PathBuf};

use parking_lot::Mutex;

/// The data file of each handle.
static OPEN: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Counts a library as open for as long as it lives.
#[derive(Debug)]
pub(super) struct Registration(PathBuf);

impl Registration {
    pub fn new(library: &Path) -> Self {
        let file = data_file(library);
        OPEN.lock().push(file.clone());
        Self(file)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut open = OPEN.lock();
        if let Some(at) = open.iter().position(|file| *file == self.0) {
            open.swap_remove(at);
        }
    }
}

pub(super) fn is_open(library: &Path) -> bool {
    let file = data_file(library);
    OPEN.lock().contains(&file)
}

/// The same for every name of a library. An inode would not do: compaction changes it.
fn data_file(library: &Path) -> PathBuf {
    let file = crate::DatasetName::from_path(library).data_file();
    file.canonicalize().unwrap_or(file)
}
