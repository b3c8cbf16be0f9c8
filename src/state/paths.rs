//! The names of a dataset's files.

use std::ffi::OsString;
use std::io;
use std::path::Path;

use super::name::DatasetName;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Disk, File, FileName, Links};

pub(crate) struct Paths {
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
        let given = DatasetName::from_path(path);
        let shown = given.data_file();
        let Some(name) = shown.file_name().filter(|_| given.names_a_file()) else {
            let cause = "no such dataset: the path must end in a dataset's name";
            return Err(Error::new(ErrorKind::NoDataset, cause).in_file(path));
        };
        let folder = shown.parent().filter(|parent| !parent.as_os_str().is_empty());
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
        let named = FileName::new(folder, name.to_owned());
        let data = named.target().map_err(explain)?;
        let is_called_so = DatasetName::from_path(data.name()).data_file() == data.name();
        let link = (!is_called_so).then_some(named);
        let home = link.as_ref().unwrap_or(&data);
        let name = DatasetName::from_path(home.name());
        let [index, lock] = [name.index_file(), name.lock_file()].map(|it| home.sibling(it.into()));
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
pub(crate) fn temporary_name(target: &FileName) -> FileName {
    target.sibling(OsString::from_iter([target.name(), ".isam-new".as_ref()]))
}
