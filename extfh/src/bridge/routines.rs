//! libcob's file routines, `CBL_` and `C$`, for a name that is a dataset's.

use std::ffi::{OsStr, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::libcob::{Field, Libcob, Version};
use super::names::Mapping;
use super::program::{Program, guarded};
use crate::rules::{self, Outcome, Status};

/// What the routines give for a failure.
pub const FAILED: c_int = 128;

/// The call of a routine that is under way.
#[derive(Clone, Copy)]
pub struct Call(&'static Libcob);

impl Call {
    /// # Safety
    /// A COBOL program is calling a routine, and this lives no longer than that call.
    pub unsafe fn new(libcob: &'static Libcob) -> Self {
        Self(libcob)
    }

    fn name(&self, place: usize) -> Option<&[u8]> {
        // SAFETY: the caller's list has that many parameters.
        unsafe {
            let global = &*self.0.global();
            let parameters = global.module.as_ref()?.parameters;
            (place < usize::try_from(global.parameter_count).ok()? && !parameters.is_null())
                .then(|| Field::name(*parameters.add(place)))?
        }
    }

    pub fn path(self, place: usize) -> Option<PathBuf> {
        self.0.path_of(self.name(place)?)
    }

    /// For `C$FILEINFO`, which maps no name.
    pub fn unmapped_path(self) -> Option<PathBuf> {
        let name: Vec<_> = self.name(0)?.iter().copied().filter(|&byte| byte != b'"').collect();
        Some(OsStr::from_bytes(&name).into())
    }

    /// Runs `routine`, which only looks, on the data file if `path` is a dataset.
    pub fn look(self, path: Option<PathBuf>, routine: impl Fn() -> c_int) -> c_int {
        // SAFETY: the runtime is initialised.
        let has_two = unsafe { (*self.0.global()).parameter_count } >= 2;
        let Some(path) = path.filter(|path| has_two && rules::is_dataset(path)) else {
            return routine();
        };
        let file = rules::data_file(&path);
        // SAFETY: the program is calling the routine, with two parameters or more.
        unsafe {
            self.0.call_with_name(file.as_os_str().as_bytes(), Mapping::Off, None, |_, _| routine())
        }
    }

    pub fn delete(self, routine: impl FnOnce() -> c_int) -> c_int {
        let Some(path) = self.path(0).filter(|path| rules::has_dataset(path)) else {
            return routine();
        };
        // Whatever else has the name would otherwise come to light.
        self.change(&[&path], || rules::remove(&path)).map_or(FAILED, |()| routine().min(0))
    }

    pub fn rename(self, routine: impl FnOnce() -> c_int) -> c_int {
        self.transfer(rules::rename, routine, FAILED)
    }

    /// `failure` is for the routine's other name, `C$COPY`.
    pub fn copy(self, routine: impl FnOnce() -> c_int, failure: Option<c_int>) -> c_int {
        let usual =
            if self.0.version == Version::V3_1 { -1 } else { Status::PermanentError as c_int };
        self.transfer(rules::copy, routine, failure.unwrap_or(usual))
    }

    fn transfer(
        self,
        work: fn(&Path, &Path) -> Outcome<()>,
        routine: impl FnOnce() -> c_int,
        failure: c_int,
    ) -> c_int {
        let (Some(from), Some(to)) = (self.path(0), self.path(1)) else { return routine() };
        if rules::is_dataset(&from) {
            return self.change(&[&from, &to], || work(&from, &to)).map_or(failure, |()| 0);
        }
        if self.change(&[&to], || Ok(())).is_err() {
            return failure;
        }
        match routine() {
            // Another kind of file has taken the dataset's name.
            0 if rules::has_dataset(&to) => {
                self.change(&[&to], || rules::remove(&to)).map_or(failure, |()| 0)
            }
            result => result,
        }
    }

    fn change(self, paths: &[&Path], work: impl FnOnce() -> Outcome<()>) -> Result<(), ()> {
        let status = guarded(|| {
            paths.iter().try_for_each(|path| Program::get().work.check_committed(path))?;
            work().map(|()| Status::Success)
        });
        if status == Status::Success { Ok(()) } else { Err(()) }
    }
}
