//! The functions that the library exports.
//!
//! `isam_extfh` is the handler. The others have the names of libcob's, and take their place only
//! in a program that links this library first, or statically. They bring it the statements that
//! libcob passes to no handler: `UNLOCK`, `COMMIT`, `ROLLBACK`, `DELETE FILE`, `CANCEL` and the
//! files of a `SORT` or `MERGE`.
//!
//! Each one's safety contract is libcob's: it is called by a COBOL program, with that program's
//! files and fields.

use std::ffi::{c_int, c_uint, c_void};

use super::fcd::Fcd;
use super::file::{File, open_mode};
use super::libcob::{CobFile, Field, Libcob};
use super::statements::{self, Statement};
use crate::rules::{OpenFile, Status};

const WRONG_RUNTIME: &str =
    "this file handler needs a program compiled by GnuCOBOL 3.1 with -fcallfh";

#[unsafe(no_mangle)]
unsafe extern "C" fn isam_extfh(operation: *const [u8; 2], fcd: *mut Fcd) -> c_int {
    // SAFETY: libcob passes an operation code and an FCD, and leaves both alone until we return.
    let (file, operation, fcd) =
        unsafe { (Libcob::get().and_then(|libcob| Fcd::file(fcd, libcob)), *operation, &mut *fcd) };
    let Some(mut file) = file else {
        fcd.status = Status::NotAvailable.because(WRONG_RUNTIME).digits();
        return 0;
    };
    match fcd.statement(operation) {
        None => file.set_status(Status::NotAvailable),
        Some(statement) if file.is_indexed() => {
            let status = statements::run(&mut file, statement);
            file.set_status(status);
        }
        Some(statement) => fcd.hand_back(&mut file, statement),
    }
    fcd.answer_for(&file);
    0
}

/// Without libcob's own functions, no statement of the program could be carried out.
fn libcob() -> &'static Libcob {
    Libcob::get()
        .unwrap_or_else(|| std::process::exit(Status::NotAvailable.because(WRONG_RUNTIME) as i32))
}

/// Defines a stand-in for a function of libcob's. For an indexed file it runs the statement that
/// the expression gives; any other file goes to libcob.
macro_rules! stand_in {
    ($name:ident($file:ident $(, $argument:ident: $type:ty)*), $status:ident, $statement:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($file: *mut CobFile $(, $argument: $type)*) {
            // SAFETY: the arguments are those that libcob's function would get.
            unsafe {
                match File::new($file, libcob()).filter(File::is_indexed) {
                    Some(mut file) => {
                        let statement: Option<Statement> = $statement;
                        let status = statement.map_or(Status::NotAvailable, |statement| statements::run(&mut file, statement));
                        file.raise(status, $status);
                    }
                    None => (libcob().$name)($file $(, $argument)*),
                }
            }
        }
    };
}

/// The number of the key that `field` starts, and how much of the key it is.
unsafe fn find_key(file: *mut CobFile, field: *mut Field) -> (usize, usize) {
    let (mut whole, mut part) = (0, 0);
    // SAFETY: both are the program's.
    let key = unsafe { (libcob().cob_findkey)(file, field, &mut whole, &mut part) };
    (key as usize, part as usize)
}

stand_in!(cob_open(file, mode: c_int, sharing: c_int, status: *mut Field), status, open_mode(mode).map(Statement::Open));
stand_in!(cob_close(file, status: *mut Field, options: c_int, forgets: c_int), status, Some(Statement::Close { options }));
stand_in!(cob_start(file, condition: c_int, field: *mut Field, size: *mut Field, status: *mut Field), status, {
    let (key, len) = find_key(file, field);
    let len = if size.is_null() { len } else { (libcob().cob_get_int)(size) as usize };
    Some(Statement::Start { condition, key, len })
});
stand_in!(cob_read(file, field: *mut Field, status: *mut Field, options: c_int), status, Some(match field.is_null() {
    true => Statement::ReadOn { options },
    false => Statement::ReadKey { key: find_key(file, field).0, options },
}));
stand_in!(cob_read_next(file, status: *mut Field, options: c_int), status, Some(Statement::ReadOn { options }));
stand_in!(cob_write(file, record: *mut Field, options: c_int, status: *mut Field, checks_page: c_uint), status,
    Some(Statement::Write { len: (*record).size, options }));
stand_in!(cob_rewrite(file, record: *mut Field, options: c_int, status: *mut Field), status,
    Some(Statement::Rewrite { len: (*record).size, options }));
stand_in!(cob_delete(file, status: *mut Field), status, Some(Statement::Delete));
stand_in!(cob_unlock_file(file, status: *mut Field), status, Some(Statement::Unlock));
stand_in!(cob_delete_file(file, status: *mut Field), status, Some(Statement::DeleteFile));

/// libcob's bridge forgets the `END-OF-PAGE` condition, so a `WRITE` goes round it.
#[unsafe(no_mangle)]
unsafe extern "C" fn cob_extfh_write(
    _handler: *const c_void,
    file: *mut CobFile,
    record: *mut Field,
    options: c_int,
    status: *mut Field,
    checks_page: c_uint,
) {
    // SAFETY: the arguments are passed on as they came.
    unsafe { cob_write(file, record, options, status, checks_page) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cob_commit() {
    statements::for_all(OpenFile::commit);
    // SAFETY: it takes no arguments.
    unsafe { (libcob().cob_commit)() }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cob_rollback() {
    statements::for_all(OpenFile::unlock);
    // SAFETY: it takes no arguments.
    unsafe { (libcob().cob_rollback)() }
}
