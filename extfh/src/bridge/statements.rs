//! Runs a statement on an indexed file, and keeps the files that are open.

use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use isam::Relation;

use super::file::{File, State};
use crate::rules::{
    self, Direction, LockPhrase, OpenFile, OpenMode, Outcome, Runtime, StartAt, Status,
};

const CLOSE_WITH_LOCK: c_int = 1;
const READ_PREVIOUS: c_int = 1 << 1;
/// The bits of a `READ`'s, `WRITE`'s or `REWRITE`'s options that stand for each phrase.
const LOCK_PHRASES: [(c_int, LockPhrase); 4] = [
    (1 << 8, LockPhrase::Ignore),
    (1 << 7, LockPhrase::Wait),
    (1 << 4 | 1 << 6 | 1 << 23, LockPhrase::Lock),
    (1 << 5 | 1 << 24, LockPhrase::NoLock),
];
const WRITE_LOCK_BITS: c_int = 1 << 23 | 1 << 24;

/// A statement, with its options and conditions as libcob numbers them.
#[derive(Clone, Copy)]
pub enum Statement {
    Open(OpenMode),
    Close { options: c_int },
    Start { condition: c_int, key: usize, len: usize },
    ReadKey { key: usize, options: c_int },
    ReadOn { options: c_int },
    Write { len: usize, options: c_int },
    Rewrite { len: usize, options: c_int },
    Delete,
    Unlock,
    DeleteFile,
}

struct Opened {
    address: usize,
    identity: (usize, usize),
    file: OpenFile,
}

static OPENED: Mutex<Vec<Opened>> = Mutex::new(Vec::new());

fn opened() -> MutexGuard<'static, Vec<Opened>> {
    OPENED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work`, and turns a panic into a status, since none may cross into C.
fn guarded(work: impl FnOnce() -> Outcome) -> Status {
    let (Ok(status) | Err(status)) =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Status::PermanentError));
    status
}

pub fn run(file: &mut File, statement: Statement) -> Status {
    guarded(|| execute(file, statement))
}

/// Applies `action` to every open file.
pub fn for_all(action: fn(&mut OpenFile) -> Outcome) {
    for opened in opened().iter_mut() {
        guarded(|| action(&mut opened.file));
    }
}

fn execute(file: &mut File, statement: Statement) -> Outcome {
    let (mut opened, address) = (opened(), file.raw().addr());
    let place = opened
        .iter()
        .position(|opened| opened.address == address)
        .filter(|_| file.state() == State::Open);
    let Some(place) = place else { return execute_on_closed(&mut opened, file, statement) };
    let open = &mut opened[place].file;
    let read = match statement {
        Statement::ReadKey { key, options } => {
            open.read_key(key, lock_phrase(options), file.area())
        }
        Statement::ReadOn { options } => {
            let direction =
                if options & READ_PREVIOUS == 0 { Direction::Next } else { Direction::Previous };
            open.read_on(direction, lock_phrase(options), file.area())
        }
        Statement::Start { condition, key, len } => {
            return open.start(key, start_at(condition, len)?, file.area());
        }
        Statement::Write { len, options } => {
            let len = file.length_to_write(len);
            return open.write(file.area(), len, lock_phrase(options & WRITE_LOCK_BITS));
        }
        Statement::Rewrite { len, options } => {
            let len = file.length_to_write(len);
            return open.rewrite(file.area(), len, lock_phrase(options & WRITE_LOCK_BITS));
        }
        Statement::Delete => return open.delete(file.area()),
        Statement::Unlock => return open.unlock(),
        Statement::Open(_) | Statement::DeleteFile => {
            open.note_other_statement();
            return Err(Status::AlreadyOpen);
        }
        Statement::Close { options } => {
            file.set_state(if options == CLOSE_WITH_LOCK {
                State::ClosedWithLock
            } else {
                State::Closed
            });
            return opened.swap_remove(place).file.close();
        }
    };
    read.map(|(status, len)| {
        file.set_length_read(len);
        status
    })
}

fn execute_on_closed(opened: &mut Vec<Opened>, file: &mut File, statement: Statement) -> Outcome {
    let mode = match statement {
        Statement::Open(mode) => Some(mode),
        Statement::DeleteFile => None,
        Statement::Unlock => return Ok(Status::Success),
        Statement::Close { .. } => return Err(Status::NotOpen),
        Statement::Start { .. } | Statement::ReadKey { .. } | Statement::ReadOn { .. } => {
            return Err(Status::NotOpenForReading);
        }
        Statement::Write { .. } => return Err(Status::NotOpenForWriting),
        Statement::Rewrite { .. } | Statement::Delete => return Err(Status::NotOpenForChanging),
    };
    mode.into_iter().for_each(|mode| file.note_opening(mode));
    match file.state() {
        State::ClosedWithLock => return Err(Status::ClosedWithLock),
        State::Open => return Err(Status::AlreadyOpen),
        State::Closed => {}
    }
    // What is still here of this file was left by a `CANCEL`, which the handler may not hear of.
    let (address, identity) = (file.raw().addr(), file.identity());
    for cancelled in
        opened.extract_if(.., |opened| opened.address == address || opened.identity == identity)
    {
        let _ = cancelled.file.close();
    }
    let runtime = Runtime::read(file.libcob.maps_file_names(), |text| file.libcob.expand(text));
    let path = runtime.path_of(file.assigned_name().ok_or(Status::BadName)?);
    let Some(mode) = mode else { return rules::delete_file(&path) };
    let outside = || {
        Status::ConflictingAttributes
            .because(format_args!("{}: a key lies outside the record", path.display()))
    };
    let (open, status) =
        OpenFile::open(&path, file.declaration().ok_or_else(outside)?, mode, &runtime)?;
    close_all_at_exit();
    opened.push(Opened { address, identity, file: open });
    file.set_state(State::Open);
    Ok(status)
}

fn close_all_at_exit() {
    extern "C" fn close_all() {
        // A signal may have brought the process here in the middle of a statement.
        if let Ok(mut opened) = OPENED.try_lock() {
            opened.drain(..).for_each(|opened| _ = guarded(|| opened.file.close()));
        }
    }
    static REGISTERED: Once = Once::new();
    // SAFETY: the function touches nothing of libcob's, which may be gone by then.
    REGISTERED.call_once(|| _ = unsafe { libc::atexit(close_all) });
}

fn lock_phrase(options: c_int) -> LockPhrase {
    LOCK_PHRASES
        .iter()
        .find(|(bits, _)| options & bits != 0)
        .map_or(LockPhrase::Absent, |&(_, phrase)| phrase)
}

fn start_at(condition: c_int, len: usize) -> Outcome<StartAt> {
    let relation = match condition {
        1 => Relation::Equal,
        2 => Relation::Less,
        3 => Relation::LessOrEqual,
        4 => Relation::Greater,
        5 => Relation::GreaterOrEqual,
        7 => return Ok(StartAt::First),
        8 => return Ok(StartAt::Last),
        _ => return Err(Status::NotAvailable),
    };
    Ok(StartAt::Key(relation, len))
}
