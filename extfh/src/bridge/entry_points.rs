//! The handler, and the stand-ins for libcob's functions.
//!
//! Each one's safety contract is libcob's: it is called by a COBOL program or by libcob, with that
//! program's files and fields.

use std::ffi::{c_int, c_uint, c_void};
use std::io;
use std::sync::OnceLock;

use super::binding::loaded_objects;
use super::ending;
use super::file::{File, State, open_mode};
use super::libcob::{CobFile, Field, Handler, Libcob};
use super::program::{Opener, Program};
use super::routines::{Call, FAILED};
use super::statements::{self, Sequel, Statement};
use crate::rules::{Ending, Status, report};

const INDEXED_FCD: u8 = 2;

/// Whose calls of a function come to its stand-in, besides those that the dynamic linker has sent there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Callers {
    All,
    /// A program that was compiled without the handler keeps its own indexed files.
    Libcob,
}

struct StandIn {
    name: &'static str,
    callers: Callers,
    original: usize,
    ours: usize,
}

struct Attachment {
    libcob: Libcob,
    /// One that was linked with `-Bsymbolic` calls its own functions directly.
    has_own_calls_diverted: bool,
}

static ATTACHMENT: OnceLock<Attachment> = OnceLock::new();

fn refuse(cause: impl std::fmt::Display) -> ! {
    report(cause);
    std::process::exit(Status::NotAvailable as i32)
}

fn attach() -> Option<&'static Attachment> {
    if ATTACHMENT.get().is_none() {
        let libcob = Libcob::find()?.unwrap_or_else(|cause| refuse(cause));
        report_earlier_modules(&libcob);
        let has_own_calls_diverted = divert_calls(&libcob).unwrap_or_else(|error| {
            refuse(format_args!("cannot stand in for libcob's functions: {error}"))
        });
        let _ = ATTACHMENT.set(Attachment { libcob, has_own_calls_diverted });
    }
    ATTACHMENT.get()
}

#[inline]
fn attachment() -> &'static Attachment {
    let attached = ATTACHMENT.get().or_else(attach);
    attached.unwrap_or_else(|| {
        refuse("this file handler needs the shared libcob of GnuCOBOL 3.1 or 3.2")
    })
}

#[inline]
fn libcob() -> &'static Libcob {
    &attachment().libcob
}

/// The linker drops this library from a module that has no statement on an indexed file. What such
/// a module has done before another brought the library in cannot be mended, but must not pass unseen.
fn report_earlier_modules(libcob: &Libcob) {
    let looks_at_files = |name: &[u8]| {
        let starts = ["cob_sys_check_file_exist", "cob_sys_file_info", "cob_file_sort_using"];
        starts.iter().any(|start| name.starts_with(start.as_bytes()))
    };
    // SAFETY: the function only reads a flag, and no object is unloaded while a library loads.
    let mut modules: Vec<bool> = unsafe {
        if (libcob.cob_is_initialized)() == 0 {
            return;
        }
        let modules = loaded_objects().into_iter().filter(|it| {
            !it.contains(libcob.address())
                && it.slots().any(|slot| slot.name == c"cob_module_global_enter")
        });
        modules.map(|it| it.slots().any(|slot| looks_at_files(slot.name.to_bytes()))).collect()
    };
    // The last one is being loaded now.
    modules.pop();
    if modules.contains(&true) {
        report(
            "a program of this run checks or sorts files, but was linked without the handler, \
             and so has seen no dataset; build it with isam-cobc",
        );
    }
}

/// Tells whether libcob's own calls, as from a `SORT`, are among them.
fn divert_calls(libcob: &Libcob) -> io::Result<bool> {
    let (stand_ins, mut has_own_calls) = (stand_ins(libcob), false);
    let for_libcob = [
        ("cob_open", open_for_libcob as *const ()),
        ("cob_extfh_open", extfh_open_for_libcob as *const ()),
        ("cob_stop_run", stop_for_libcob as *const ()),
    ];
    // SAFETY: each stand-in has its original's signature. This library is pinned first, since a
    // `CANCEL` may unload the module that brought it in.
    unsafe {
        let mut ours: libc::Dl_info = std::mem::zeroed();
        libc::dladdr(attach as *const c_void, &mut ours);
        libc::dlopen(ours.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE);
        for object in loaded_objects() {
            let is_libcob = object.contains(libcob.address());
            for slot in object.slots() {
                let Some(it) =
                    stand_ins.iter().find(|it| it.name.as_bytes() == slot.name.to_bytes())
                else {
                    continue;
                };
                has_own_calls |= is_libcob && it.callers == Callers::Libcob;
                let special = for_libcob.iter().find(|(name, _)| is_libcob && *name == it.name);
                if is_libcob || it.callers == Callers::All {
                    slot.fill(special.map_or(it.ours, |(_, ours)| ours.addr()))?;
                }
            }
            for it in stand_ins.iter().filter(|it| is_libcob && it.callers != Callers::Libcob) {
                object.redefine(it.original, it.ours)?;
            }
        }
    }
    Ok(has_own_calls)
}

