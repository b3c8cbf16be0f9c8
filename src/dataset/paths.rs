//! The names of a dataset's files.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Disk, File, FileName, Links};

pub(super) struct Paths {
    /// `NAME.D`, if it is a link to a file that is not called so.
    link: Option<FileName>,
    /// The data file itself, never a link to it.
    pub data: FileName,
    pub index: FileName,
    pub lock: FileName,
}

impl Paths {
    /// A link to another `.D` file is followed at once, so that every handle finds the same lock
    /// file, whatever name it was given.
    pub fn new(disk: &Disk, path: &Path) -> Result<Self> {
        let given = without_suffix(path);
        let Some(name) =
            given.file_name().filter(|_| !given.as_os_str().as_encoded_bytes().ends_with(b"/"))
        else {
            let cause = "no such dataset: the path must end in a dataset's name";
            return Err(Error::new(ErrorKind::NoDataset, cause).in_file(path));
        };
        let folder = given.parent().filter(|parent| !parent.as_os_str().is_empty());
        let shown = PathBuf::from(with_suffix(given.as_os_str(), ".D"));
        let explain = |error: Error| match error.io_kind() {
            Some(io::ErrorKind::NotFound) => {
                Error::new(ErrorKind::NoDataset, "no such dataset: its folder does not exist")
                    .in_file(&shown)
            }
            _ => error,
        };
        let folder = disk
            .folder(folder.unwrap_or(Path::new(".")))
            .map_err(|source| explain(Error::io("open", &shown, source)))?;
        let named = FileName::new(folder, with_suffix(name, ".D"));
        let data = named.target().map_err(explain)?;
        let link = Path::new(data.name()).extension().is_none_or(|it| it != "D").then_some(named);
        let home = link.as_ref().unwrap_or(&data);
        let stem = without_suffix(home.name().as_ref());
        let [index, lock] =
            [".I", ".isam-lock"].map(|suffix| home.sibling(with_suffix(stem.as_os_str(), suffix)));
        Ok(Self { link, data, index, lock })
    }

    /// Whether `file` is what the dataset's name leads to now.
    pub fn is_data_file(&self, file: &File) -> Result<bool> {
        Ok(self.data.leads_to(file, Links::Keep)?
            && self.link.as_ref().map_or(Ok(true), |link| link.leads_to(file, Links::Follow))?)
    }

    /// Where files are written before they replace the data and the index.
    pub fn temporaries(&self) -> impl Iterator<Item = FileName> {
        let targets = [&self.data, &self.index].map(FileName::target_to_change);
        targets.into_iter().flatten().map(|target| temporary_name(&target))
    }
}

/// Where a file is written before it takes the name `target`.
pub(super) fn temporary_name(target: &FileName) -> FileName {
    target.sibling(with_suffix(target.name(), ".isam-new"))
}

fn without_suffix(path: &Path) -> PathBuf {
    match path.extension() {
        Some(suffix) if suffix == "D" || suffix == "I" => path.with_extension(""),
        _ => path.to_owned(),
    }
}

fn with_suffix(name: &OsStr, suffix: &str) -> OsString {
    [name, suffix.as_ref()].into_iter().collect()
}
