//! The file control description (FCD3), by which libcob calls a handler.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use super::file::{File, open_mode};
use super::libcob::{CobFile, Field, Libcob};
use super::statements::Statement;

const VERSION_64_BIT: u8 = 1;
const MADE_BY_LIBCOB: u8 = 0x80;
const SEQUENTIAL: u8 = 1;
/// No open mode that libcob knows, so it leaves the one that we have set in its own structure.
const OPEN_MODE_UNCHANGED: u8 = 0x7F;
const UNLOCK: [u8; 2] = [0, 0x0F];

/// The start of an FCD3. Its numbers are big-endian.
#[repr(C)]
pub struct Fcd {
    pub status: [u8; 2],
    _length: [u8; 2],
    version: u8,
    organization: u8,
    _access: u8,
    open_mode: u8,
    _flags: [u8; 39],
    libcob_flags: u8,
    _identifiers: [u8; 12],
    key: [u8; 2],
    _counts: [u8; 4],
    key_len: [u8; 2],
    _reserved: [u8; 14],
    checks_end_of_page: [u8; 2],
    options: [u8; 4],
    record_len: [u8; 4],
    record_min: [u8; 4],
    record_max: [u8; 4],
    _addresses: [u8; 52],
    /// The handler's own. We keep libcob's description of the file in it.
    handle: *mut CobFile,
    record: *mut u8,
}

const _: () =
    assert!(std::mem::offset_of!(Fcd, key) == 60 && std::mem::offset_of!(Fcd, handle) == 152);

impl Fcd {
    /// The file that `fcd` was made for.
    ///
    /// # Safety
    /// `fcd` is the argument of the running call of the handler.
    pub unsafe fn file(fcd: *mut Self, libcob: &'static Libcob) -> Option<File> {
        // SAFETY: libcob made the FCD for a live file. It is reached by pointer here, since
        // libcob writes to it during the call.
        unsafe {
            if (*fcd).version != VERSION_64_BIT || (*fcd).libcob_flags & MADE_BY_LIBCOB == 0 {
                return None;
            }
            if (*fcd).handle.is_null() {
                // libcob remembers the file of the last statement. An UNLOCK is one that does no
                // harm, and for a sequential FCD it leaves the program's keys alone.
                let organization = std::mem::replace(&mut (*fcd).organization, SEQUENTIAL);
                (libcob.EXTFH)(UNLOCK.as_ptr(), fcd.cast::<c_void>());
                ((*fcd).organization, (*fcd).handle) = (organization, (*libcob.global()).last_file);
            }
            File::new((*fcd).handle, libcob)
        }
    }

    pub fn statement(&self, operation: [u8; 2]) -> Option<Statement> {
        let (options, len) =
            (c_int::from_be_bytes(self.options), u32::from_be_bytes(self.record_len) as usize);
        let key = u16::from_be_bytes(self.key).into();
        let start = |condition| Statement::Start {
            condition,
            key,
            len: u16::from_be_bytes(self.key_len).into(),
        };
        Some(match u16::from_be_bytes(operation) {
            0xFA00..=0xFA03 => Statement::Open(open_mode(c_int::from(operation[1]) + 1)?),
            0xFA80 => Statement::Close { options },
            0xFAE8 => start(1),
            0xFAFE => start(2),
            0xFAFF => start(3),
            0xFAEA => start(4),
            0xFAEB => start(5),
            0xFAED => start(7),
            0xFAEC => start(8),
            0xFAF6 => Statement::ReadKey { key, options },
            0xFAF5 | 0xFAF9 => Statement::ReadOn { options },
            0xFAF3 => Statement::Write { len, options },
            0xFAF4 => Statement::Rewrite { len, options },
            0xFAF7 => Statement::Delete,
            _ => return None,
        })
    }

    /// Has libcob run `statement` on a file of another organisation, as it would without a handler.
    ///
    /// Its own `EXTFH` would not: that drops options, and overwrites a relative key at `OPEN`.
    pub fn hand_back(&self, file: &mut File, statement: Statement) {
        let (libcob, raw, none) = (file.libcob, file.raw(), null_mut());
        let key = file.keys().first().map_or(none, |key| key.field);
        let record = |size| Field { size, data: self.record, attributes: file.record().attributes };
        // SAFETY: these are the calls that `cobc` emits without `-fcallfh`, less the status item.
        unsafe {
            match statement {
                Statement::Open(_) => {
                    (libcob.cob_open)(raw, file.fields().last_open_mode.into(), 0, none)
                }
                Statement::Close { options } => (libcob.cob_close)(raw, none, options, 0),
                Statement::Start { condition, .. } => {
                    (libcob.cob_start)(raw, condition, key, none, none)
                }
                Statement::ReadKey { options, .. } => (libcob.cob_read)(raw, key, none, options),
                Statement::ReadOn { options } => (libcob.cob_read_next)(raw, none, options),
                Statement::Write { len, options } => {
                    (libcob.cob_write)(
                        raw,
                        &mut record(len),
                        options,
                        none,
                        u16::from_be_bytes(self.checks_end_of_page).into(),
                    );
                }
                Statement::Rewrite { len, options } => {
                    (libcob.cob_rewrite)(raw, &mut record(len), options, none)
                }
                Statement::Delete => (libcob.cob_delete)(raw, none),
                Statement::Unlock => (libcob.cob_unlock_file)(raw, none),
                Statement::DeleteFile => (libcob.cob_delete_file)(raw, none),
            }
        }
    }

    /// Fills in what libcob copies back to `file` after the call.
    pub fn answer_for(&mut self, file: &File) {
        self.status = file.status();
        self.open_mode = OPEN_MODE_UNCHANGED;
        self.record_min = (file.fields().record_min as u32).to_be_bytes();
        self.record_max = (file.fields().record_max as u32).to_be_bytes();
    }
}
