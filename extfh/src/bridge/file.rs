//! A safe view of libcob's description of one file.

use std::ffi::c_int;
use std::ptr::NonNull;

use super::libcob::{CobFile, Field, FileKey, Libcob, Version};
use crate::rules::{AccessMode, Declaration, KeyClause, Length, LockMode, OpenMode, Status};

const INDEXED: u8 = 3;

/// By `LOCK MODE`, or by `SHARING WITH NO OTHER` or `OPEN WITH LOCK`.
const LOCK_EXCLUSIVE: u8 = 1 | 16;
const LOCK_AUTOMATIC: u8 = 4;
const LOCK_MULTIPLE: u8 = 8;

/// libcob's `open_mode` is 0 for a closed file, 5 for one closed with lock, or one more than a place here.
const OPEN_MODES: [OpenMode; 4] =
    [OpenMode::Input, OpenMode::Output, OpenMode::InputOutput, OpenMode::Extend];
const CLOSED_WITH_LOCK: u8 = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Closed,
    ClosedWithLock,
    Open,
}

/// A file of the running program, for the length of one statement.
pub struct File {
    raw: NonNull<CobFile>,
    pub libcob: &'static Libcob,
}

pub fn open_mode(code: c_int) -> Option<OpenMode> {
    OPEN_MODES.get(usize::try_from(code).ok()?.checked_sub(1)?).copied()
}

impl File {
    /// # Safety
    /// `raw` is a file that libcob has set up, whose statement is running.
    pub unsafe fn new(raw: *mut CobFile, libcob: &'static Libcob) -> Option<Self> {
        Some(Self { raw: NonNull::new(raw)?, libcob })
    }

    pub fn raw(&self) -> *mut CobFile {
        self.raw.as_ptr()
    }

    pub fn fields(&self) -> &CobFile {
        // SAFETY: promised to `new`. Whatever changes the structure takes `&mut self`.
        unsafe { self.raw.as_ref() }
    }

    fn fields_mut(&mut self) -> &mut CobFile {
        // SAFETY: as in `fields`.
        unsafe { self.raw.as_mut() }
    }

    pub fn record(&self) -> &Field {
        // SAFETY: every file has a record area.
        unsafe { &*self.fields().record }
    }

    pub fn area(&mut self) -> &mut [u8] {
        // SAFETY: the area is as long as the longest record, and the program is waiting for us.
        unsafe { std::slice::from_raw_parts_mut(self.record().data, self.fields().record_max) }
    }

    pub fn keys(&self) -> &[FileKey] {
        match self.fields().keys {
            keys if keys.is_null() => &[],
            // SAFETY: the array has that many keys.
            keys => unsafe { std::slice::from_raw_parts(keys, self.fields().key_count) },
        }
    }

    pub fn is_indexed(&self) -> bool {
        self.fields().organization == INDEXED
    }

    /// What stays the same when a program is cancelled and called again, as the address does not.
    pub fn identity(&self) -> (usize, usize) {
        (self.fields().select_name.addr(), self.record().data.addr())
    }

    pub fn state(&self) -> State {
        match self.fields().open_mode {
            0 => State::Closed,
            CLOSED_WITH_LOCK => State::ClosedWithLock,
            _ => State::Open,
        }
    }

    pub fn note_opening(&mut self, mode: OpenMode) {
        self.fields_mut().last_open_mode =
            1 + OPEN_MODES.iter().take_while(|&&other| other != mode).count() as u8;
    }

    pub fn set_state(&mut self, state: State) {
        let fields = self.fields_mut();
        fields.open_mode = match state {
            State::Closed => 0,
            State::ClosedWithLock => CLOSED_WITH_LOCK,
            State::Open => fields.last_open_mode,
        };
        // This keeps libcob from ever closing a Berkeley DB that it never opened.
        fields.is_nonexistent = u8::from(state == State::Open);
    }

    /// The `ASSIGN` name as it is now, without trailing spaces.
    pub fn assigned_name(&self) -> Option<&[u8]> {
        // SAFETY: the field is the running program's.
        unsafe { Field::name(self.fields().assign) }
    }

    pub fn declaration(&self, sharing: c_int) -> Option<Declaration> {
        let fields = self.fields();
        let mut keys = self.keys().iter().map(|key| self.clause(key));
        Some(Declaration {
            access: match fields.access_mode {
                1 => AccessMode::Sequential,
                2 => AccessMode::Dynamic,
                _ => AccessMode::Random,
            },
            is_optional: fields.is_optional != 0,
            lock_mode: match fields.lock_mode | sharing as u8 {
                mode if mode & LOCK_EXCLUSIVE != 0 => LockMode::Exclusive,
                mode if mode & LOCK_AUTOMATIC != 0 => LockMode::Automatic,
                _ => LockMode::Manual,
            },
            locks_multiple_records: fields.lock_mode & LOCK_MULTIPLE != 0,
            lengths: fields.record_min..=fields.record_max,
            primary: keys.next()??,
            alternates: keys.collect::<Option<_>>()?,
        })
    }

    fn clause(&self, key: &FileKey) -> Option<KeyClause> {
        let place = |field: &*mut Field| {
            // SAFETY: a key's fields are null or live as long as the file.
            let field = unsafe { field.as_ref()? };
            let start = field.data.addr().checked_sub(self.record().data.addr())?;
            Some(start..start + field.size)
        };
        let fields = match key.component_count {
            ..=0 => std::slice::from_ref(&key.field),
            count => key.components.get(..count as usize)?,
        };
        Some(KeyClause {
            fields: fields.iter().map(place).collect::<Option<_>>()?,
            has_duplicates: key.has_duplicates != 0,
            suppressed: (key.is_suppressed != 0).then_some(key.suppressed as u8),
        })
    }

    /// The length to write of a record whose description has `described` bytes.
    pub fn length_to_write(&self, described: usize) -> usize {
        let item = self.fields().depending_on;
        if item.is_null() {
            return described;
        }
        // SAFETY: the item is a numeric field of the running program.
        match usize::try_from(unsafe { (self.libcob.cob_get_int)(item) }).unwrap_or(0) {
            len if len > self.fields().record_max => len,
            len => len.min(described),
        }
    }

    pub fn set_length_read(&mut self, Length(len): Length) {
        let CobFile { record, depending_on, record_min, .. } = *self.fields();
        // SAFETY: both are fields of the running program. `READ INTO` moves `size` bytes.
        unsafe {
            (*record).size = len.max(record_min);
            if !depending_on.is_null() {
                (self.libcob.cob_set_int)(depending_on, len as c_int);
            }
        }
    }

    /// Ends a statement as libcob does, so that `AT END`, `INVALID KEY` and declaratives work.
    ///
    /// # Safety
    /// `item` is null or the program's `FILE STATUS` item.
    #[inline]
    pub unsafe fn raise(&mut self, status: Status, item: *mut Field) {
        let (libcob, class) = (self.libcob, status as u8 / 10);
        // SAFETY: the runtime is initialised, and a file's status and a status item have two bytes.
        unsafe {
            let global = libcob.global();
            (*global).last_file = self.raw();
            // In 3.1, a success other than 00 also wipes the last exception.
            match status == Status::Success || (class == 0 && libcob.version != Version::V3_1) {
                true => (*global).exception_code = 0,
                false => (libcob.cob_set_exception)(libcob.version.exception(class)),
            }
            *self.fields().status = status.digits();
            if let Some(item) = item.as_ref() {
                *item.data.cast() = status.digits();
            }
        }
    }
}
