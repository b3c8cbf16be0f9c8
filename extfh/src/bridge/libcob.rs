//! libcob 3.1's structures, and its functions.
//!
//! They are looked up in the running process, so building needs no GnuCOBOL. They are looked up
//! in libcob itself, since this library has functions of the same names.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::sync::OnceLock;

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
    _before: [u8; 128],
    pub maps_file_names: u8,
}

/// The start of `cob_global`.
#[repr(C)]
pub struct Global {
    pub last_file: *mut CobFile,
    pub module: *const Module,
    _names: [*const c_char; 13],
    pub exception_code: c_int,
}

macro_rules! functions {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[expect(non_snake_case, reason = "they have libcob's names")]
        pub struct Libcob {
            $(pub $name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
        }

        impl Libcob {
            /// # Safety
            /// `library` is a handle of libcob 3.
            unsafe fn look_up(library: *mut c_void) -> Option<Self> {
                Some(Self {
                    // SAFETY: the signature is the one in `libcob/common.h`.
                    $($name: unsafe {
                        let address = libc::dlsym(library, concat!(stringify!($name), "\0").as_ptr().cast());
                        std::mem::transmute::<*mut c_void, Option<unsafe extern "C" fn($($argument),*) $(-> $result)?>>(address)?
                    },)*
                })
            }
        }
    };
}

functions! {
    EXTFH(*const u8, *mut c_void) -> c_int;
    libcob_version() -> *const c_char;
    cob_get_global_ptr() -> *mut Global;
    cob_set_exception(c_int);
    cob_get_int(*mut Field) -> c_int;
    cob_set_int(*mut Field, c_int);
    cob_expand_env_string(*const c_char) -> *mut c_char;
    cob_free(*mut c_void);
    cob_findkey(*mut CobFile, *mut Field, *mut c_int, *mut c_int) -> c_int;
    cob_open(*mut CobFile, c_int, c_int, *mut Field);
    cob_close(*mut CobFile, *mut Field, c_int, c_int);
    cob_start(*mut CobFile, c_int, *mut Field, *mut Field, *mut Field);
    cob_read(*mut CobFile, *mut Field, *mut Field, c_int);
    cob_read_next(*mut CobFile, *mut Field, c_int);
    cob_write(*mut CobFile, *mut Field, c_int, *mut Field, c_uint);
    cob_rewrite(*mut CobFile, *mut Field, c_int, *mut Field);
    cob_delete(*mut CobFile, *mut Field);
    cob_delete_file(*mut CobFile, *mut Field);
    cob_unlock_file(*mut CobFile, *mut Field);
    cob_commit();
    cob_rollback();
}

impl Libcob {
    /// The process's libcob, if it has one of the version whose structures these are.
    pub fn get() -> Option<&'static Self> {
        static LIBCOB: OnceLock<Option<Libcob>> = OnceLock::new();
        // SAFETY: `RTLD_NOLOAD` runs no code, and the handle is never closed. The version is a C string.
        let find = || unsafe {
            let library = libc::dlopen(c"libcob.so.4".as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD);
            let libcob = (!library.is_null()).then(|| Self::look_up(library))??;
            CStr::from_ptr((libcob.libcob_version)())
                .to_bytes()
                .starts_with(b"3.1")
                .then_some(libcob)
        };
        LIBCOB.get_or_init(find).as_ref()
    }

    pub fn global(&self) -> *mut Global {
        // SAFETY: a COBOL program has initialised the runtime before any statement.
        unsafe { (self.cob_get_global_ptr)() }
    }

    pub fn maps_file_names(&self) -> bool {
        // SAFETY: the module is that of the running program, or null.
        unsafe { (*self.global()).module.as_ref().is_none_or(|module| module.maps_file_names != 0) }
    }

    /// `text` with each `${NAME}` replaced.
    pub fn expand(&self, text: &[u8]) -> Vec<u8> {
        let Ok(terminated) = CString::new(text) else { return text.to_vec() };
        // SAFETY: it only reads its argument, and gives a C string that is ours to free.
        unsafe {
            let expanded = (self.cob_expand_env_string)(terminated.as_ptr());
            let bytes = CStr::from_ptr(expanded).to_bytes().to_vec();
            (self.cob_free)(expanded.cast());
            bytes
        }
    }
}
