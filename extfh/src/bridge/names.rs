//! From a name in a program to a path, as libcob itself maps it.
//!
//! libcob keeps its rules and settings to itself. So it is asked whether the file exists, and the
//! path is taken from its call of `stat`.

use std::cell::Cell;
use std::ffi::{CStr, OsString, c_char, c_int};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::ptr::null;

use super::binding::loaded_objects;
use super::libcob::{Field, Libcob, Version};

/// Stands for a double quote, which the routine would drop where GnuCOBOL 3.1's `OPEN` keeps it.
const QUOTE: u8 = 1;

thread_local!(static ASKED_FOR: Cell<Option<Vec<u8>>> = const { Cell::new(None) });

unsafe extern "C" fn stat(path: *const c_char) -> c_int {
    // SAFETY: `stat` is given a C string.
    ASKED_FOR.set(Some(unsafe { CStr::from_ptr(path) }.to_bytes().to_vec()));
    -1
}

/// What `stat` was called before glibc 2.33.
unsafe extern "C" fn versioned_stat(_: c_int, path: *const c_char) -> c_int {
    // SAFETY: as above.
    unsafe { stat(path) }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mapping {
    AsCompiled,
    Off,
}

impl Libcob {
    /// The path that an `ASSIGN` name leads to.
    pub fn path_of_assigned(&self, name: &[u8]) -> Option<PathBuf> {
        if self.version != Version::V3_1 {
            return self.path_of(name);
        }
        let swap = |bytes: &[u8], from, to| -> Vec<u8> {
            bytes.iter().map(|&byte| if byte == from { to } else { byte }).collect()
        };
        let path = self.path_of(&swap(name, b'"', QUOTE))?.into_os_string().into_vec();
        Some(OsString::from_vec(swap(&path, QUOTE, b'"')).into())
    }

    /// The path that a name leads to in a file routine.
    pub fn path_of(&self, name: &[u8]) -> Option<PathBuf> {
        // SAFETY: libcob stays loaded. The stand-ins take what `stat` does, and are gone again before
        // it returns. The routine writes no details, since `stat` fails.
        unsafe {
            let library = loaded_objects().into_iter().find(|it| it.contains(self.address()))?;
            let mut borrowed = Vec::new();
            for slot in library.slots() {
                let stand_in = match slot.name.to_bytes() {
                    b"stat" | b"stat64" => stat as *const () as usize,
                    b"__xstat" | b"__xstat64" => versioned_stat as *const () as usize,
                    _ => continue,
                };
                borrowed.extend(slot.fill(stand_in).map(|usual| (slot, usual)));
            }
            let mut details = [0; 16];
            self.call_with_name(name, Mapping::AsCompiled, Some(&mut details), |name, details| {
                (self.cob_sys_check_file_exist)(name, details)
            });
            borrowed.into_iter().for_each(|(slot, usual)| _ = slot.fill(usual));
        }
        ASKED_FOR.take().map(|path| OsString::from_vec(path).into())
    }

    /// Runs a file routine on `name`. They read their parameters from the calling program's list.
    ///
    /// # Safety
    /// A COBOL program is running. Without `details`, it is calling the routine with two parameters or more.
    pub unsafe fn call_with_name(
        &self,
        name: &[u8],
        mapping: Mapping,
        details: Option<&mut [u8; 16]>,
        routine: impl FnOnce(*mut u8, *mut u8) -> c_int,
    ) -> c_int {
        // The routines drop the quote. Without it, GnuCOBOL 3.1 takes a name of one letter for none.
        let mut name = [name, b"\""].concat();
        let field = |bytes: &mut [u8]| Field {
            size: bytes.len(),
            data: bytes.as_mut_ptr(),
            attributes: null(),
        };
        let (mut name, mut details) = (field(&mut name), details.map(|it| field(it)));
        // SAFETY: all that is changed is put back, and the fields outlive the call.
        unsafe {
            let (global, module) = (self.global(), (*self.global()).module);
            if module.is_null() {
                return -1;
            }
            let usual =
                ((*module).parameters, (*module).maps_file_names, (*global).parameter_count);
            let second = details.as_mut().map_or_else(|| *usual.0.add(1), std::ptr::from_mut);
            let mut parameters = [&raw mut name, second];
            (*module).parameters = parameters.as_mut_ptr();
            (*module).maps_file_names = if mapping == Mapping::Off { 0 } else { usual.1 };
            (*global).parameter_count = if details.is_some() { 2 } else { usual.2 };
            let result = routine(name.data, details.map_or(name.data, |it| it.data));
            ((*module).parameters, (*module).maps_file_names, (*global).parameter_count) = usual;
            result
        }
    }
}
