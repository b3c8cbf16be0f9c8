//! The structures of libcob 3.1 and 3.2, which start alike, and its functions.
//!
//! They are looked up in the running process, so building needs no GnuCOBOL. They are looked up
//! in libcob itself, since this library has functions of the same names.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};

#[repr(C)]
pub struct Field {
    pub size: usize,
    pub data: *mut u8,
    pub attributes: *const c_void,
}

#[repr(C)]
pub struct FileKey {
    pub field: *mut Field,
    _flag: c_int,
    pub has_duplicates: c_int,
    _is_ascending: c_int,
    pub is_suppressed: c_int,
    pub suppressed: c_int,
    _offset: c_uint,
    pub component_count: c_int,
    pub components: [*mut Field; 8],
}

/// The start of `cob_file`.
#[repr(C)]
pub struct CobFile {
    pub select_name: *const c_char,
    pub status: *mut [u8; 2],
    pub assign: *mut Field,
    pub record: *mut Field,
    pub depending_on: *mut Field,
    pub keys: *mut FileKey,
    _handles: [*mut c_void; 4],
    pub record_min: usize,
    pub record_max: usize,
    pub key_count: usize,
    _descriptor: c_int,
    pub organization: u8,
    pub access_mode: u8,
    pub lock_mode: u8,
    pub open_mode: u8,
    pub is_optional: u8,
    pub last_open_mode: u8,
    _operation: u8,
    pub is_nonexistent: u8,
}

/// The start of `cob_module`.
#[repr(C)]
pub struct Module {
    _next: *const Module,
    pub parameters: *mut *mut Field,
    _before: [u8; 112],
    pub maps_file_names: u8,
}

/// The start of `cob_global`.
#[repr(C)]
pub struct Global {
    pub last_file: *mut CobFile,
    pub module: *mut Module,
    _names: [*const c_char; 13],
    pub exception_code: c_int,
    pub parameter_count: c_int,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    V3_1,
    V3_2,
}

impl Version {
    fn parse(text: &str) -> Option<Self> {
        match text.split(|c: char| !c.is_ascii_digit()).collect::<Vec<_>>()[..] {
            ["3", "1", ..] => Some(Self::V3_1),
            ["3", "2", ..] => Some(Self::V3_2),
            _ => None,
        }
    }

    /// The place in `libcob/exception.def` of the condition for a status with this first digit.
    pub fn exception(self, class: u8) -> c_int {
        let (by_class, implementor_defined) = match self {
            Self::V3_1 => ([0, 30, 35, 38, 37, 39, 33], 34),
            Self::V3_2 => ([0, 49, 54, 57, 56, 59, 52], 53),
        };
        by_class.get(usize::from(class)).copied().unwrap_or(implementor_defined)
    }
}

/// What `-fcallfh` names.
pub type Handler = *const c_void;
type Bytes = *mut u8;

macro_rules! functions {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[expect(non_snake_case, reason = "they have libcob's names")]
        pub struct Libcob {
            pub version: Version,
            $(pub $name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
        }

        impl Libcob {
            /// # Safety
            /// `library` is a handle of libcob of that version.
            unsafe fn look_up(library: *mut c_void, version: Version) -> Result<Self, String> {
                Ok(Self {
                    version,
                    // SAFETY: the signature is the one in `libcob/common.h`.
                    $($name: unsafe {
                        let address = libc::dlsym(library, concat!(stringify!($name), "\0").as_ptr().cast());
                        std::mem::transmute::<*mut c_void, Option<unsafe extern "C" fn($($argument),*) $(-> $result)?>>(address)
                            .ok_or(concat!("libcob lacks the function ", stringify!($name)))?
                    },)*
                })
            }
        }
    };
}

