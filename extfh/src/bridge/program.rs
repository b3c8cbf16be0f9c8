//! The running program's open files and its unit of work, and what its end does to them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use super::ending;
use crate::rules::{Ending, OpenFile, Outcome, Status, Work, report};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Opener {
    Program,
    /// `USING` or `GIVING`.
    Sort,
}

pub struct Opened {
    /// That of libcob's description.
    pub address: usize,
    pub identity: (usize, usize),
    pub opener: Opener,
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

    /// Commits if the run has ended in order. Tells whether its exit status may stand.
    fn end_last_unit(&mut self) -> bool {
        let is_deadlocked = self.work.is_deadlocked();
        if !self.work.has_changes() && !is_deadlocked {
            return true;
        }
        if ending::is_in_order() {
            return self.end_unit(Ending::Commit) && !is_deadlocked;
        }
        report("the program did not end in order, so its changes since the last COMMIT are undone");
        self.end_unit(Ending::Rollback);
        true
    }
}

extern "C" fn close_all() {
    // A signal may have brought the process here in the middle of a statement.
    let Ok(mut program) = PROGRAM.try_lock() else { return };
    let may_status_stand = program.end_last_unit();
    for Opened { file, .. } in program.opened.drain(..) {
        guarded(|| file.close());
    }
    if !may_status_stand {
        // SAFETY: the process is ending anyway, and its streams are flushed first.
        unsafe {
            libc::fflush(std::ptr::null_mut());
            libc::_exit(1);
        }
    }
}