#[used]
#[unsafe(link_section = ".init_array")]
static ATTACH_AT_LOADING: extern "C" fn() = {
    extern "C" fn attach_if_possible() {
        attach();
    }
    attach_if_possible
};

/// Every program needs this function, and libc comes last. So the linker keeps this library even for
/// one that names nothing else in it, such as a mere `SORT`, which would otherwise sort no records.
#[unsafe(no_mangle)]
unsafe extern "C" fn __libc_start_main(
    main: usize,
    count: c_int,
    arguments: usize,
    start: usize,
    end: usize,
    linkers_end: usize,
    stack: usize,
) -> c_int {
    type Start = unsafe extern "C" fn(usize, c_int, usize, usize, usize, usize, usize) -> c_int;
    // SAFETY: libc has the function, with this signature.
    unsafe {
        let libcs = libc::dlsym(libc::RTLD_NEXT, c"__libc_start_main".as_ptr());
        std::mem::transmute::<*mut c_void, Start>(libcs)(
            main,
            count,
            arguments,
            start,
            end,
            linkers_end,
            stack,
        )
    }
}

/// Reached only by a program that calls it with an FCD of its own. libcob turns that into a file,
/// and comes back through the stand-ins.
#[unsafe(no_mangle)]
unsafe extern "C" fn isam_extfh(operation: *const u8, fcd: *mut c_void) -> c_int {
    // SAFETY: both are passed on as they came. An FCD's sixth byte is its organisation.
    unsafe {
        if !fcd.is_null() && *fcd.cast::<u8>().add(5) == INDEXED_FCD {
            need_own_calls();
        }
        (libcob().EXTFH)(operation, fcd)
    }
}

fn need_own_calls() {
    if !attachment().has_own_calls_diverted {
        refuse(
            "this libcob was linked with -Bsymbolic, so SORT, MERGE and EXTFH cannot reach a dataset",
        );
    }
}