functions! {
    EXTFH(*const u8, *mut c_void) -> c_int;
    cob_get_global_ptr() -> *mut Global;
    cob_is_initialized() -> c_int;
    cob_set_exception(c_int);
    cob_get_int(*mut Field) -> c_int;
    cob_set_int(*mut Field, c_int);
    cob_findkey(*mut CobFile, *mut Field, *mut c_int, *mut c_int) -> c_int;
    cob_stop_run(c_int);
    cob_open(*mut CobFile, c_int, c_int, *mut Field);
    cob_close(*mut CobFile, *mut Field, c_int, c_int);
    cob_start(*mut CobFile, c_int, *mut Field, *mut Field, *mut Field);
    cob_read(*mut CobFile, *mut Field, *mut Field, c_int);
    cob_read_next(*mut CobFile, *mut Field, c_int);
    cob_write(*mut CobFile, *mut Field, c_int, *mut Field, c_uint);
    cob_rewrite(*mut CobFile, *mut Field, c_int, *mut Field);
    cob_delete(*mut CobFile, *mut Field);
    cob_extfh_open(Handler, *mut CobFile, c_int, c_int, *mut Field);
    cob_extfh_close(Handler, *mut CobFile, *mut Field, c_int, c_int);
    cob_extfh_start(Handler, *mut CobFile, c_int, *mut Field, *mut Field, *mut Field);
    cob_extfh_read(Handler, *mut CobFile, *mut Field, *mut Field, c_int);
    cob_extfh_read_next(Handler, *mut CobFile, *mut Field, c_int);
    cob_extfh_write(Handler, *mut CobFile, *mut Field, c_int, *mut Field, c_uint);
    cob_extfh_rewrite(Handler, *mut CobFile, *mut Field, c_int, *mut Field);
    cob_extfh_delete(Handler, *mut CobFile, *mut Field);
    cob_delete_file(*mut CobFile, *mut Field);
    cob_unlock_file(*mut CobFile, *mut Field);
    cob_commit();
    cob_rollback();
    cob_file_sort_using(*mut CobFile, *mut CobFile);
    cob_sys_check_file_exist(Bytes, Bytes) -> c_int;
    cob_sys_file_info(Bytes, Bytes) -> c_int;
    cob_sys_open_file(Bytes, Bytes, Bytes, Bytes, Bytes) -> c_int;
    cob_sys_copy_file(Bytes, Bytes) -> c_int;
    cob_sys_copyfile(Bytes, Bytes, Bytes) -> c_int;
    cob_sys_rename_file(Bytes, Bytes) -> c_int;
    cob_sys_delete_file(Bytes) -> c_int;
    cob_sys_file_delete(Bytes, Bytes) -> c_int;
}

impl Libcob {
    /// The process's libcob, if it has one; an error if that is of another version.
    pub fn find() -> Option<Result<Self, String>> {
        // SAFETY: `RTLD_NOLOAD` runs no code, and the handle is never closed. Every libcob that has
        // `libcob_version` gives a C string from it, at any time.
        unsafe {
            let library =
                libc::dlopen(c"libcob.so.4".as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
            let scopes = [libc::RTLD_DEFAULT, library].into_iter();
            let mut found = scopes.map(|scope| libc::dlsym(scope, c"libcob_version".as_ptr()));
            let function = found.find(|address| !address.is_null())?;
            let text =
                std::mem::transmute::<*mut c_void, extern "C" fn() -> *const c_char>(function)();
            let text = CStr::from_ptr(text).to_string_lossy();
            Some(match Version::parse(&text) {
                Some(version) if !library.is_null() => Self::look_up(library, version),
                _ => Err(format!(
                    "this file handler needs the shared libcob of GnuCOBOL 3.1 or 3.2, but the program runs on {text}"
                )),
            })
        }
    }

    /// An address in it.
    pub fn address(&self) -> usize {
        self.cob_get_global_ptr as usize
    }

    pub fn global(&self) -> *mut Global {
        // SAFETY: a COBOL program has initialised the runtime before any statement.
        unsafe { (self.cob_get_global_ptr)() }
    }
}

impl Field {
    /// Its text as a file's name: without trailing spaces, and up to any zero byte.
    ///
    /// # Safety
    /// `field` is null or describes its data, which is null if it has no storage yet.
    pub unsafe fn name<'a>(field: *const Self) -> Option<&'a [u8]> {
        // SAFETY: promised by the caller.
        let bytes = unsafe {
            let field = field.as_ref().filter(|field| !field.data.is_null())?;
            std::slice::from_raw_parts(field.data, field.size)
        };
        let last = bytes.iter().rposition(|byte| !matches!(byte, 0 | b' '))?;
        bytes[..=last].split(|&byte| byte == 0).next().filter(|name| !name.is_empty())
    }
}

#[test]
fn only_the_two_versions_are_taken() {
    let taken = ["3.1.2.0", "3.1", "3.2.0", "3.2-rc2", "3.10.0", "3.3-dev", "2.2.0", "4.0", ""];
    assert_eq!(taken.map(|it| Version::parse(it).is_some()).iter().filter(|&&it| it).count(), 4);
}
