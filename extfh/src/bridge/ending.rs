//! Whether a run ends in order. That is known only after its exit procedures, which may fail too.

use std::ffi::{CStr, CString, c_char, c_void};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::libcob::Libcob;

/// The only functions of libcob that run a program other than after an error.
const CALLERS: [&CStr; 3] = [c"cob_call", c"cob_func", c"cob_call_with_exception_check"];

/// Set by the first `STOP RUN`, to the last error before it, which was then no fatal one.
static STOPPED: OnceLock<Option<CString>> = OnceLock::new();
static HAS_FAILED: AtomicBool = AtomicBool::new(false);

pub fn note_failure() {
    HAS_FAILED.store(true, Relaxed);
}

/// `STOP RUN`, or the end of the main program.
pub fn note_stop_run(libcob: &Libcob) {
    if STOPPED.set(last_error()).is_ok() && is_called_after_an_error(libcob) {
        note_failure();
    }
}

pub fn is_in_order() -> bool {
    !HAS_FAILED.load(Relaxed) && STOPPED.get().is_some_and(|error| *error == last_error())
}

/// GnuCOBOL 3.2 ends a failed run by a function that has no stand-in, but it keeps the message.
fn last_error() -> Option<CString> {
    // SAFETY: where libcob has the function, it gives a static C string at any time.
    unsafe {
        let function = libc::dlsym(libc::RTLD_DEFAULT, c"cob_last_runtime_error".as_ptr());
        let function =
            std::mem::transmute::<*mut c_void, Option<extern "C" fn() -> *const c_char>>(function)?;
        Some(CStr::from_ptr(function()).into())
    }
}

/// An error procedure, or an exit procedure after an error, may itself end with `STOP RUN`.
fn is_called_after_an_error(libcob: &Libcob) -> bool {
    let mut frames = [std::ptr::null_mut::<c_void>(); 256];
    // SAFETY: the array is that long. Zeros are a valid `Dl_info`, whose name is null or a C string.
    unsafe {
        let place_of = |address: *const c_void| {
            let mut info: libc::Dl_info = std::mem::zeroed();
            libc::dladdr(address, &mut info);
            info
        };
        let library = place_of(libcob.address() as *const c_void).dli_fbase;
        let depth = libc::backtrace(frames.as_mut_ptr(), frames.len() as _) as usize;
        frames[..depth].iter().map(|&frame| place_of(frame)).any(|place| {
            place.dli_fbase == library
                && (place.dli_sname.is_null()
                    || !CALLERS.contains(&CStr::from_ptr(place.dli_sname)))
        })
    }
}
