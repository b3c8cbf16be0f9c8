//! Which descriptors our files may have, and what a forked child does with them.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, IntoRawFd, OwnedFd, RawFd};
use std::path::Path;
use std::sync::Once;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use rustix::fs::{Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};

/// The first descriptor after standard input, output and error.
const FIRST_FREE: RawFd = 3;

/// Opens `path` from `folder`, on a descriptor that nothing prints to and no `exec` passes on.
pub(super) fn open_at(
    folder: BorrowedFd<'_>,
    path: &Path,
    flags: OFlags,
    mode: Mode,
) -> Result<OwnedFd, Errno> {
    plug_standard_streams();
    let flags = flags | OFlags::CLOEXEC | OFlags::NOCTTY;
    let opened = retry_on_intr(|| rustix::fs::openat(folder, path, flags, mode))?;
    if opened.as_raw_fd() >= FIRST_FREE {
        return Ok(opened);
    }
    // Another thread has just closed the stream, or there was nothing to plug it with.
    rustix::io::fcntl_dupfd_cloexec(opened, FIRST_FREE)
}

/// Moving a file off a standard descriptor afterwards would leave an instant in which another
/// thread prints into it. The plugs are read-only, so printing fails as it did before.
fn plug_standard_streams() {
    // SAFETY: the call takes no pointers, and only asks whether the descriptor is open.
    let is_closed = |stream| unsafe { libc::fcntl(stream, libc::F_GETFD) } == -1;
    while (0..FIRST_FREE).any(is_closed) {
        match open_nothing() {
            Ok(plug) if plug.as_raw_fd() < FIRST_FREE => _ = plug.into_raw_fd(),
            _ => break,
        }
    }
}

fn open_nothing() -> io::Result<OwnedFd> {
    let open = |path| rustix::fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty());
    Ok(open(c"/dev/null").or_else(|_| open(c"/"))?)
}

/// A bit for each descriptor that a forked child lets go of, up to Linux's default ceiling of
/// 2^20. It is a fixed table, since the child may not take a mutex.
static HIDDEN: [AtomicU64; 1 << 14] = [const { AtomicU64::new(0) }; 1 << 14];
static HIDDEN_WORDS_USED: AtomicUsize = AtomicUsize::new(0);

/// How many forks lie between the first process and this one.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// Keeps a descriptor from forked children. It must be dropped before the descriptor is closed.
pub(super) struct Hidden {
    word: &'static AtomicU64,
    bit: u64,
}

impl Hidden {
    pub fn new(descriptor: BorrowedFd<'_>) -> Option<Self> {
        watch_forks();
        let number = descriptor.as_raw_fd() as usize;
        let (word, bit) = (HIDDEN.get(number / 64)?, 1 << (number % 64));
        HIDDEN_WORDS_USED.fetch_max(number / 64 + 1, Ordering::SeqCst);
        word.fetch_or(bit, Ordering::SeqCst);
        Some(Self { word, bit })
    }
}

impl Drop for Hidden {
    fn drop(&mut self) {
        self.word.fetch_and(!self.bit, Ordering::SeqCst);
    }
}

fn watch_forks() {
    static REGISTERED: Once = Once::new();
    // SAFETY: the handler makes only async-signal-safe calls.
    REGISTERED.call_once(|| unsafe {
        libc::pthread_atfork(None, None, Some(enter_child));
    });
}

extern "C" fn enter_child() {
    FORKS.fetch_add(1, Ordering::Relaxed);
    for (word, bits) in HIDDEN[..HIDDEN_WORDS_USED.load(Ordering::Relaxed)].iter().enumerate() {
        let bits = bits.load(Ordering::Relaxed);
        (0..64).filter(|bit| bits >> bit & 1 == 1).for_each(|bit| let_go(word as RawFd * 64 + bit));
    }
}

/// Its owner will close `descriptor`, so it stays open, on something harmless.
fn let_go(descriptor: RawFd) {
    // SAFETY: the child has one thread, so nothing takes the number between these calls. Closing
    // comes first, in case there is no descriptor to spare.
    unsafe {
        libc::close(descriptor);
        match open_nothing() {
            Ok(nothing) if nothing.as_raw_fd() == descriptor => _ = nothing.into_raw_fd(),
            Ok(nothing) => {
                libc::dup2(nothing.as_raw_fd(), descriptor);
                libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
            }
            Err(_) => {}
        }
    }
}

/// Tells the process that made it from a forked child, without a system call.
#[derive(Clone, Copy)]
pub(crate) struct ProcessMark(u64);

impl ProcessMark {
    pub fn here() -> Self {
        watch_forks();
        Self(FORKS.load(Ordering::Relaxed))
    }

    #[inline]
    pub fn is_here(self) -> bool {
        self.0 == FORKS.load(Ordering::Relaxed)
    }
}
