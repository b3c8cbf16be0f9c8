//! The turns that a handle's threads take at writing.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use super::data_file::log_file;
use crate::data::Offset;
use crate::error::Result;
use crate::locking::{Claimant, Deadline, Failures, LockFile, SharedHeader, Touched, Wait};
use crate::state::{KeyBuffers, View};

/// A thread that has waited for this long is handed the turn, where others could otherwise take it first.
const STARVING: Duration = Duration::from_millis(2);
/// How long one waiting thread stays awake. A small commit has its turn for less than waking takes.
const SPIN: Duration = Duration::from_micros(50);

/// Further behind than this, a tip may well be overtaken by a checkpoint.
const LONGEST_ADVANCE: u64 = 64 << 10;

/// What a thread needs for writing, and has to itself during its turn.
#[derive(Default)]
pub(crate) struct Buffers {
    pub frames: Vec<u8>,
    pub filed: Vec<u8>,
    pub metadata: Vec<u8>,
    pub keys: KeyBuffers,
    pub touched: Touched,
    /// The state after the pending commits, as far as this handle has followed them.
    pub tip: Option<Tip>,
    /// The end of the last such state that was kept for the handle's readers.
    pub last_offered: Offset,
}

pub(crate) struct Tip {
    pub view: Arc<View>,
    /// The count of failures under which its frames were read. After another, they may be gone.
    pub failures: Failures,
    /// The shared header's stamp then. After another, the log may go on with other keys.
    pub checkpoint_stamp: u64,
}

impl Buffers {
    /// Replays on the tip what others have published, which would otherwise need the write lock.
    #[inline]
    pub fn advance_tip(&mut self, header: &SharedHeader) {
        let Some(tip) = &self.tip else { return };
        let Ok((_, published)) = header.read() else { return };
        // With no failure since, all that the tip has read is published too, and safe to read again.
        if (1..LONGEST_ADVANCE).contains(&(Offset(published.end) - tip.view.position.end))
            && published.checkpoint_stamp == tip.checkpoint_stamp
            && published.is_of(log_file(tip.view.log.data())).unwrap_or(false)
            && header.failures().is_ok_and(|now| now == tip.failures)
            // Taken out, so that neither an error nor a panic leaves it half replayed.
            && let Some(mut tip) = self.tip.take()
            && Arc::get_mut(&mut tip.view).is_none_or(|view| view.replay_to(Offset(published.end)).is_ok())
        {
            self.tip = Some(tip);
        }
    }
}

#[derive(Default)]
pub(super) struct Turns {
    buffers: Mutex<Buffers>,
    waiting: AtomicUsize,
    starving: AtomicUsize,
    has_spinner: AtomicBool,
}

impl Turns {
    /// `None` if the wait runs out.
    #[inline]
    pub fn take(
        &self,
        deadline: &mut Deadline,
        lock_file: Option<&LockFile>,
    ) -> Result<Option<Turn<'_>>> {
        let buffers = match self.buffers.try_lock() {
            None => self.wait(deadline, lock_file)?,
            taken => taken,
        };
        Ok(buffers.is_some().then(|| Turn { buffers, starving: &self.starving }))
    }

    #[cold]
    fn wait(
        &self,
        deadline: &mut Deadline,
        lock_file: Option<&LockFile>,
    ) -> Result<Option<MutexGuard<'_, Buffers>>> {
        let Some(nap) = deadline.nap(STARVING) else { return Ok(None) };
        self.waiting.fetch_add(1, Ordering::Relaxed);
        let mut buffers = Ok(self.spin().or_else(|| self.buffers.try_lock_for(nap)));
        if matches!(buffers, Ok(None)) {
            self.starving.fetch_add(1, Ordering::Relaxed);
            buffers = self.wait_long(deadline, lock_file);
            self.starving.fetch_sub(1, Ordering::Relaxed);
        }
        self.waiting.fetch_sub(1, Ordering::Relaxed);
        buffers
    }

    fn wait_long(
        &self,
        deadline: &mut Deadline,
        lock_file: Option<&LockFile>,
    ) -> Result<Option<MutexGuard<'_, Buffers>>> {
        let is_callers = deadline.claimant == Claimant::Caller;
        let Some(mut chase) = lock_file.filter(|_| is_callers).and_then(LockFile::chase_writer)
        else {
            return Ok(match deadline.remaining() {
                Wait::Never => None,
                Wait::For(time) => self.buffers.try_lock_for(time),
                Wait::Forever => Some(self.buffers.lock()),
            });
        };
        while let Some(nap) = deadline.nap(STARVING) {
            chase.step(&"another thread is writing")?;
            if let Some(buffers) = self.buffers.try_lock_for(nap) {
                return Ok(Some(buffers));
            }
        }
        Ok(None)
    }

    /// A second spinner would only keep the holder from a processor.
    fn spin(&self) -> Option<MutexGuard<'_, Buffers>> {
        if self.has_spinner.swap(true, Ordering::Relaxed) {
            return None;
        }
        let (start, mut buffers) = (Instant::now(), None);
        while buffers.is_none() && start.elapsed() < SPIN {
            (0..8).for_each(|_| std::hint::spin_loop());
            buffers = (!self.buffers.is_locked()).then(|| self.buffers.try_lock()).flatten();
        }
        self.has_spinner.store(false, Ordering::Relaxed);
        buffers
    }

    #[inline]
    pub fn has_waiters(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }
}

pub(crate) struct Turn<'a> {
    /// `None` only while it is dropped.
    buffers: Option<MutexGuard<'a, Buffers>>,
    starving: &'a AtomicUsize,
}

impl Deref for Turn<'_> {
    type Target = Buffers;

    #[inline]
    fn deref(&self) -> &Buffers {
        self.buffers.as_ref().expect("it is not being dropped")
    }
}

impl DerefMut for Turn<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Buffers {
        self.buffers.as_mut().expect("it is not being dropped")
    }
}

impl Drop for Turn<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(buffers) =
            self.buffers.take().filter(|_| self.starving.load(Ordering::Relaxed) > 0)
        {
            MutexGuard::unlock_fair(buffers);
        }
    }
}