/// Defines the stand-ins and their list. `exported` ones also have libcob's name, which keeps this
/// library in a module that names no handler.
macro_rules! stand_ins {
    ($($callers:ident $(#[$exported:ident])? fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)? $body:block)*) => {
        $(
            unsafe extern "C" fn $name($($argument: $type),*) $(-> $result)? {
                // SAFETY: the arguments are those that libcob's function would get.
                unsafe { $body }
            }
            stand_ins!(@$($exported)? $name($($argument: $type),*) $(-> $result)?);
        )*

        fn stand_ins(libcob: &Libcob) -> Vec<StandIn> {
            vec![$(StandIn {
                name: stringify!($name),
                callers: Callers::$callers,
                original: libcob.$name as usize,
                ours: $name as *const () as usize,
            }),*]
        }
    };
    (@exported $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?) => {
        const _: () = {
            #[unsafe(export_name = stringify!($name))]
            unsafe extern "C" fn exported($($argument: $type),*) $(-> $result)? {
                // SAFETY: the arguments are passed on as they came.
                unsafe { $name($($argument),*) }
            }
        };
    };
    (@$($other:tt)*) => {};
}

/// Runs the statement that `describe` gives if `file` is ours, and tells whether it was.
#[inline]
unsafe fn is_handled(
    file: *mut CobFile,
    status: *mut Field,
    describe: impl FnOnce() -> Option<Statement>,
) -> bool {
    // SAFETY: both are the running program's.
    unsafe {
        let Some(mut file) = File::new(file, libcob()).filter(File::is_indexed) else {
            return false;
        };
        match describe()
            .map_or(Sequel::Raise(Status::NotAvailable), |it| statements::run(&mut file, it))
        {
            Sequel::Raise(outcome) => file.raise(outcome, status),
            Sequel::StopRun => stop_for_libcob(1),
            Sequel::LeaveToLibcob => return false,
        }
        true
    }
}

/// The number of the key that `field` starts, and how much of the key it is.
unsafe fn find_key(file: *mut CobFile, field: *mut Field) -> (usize, usize) {
    let (mut whole, mut part) = (0, 0);
    // SAFETY: both are the program's.
    let key = unsafe { (libcob().cob_findkey)(file, field, &mut whole, &mut part) };
    (key as usize, part as usize)
}

/// A statement for this handler goes round libcob's bridge, and one for another handler through it.
macro_rules! direct_or_bridged {
    ($direct:ident, $bridged:ident($handler:ident, $($argument:ident),*)) => {
        match $handler == isam_extfh as Handler {
            true => $direct($($argument),*),
            false => (libcob().$bridged)($handler, $($argument),*),
        }
    };
}

unsafe fn open(
    opener: Opener,
    file: *mut CobFile,
    mode: c_int,
    sharing: c_int,
    status: *mut Field,
) {
    let describe = || Some(Statement::Open { mode: open_mode(mode)?, sharing, opener });
    // SAFETY: the arguments are those that libcob's function would get.
    unsafe {
        if !is_handled(file, status, describe) {
            (libcob().cob_open)(file, mode, sharing, status);
        }
    }
}

/// Of libcob's own openings, only those of a `SORT` or `MERGE` want no status.
unsafe extern "C" fn open_for_libcob(
    file: *mut CobFile,
    mode: c_int,
    sharing: c_int,
    status: *mut Field,
) {
    let opener = if status.is_null() { Opener::Sort } else { Opener::Program };
    // SAFETY: the arguments are passed on as they came.
    unsafe { open(opener, file, mode, sharing, status) }
}

unsafe extern "C" fn extfh_open_for_libcob(
    handler: Handler,
    file: *mut CobFile,
    mode: c_int,
    sharing: c_int,
    status: *mut Field,
) {
    // SAFETY: the arguments are passed on as they came.
    unsafe {
        direct_or_bridged!(open_for_libcob, cob_extfh_open(handler, file, mode, sharing, status))
    }
}

/// libcob itself stops a run only after an error.
unsafe extern "C" fn stop_for_libcob(status: c_int) {
    ending::note_failure();
    // SAFETY: a program is running.
    unsafe { (libcob().cob_stop_run)(status) }
}

unsafe fn end_unit(ending: Ending) {
    let has_ended = Program::get().end_unit(ending);
    if !has_ended {
        // SAFETY: a program is running.
        unsafe { stop_for_libcob(1) }
    }
}

stand_ins! {
    Libcob #[exported] fn cob_open(file: *mut CobFile, mode: c_int, sharing: c_int, status: *mut Field) {
        open(Opener::Program, file, mode, sharing, status);
    }
    All #[exported] fn cob_close(file: *mut CobFile, status: *mut Field, options: c_int, forgets: c_int) {
        if !is_handled(file, status, || Some(Statement::Close { options })) {
            (libcob().cob_close)(file, status, options, forgets);
        }
    }
    All #[exported] fn cob_start(file: *mut CobFile, condition: c_int, field: *mut Field, size: *mut Field, status: *mut Field) {
        let describe = || {
            let (key, len) = find_key(file, field);
            let len = if size.is_null() { len } else { (libcob().cob_get_int)(size) as usize };
            Some(Statement::Start { condition, key, len })
        };
        if !is_handled(file, status, describe) {
            (libcob().cob_start)(file, condition, field, size, status);
        }
    }
    All #[exported] fn cob_read(file: *mut CobFile, field: *mut Field, status: *mut Field, options: c_int) {
        let describe = || Some(match field.is_null() {
            true => Statement::ReadOn { options },
            false => Statement::ReadKey { key: find_key(file, field).0, options },
        });
        if !is_handled(file, status, describe) {
            (libcob().cob_read)(file, field, status, options);
        }
    }
    All #[exported] fn cob_read_next(file: *mut CobFile, status: *mut Field, options: c_int) {
        if !is_handled(file, status, || Some(Statement::ReadOn { options })) {
            (libcob().cob_read_next)(file, status, options);
        }
    }
    All #[exported] fn cob_write(file: *mut CobFile, record: *mut Field, options: c_int, status: *mut Field, checks_page: c_uint) {
        if !is_handled(file, status, || Some(Statement::Write { len: (*record).size, options })) {
            (libcob().cob_write)(file, record, options, status, checks_page);
        }
    }
    All #[exported] fn cob_rewrite(file: *mut CobFile, record: *mut Field, options: c_int, status: *mut Field) {
        if !is_handled(file, status, || Some(Statement::Rewrite { len: (*record).size, options })) {
            (libcob().cob_rewrite)(file, record, options, status);
        }
    }
    All #[exported] fn cob_delete(file: *mut CobFile, status: *mut Field) {
        if !is_handled(file, status, || Some(Statement::Delete)) {
            (libcob().cob_delete)(file, status);
        }
    }
    All #[exported] fn cob_unlock_file(file: *mut CobFile, status: *mut Field) {
        if !is_handled(file, status, || Some(Statement::Unlock)) {
            (libcob().cob_unlock_file)(file, status);
        }
    }
    All #[exported] fn cob_delete_file(file: *mut CobFile, status: *mut Field) {
        if !is_handled(file, status, || Some(Statement::DeleteFile)) {
            // It reports whatever `errno` holds.
            *libc::__errno_location() = 0;
            (libcob().cob_delete_file)(file, status);
        }
    }
    All #[exported] fn cob_commit() {
        end_unit(Ending::Commit);
        (libcob().cob_commit)();
    }
    All #[exported] fn cob_rollback() {
        end_unit(Ending::Rollback);
        (libcob().cob_rollback)();
    }
    All fn cob_stop_run(status: c_int) {
        ending::note_stop_run(libcob());
        (libcob().cob_stop_run)(status);
    }
    All fn cob_file_sort_using(sort: *mut CobFile, file: *mut CobFile) {
        if File::new(file, libcob()).is_some_and(|it| it.is_indexed() && it.state() == State::Closed) {
            need_own_calls();
        }
        (libcob().cob_file_sort_using)(sort, file);
    }

    All fn cob_extfh_open(handler: Handler, file: *mut CobFile, mode: c_int, sharing: c_int, status: *mut Field) {
        direct_or_bridged!(cob_open, cob_extfh_open(handler, file, mode, sharing, status));
    }
    All fn cob_extfh_close(handler: Handler, file: *mut CobFile, status: *mut Field, options: c_int, forgets: c_int) {
        direct_or_bridged!(cob_close, cob_extfh_close(handler, file, status, options, forgets));
    }
    All fn cob_extfh_start(handler: Handler, file: *mut CobFile, condition: c_int, field: *mut Field, size: *mut Field, status: *mut Field) {
        direct_or_bridged!(cob_start, cob_extfh_start(handler, file, condition, field, size, status));
    }
    All fn cob_extfh_read(handler: Handler, file: *mut CobFile, field: *mut Field, status: *mut Field, options: c_int) {
        direct_or_bridged!(cob_read, cob_extfh_read(handler, file, field, status, options));
    }
    All fn cob_extfh_read_next(handler: Handler, file: *mut CobFile, status: *mut Field, options: c_int) {
        direct_or_bridged!(cob_read_next, cob_extfh_read_next(handler, file, status, options));
    }
    All fn cob_extfh_write(handler: Handler, file: *mut CobFile, record: *mut Field, options: c_int, status: *mut Field, checks_page: c_uint) {
        direct_or_bridged!(cob_write, cob_extfh_write(handler, file, record, options, status, checks_page));
    }
    All fn cob_extfh_rewrite(handler: Handler, file: *mut CobFile, record: *mut Field, options: c_int, status: *mut Field) {
        direct_or_bridged!(cob_rewrite, cob_extfh_rewrite(handler, file, record, options, status));
    }
    All fn cob_extfh_delete(handler: Handler, file: *mut CobFile, status: *mut Field) {
        direct_or_bridged!(cob_delete, cob_extfh_delete(handler, file, status));
    }

    All #[exported] fn cob_sys_check_file_exist(name: *mut u8, details: *mut u8) -> c_int {
        let call = Call::new(libcob());
        call.look(call.path(0), || (libcob().cob_sys_check_file_exist)(name, details))
    }
    All #[exported] fn cob_sys_file_info(name: *mut u8, details: *mut u8) -> c_int {
        let call = Call::new(libcob());
        call.look(call.unmapped_path(), || (libcob().cob_sys_file_info)(name, details))
    }
    All #[exported] fn cob_sys_open_file(name: *mut u8, access: *mut u8, lock: *mut u8, device: *mut u8, handle: *mut u8) -> c_int {
        let (call, only_reads) = (Call::new(libcob()), !access.is_null() && *access & 0x3F == 1);
        let path = only_reads.then(|| call.path(0)).flatten();
        call.look(path, || (libcob().cob_sys_open_file)(name, access, lock, device, handle))
    }
    All #[exported] fn cob_sys_copy_file(from: *mut u8, to: *mut u8) -> c_int {
        Call::new(libcob()).copy(|| (libcob().cob_sys_copy_file)(from, to), None)
    }
    All #[exported] fn cob_sys_copyfile(from: *mut u8, to: *mut u8, kind: *mut u8) -> c_int {
        Call::new(libcob()).copy(|| (libcob().cob_sys_copyfile)(from, to, kind), Some(FAILED))
    }
    All #[exported] fn cob_sys_rename_file(from: *mut u8, to: *mut u8) -> c_int {
        Call::new(libcob()).rename(|| (libcob().cob_sys_rename_file)(from, to))
    }
    All #[exported] fn cob_sys_delete_file(name: *mut u8) -> c_int {
        Call::new(libcob()).delete(|| (libcob().cob_sys_delete_file)(name))
    }
    All #[exported] fn cob_sys_file_delete(name: *mut u8, kind: *mut u8) -> c_int {
        Call::new(libcob()).delete(|| (libcob().cob_sys_file_delete)(name, kind))
    }
}
