//! The running program's open files and its unit of work, and what its end does to them.

use std::ffi::CStr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use crate::rules::{Ending, OpenFile, Outcome, Status, Work, report};

pub struct Opened {
    /// That of libcob's description.
    pub address: usize,
    pub identity: (usize, usize),
    pub file: OpenFile,
}

pub struct Program {
    pub opened: Vec<Opened>,
    pub work: Work,
}

// SAFETY: libcob serves one thread at a time, and the mutex below orders their turns.
unsafe impl Send for Program {}

static PROGRAM: LazyLock<Mutex<Program>> = LazyLock::new(|| {
    // SAFETY: the function touches nothing of libcob's, which may be gone by then.
    unsafe { libc::atexit(close_all) };
    Mutex::new(Program { opened: Vec::new(), work: Work::new() })
});

/// Runs `work`, and turns a panic into a status, since none may cross into C.
pub fn guarded(work: impl FnOnce() -> Outcome) -> Status {
    let (Ok(status) | Err(status)) =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Status::PermanentError));
    status
}

impl Program {
    pub fn get() -> MutexGuard<'static, Self> {
        PROGRAM.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `COMMIT` or `ROLLBACK`. They have no status, so `false` means that the program must not go on.
    pub fn end_unit(&mut self, ending: Ending) -> bool {
        let files = self.opened.iter_mut().map(|opened| &mut opened.file);
        guarded(|| self.work.end_unit(files, ending)) == Status::Success
    }

    /// `STOP RUN`, or the end of the main program. Tells whether its changes stand.
    pub fn end_normally(&mut self) -> bool {
        !self.work.has_changes() || is_within_runtime_error() || self.end_unit(Ending::Commit)
    }
}

/// An error procedure may itself end with `STOP RUN`.
fn is_within_runtime_error() -> bool {
    let mut frames = [std::ptr::null_mut(); 256];
    // SAFETY: the array is that long. Zeros are a valid `Dl_info`, whose name is null or a C string.
    unsafe {
        let depth = libc::backtrace(frames.as_mut_ptr(), frames.len() as _) as usize;
        frames[..depth].iter().any(|&frame| {
            let mut info: libc::Dl_info = std::mem::zeroed();
            libc::dladdr(frame, &mut info) != 0
                && !info.dli_sname.is_null()
                && CStr::from_ptr(info.dli_sname) == c"cob_runtime_error"
        })
    }
}

extern "C" fn close_all() {
    // A signal may have brought the process here in the middle of a statement.
    let Ok(mut program) = PROGRAM.try_lock() else { return };
    if program.work.has_changes() {
        report("the program did not end in order, so its changes since the last COMMIT are undone");
        program.end_unit(Ending::Rollback);
    }
    for Opened { file, .. } in program.opened.drain(..) {
        guarded(|| file.close());
    }
}
