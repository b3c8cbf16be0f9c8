//! The real file system, and everything that is specific to Linux.

use std::fs::{self, File, OpenOptions, Permissions};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::sync::atomic::{AtomicI32, AtomicU64, Ordering};
use std::time::SystemTime;

use memmap2::{MmapOptions, MmapRaw};

use super::{LockMode, MapMode, Metadata, OpenMode, Ownership, Storage, StorageFile};

pub(super) struct Linux;

impl Storage for Linux {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn StorageFile>> {
        let file = OpenOptions::new()
            .read(true)
            .write(mode != OpenMode::Read)
            .create_new(mode == OpenMode::CreateNew)
            // Without it, opening a named pipe would wait for ever. Regular files ignore it.
            .custom_flags(libc::O_NONBLOCK)
            .open(path)?;
        Ok(Box::new(LinuxFile { file, hidden: None }))
    }

    fn scratch(&self, directory: &Path) -> io::Result<Box<dyn StorageFile>> {
        let file = tempfile::tempfile_in(directory).or_else(|_| tempfile::tempfile())?;
        Ok(Box::new(LinuxFile { file, hidden: None }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_directory(&self, directory: &Path) -> io::Result<()> {
        File::open(directory)?.sync_all()
    }

    fn available_space(&self, directory: &Path) -> io::Result<u64> {
        fs2::available_space(directory)
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        fs::canonicalize(path)
    }

    fn random(&self) -> u64 {
        // The hasher's keys are random, but a forked child inherits them.
        RandomState::new().hash_one((SystemTime::now(), std::process::id()))
    }
}

struct LinuxFile {
    file: File,
    hidden: Option<&'static AtomicI32>,
}

impl LinuxFile {
    /// Open-file-description locks belong to one opening, not to the process: see fcntl(2).
    fn lock_call(&self, command: i32, kind: i32, range: Range<u64>) -> io::Result<libc::flock> {
        // SAFETY: `flock` is plain integers, and these commands want `l_pid` to be zero.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        lock.l_type = kind as libc::c_short;
        lock.l_whence = libc::SEEK_SET as libc::c_short;
        (lock.l_start, lock.l_len) = start_and_len(&range);
        // SAFETY: the descriptor is open and `lock` outlives the call.
        retrying(|| unsafe { libc::fcntl(self.file.as_raw_fd(), command, &raw mut lock) })?;
        Ok(lock)
    }
}

impl StorageFile for LinuxFile {
    fn metadata(&self) -> io::Result<Metadata> {
        let metadata = self.file.metadata()?;
        let (user, group, mode) = (Some(metadata.uid()), metadata.gid(), metadata.mode() & 0o777);
        Ok(Metadata {
            len: if metadata.is_file() { metadata.len() } else { 0 },
            inode: metadata.ino(),
            ownership: Ownership { user, group, mode },
        })
    }

    fn set_ownership(&self, Ownership { user, group, mode }: Ownership) -> io::Result<()> {
        // Only root may give a file away, and only a member may give it to a group.
        if fchown(&self.file, user, Some(group)).is_err() {
            let _ = fchown(&self.file, None, Some(group));
        }
        if self.metadata()?.ownership.mode == mode {
            return Ok(());
        }
        self.file.set_permissions(Permissions::from_mode(mode))
    }

    fn read_exact_at(&self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_exact_at(bytes, offset)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.file.write_all_at(bytes, offset)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.file.set_len(len)
    }

    fn reserve(&self, range: Range<u64>) -> io::Result<()> {
        // Space that may never be used must not bring on SIGXFSZ, which kills by default.
        if range.end > file_size_limit() {
            return Err(io::Error::from_raw_os_error(libc::EFBIG));
        }
        let (start, len) = start_and_len(&range);
        loop {
            // SAFETY: the descriptor is open, and the call takes no pointers.
            match unsafe { libc::posix_fallocate(self.file.as_raw_fd(), start, len) } {
                0 => return Ok(()),
                libc::EINTR => {}
                code => return Err(io::Error::from_raw_os_error(code)),
            }
        }
    }

    fn start_writeback(&self, range: Range<u64>) {
        let (start, len) = start_and_len(&range);
        // SAFETY: the descriptor is open, and the call takes no pointers. Since it does not
        // wait, it leaves any write error for the next `fdatasync` to report.
        unsafe {
            libc::sync_file_range(self.file.as_raw_fd(), start, len, libc::SYNC_FILE_RANGE_WRITE)
        };
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn map(&self, range: Range<u64>, mode: MapMode) -> io::Result<MmapRaw> {
        let len = usize::try_from(range.end - range.start).map_err(io::Error::other)?;
        let mut options = MmapOptions::new();
        options.offset(range.start).len(len);
        match mode {
            MapMode::Read => options.map_raw_read_only(&self.file),
            MapMode::Write => options.map_raw(&self.file),
        }
    }

    fn try_lock(&self, range: Range<u64>, mode: LockMode) -> io::Result<bool> {
        let kind = match mode {
            LockMode::Shared => libc::F_RDLCK,
            LockMode::Exclusive => libc::F_WRLCK,
        };
        match self.lock_call(libc::F_OFD_SETLK, kind, range) {
            Ok(_) => Ok(true),
            Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    fn unlock(&self, range: Range<u64>) -> io::Result<()> {
        self.lock_call(libc::F_OFD_SETLK, libc::F_UNLCK, range).map(drop)
    }

    fn find_lock(&self, range: Range<u64>) -> io::Result<Option<Range<u64>>> {
        let lock = self.lock_call(libc::F_OFD_GETLK, libc::F_WRLCK, range)?;
        let start = lock.l_start as u64;
        // A length of zero means a lock without end.
        let end = if lock.l_len == 0 { u64::MAX } else { start + lock.l_len as u64 };
        Ok((i32::from(lock.l_type) != libc::F_UNLCK).then_some(start..end))
    }

    fn hide_from_children(&mut self) {
        watch_forks();
        let descriptor = self.file.as_raw_fd();
        self.hidden = HIDDEN.iter().find(|place| {
            place.compare_exchange(VACANT, descriptor, Ordering::SeqCst, Ordering::Relaxed).is_ok()
        });
    }
}

impl Drop for LinuxFile {
    fn drop(&mut self) {
        if let Some(place) = self.hidden {
            place.store(VACANT, Ordering::SeqCst);
        }
    }
}

fn file_size_limit() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: `limit` outlives the call, which leaves it alone if it fails.
    unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &raw mut limit) };
    limit.rlim_cur
}

fn start_and_len(range: &Range<u64>) -> (libc::off_t, libc::off_t) {
    (range.start as libc::off_t, (range.end - range.start) as libc::off_t)
}

fn retrying(mut call: impl FnMut() -> libc::c_int) -> io::Result<()> {
    while call() == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(())
}

/// Asks for 2 MiB pages, which spare a random walk over `map` most of its TLB misses.
pub(super) fn prefer_huge_pages(map: &MmapRaw) {
    let _ = map.advise(memmap2::Advice::HugePage);
}

const VACANT: i32 = -1;

/// Descriptors that a forked child lets go of. A fixed table, since the child may not take a mutex.
static HIDDEN: [AtomicI32; 4096] = [const { AtomicI32::new(VACANT) }; 4096];

/// How many forks lie between the first process and this one.
static FORKS: AtomicU64 = AtomicU64::new(0);

fn watch_forks() {
    static REGISTERED: Once = Once::new();
    // SAFETY: the handler makes only async-signal-safe calls.
    REGISTERED.call_once(|| unsafe {
        libc::pthread_atfork(None, None, Some(enter_child));
    });
}

extern "C" fn enter_child() {
    FORKS.fetch_add(1, Ordering::Relaxed);
    let descriptors = HIDDEN.iter().map(|place| place.load(Ordering::Relaxed));
    for descriptor in descriptors.filter(|&descriptor| descriptor != VACANT) {
        // SAFETY: a `LinuxFile` owns the descriptor and will close it, so it stays open, on
        // something harmless.
        unsafe {
            let nothing = libc::open(c"/dev/null".as_ptr(), libc::O_RDONLY | libc::O_CLOEXEC);
            if nothing >= 0 {
                libc::dup3(nothing, descriptor, libc::O_CLOEXEC);
                libc::close(nothing);
            }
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
