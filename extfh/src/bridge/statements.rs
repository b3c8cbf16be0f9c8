//! Runs a statement on an indexed file.

use std::ffi::c_int;

use isam::Relation;

use super::file::{File, State};
use super::libcob::Version;
use super::program::{Opened, Opener, Program, guarded};
use crate::rules::{
    self, Direction, LockPhrase, OpenFile, OpenMode, Outcome, StartAt, Status, report,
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
    Open { mode: OpenMode, sharing: c_int, opener: Opener },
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

/// What follows a statement.
pub enum Sequel {
    Raise(Status),
    /// The file is libcob's own: one that it has opened, or a Berkeley DB file to delete.
    LeaveToLibcob,
    StopRun,
}

#[inline]
pub fn run(file: &mut File, statement: Statement) -> Sequel {
    let (program, address) = (&mut *Program::get(), file.raw().addr());
    let (status, opener) = if file.state() == State::Open {
        let Some(place) = program.opened.iter().position(|opened| opened.address == address) else {
            return Sequel::LeaveToLibcob;
        };
        let opener = program.opened[place].opener;
        (run_on_open(program, place, file, statement), opener)
    } else {
        match (guarded(|| execute_on_closed(program, file, statement)), statement) {
            (Status::NoSuchFile, Statement::DeleteFile) => return Sequel::LeaveToLibcob,
            (status, Statement::Open { opener, .. }) => (status, opener),
            (status, _) => (status, Opener::Program),
        }
    };
    // A sort takes any failure for the end of its file. It may ignore those that it always has.
    let is_usual = status as u8 <= Status::NotFound as u8 || status == Status::NoSuchFile;
    if opener == Opener::Program || is_usual {
        return Sequel::Raise(status);
    }
    let name = String::from_utf8_lossy(file.assigned_name().unwrap_or_default());
    report(format_args!(
        "{name}: status {} in a SORT or MERGE, which would lose records",
        status as u8
    ));
    Sequel::StopRun
}

#[inline]
fn run_on_open(
    program: &mut Program,
    place: usize,
    file: &mut File,
    statement: Statement,
) -> Status {
    let (open, had_changes) = (&mut program.opened[place].file, program.work.has_changes());
    // GnuCOBOL 3.1 gives 02 after a write, and 3.2 never does.
    let hides_duplicates = open.has_stock_statuses && file.libcob.version != Version::V3_1;
    open.look_for_deadlocks(had_changes);
    let status = guarded(|| execute(program, place, file, statement));
    match status {
        Status::Deadlock => program.work.give_way(program.opened.iter_mut().map(|it| &mut it.file)),
        // The record's holder may need the write lock that this statement took in vain.
        Status::RecordLocked if !had_changes => program.work.leave_empty_unit(),
        Status::SuccessWithDuplicate if hides_duplicates => return Status::Success,
        _ => {}
    }
    status
}

fn execute(program: &mut Program, place: usize, file: &mut File, statement: Statement) -> Outcome {
    let Program { opened, work } = program;
    let Opened { file: open, opener, .. } = &mut opened[place];
    let read = match statement {
        Statement::ReadKey { key, options } => {
            open.read_key(work, key, lock_phrase(options), file.area())
        }
        Statement::ReadOn { options } => {
            let direction =
                if options & READ_PREVIOUS == 0 { Direction::Next } else { Direction::Previous };
            let phrase =
                if *opener == Opener::Sort { LockPhrase::Ignore } else { lock_phrase(options) };
            open.read_on(work, direction, phrase, file.area())
        }
        Statement::Start { condition, key, len } => {
            return open.start(work, key, start_at(condition, len)?, file.area());
        }
        Statement::Write { len, options } => {
            let len = file.length_to_write(len);
            return open.write(work, file.area(), len, lock_phrase(options & WRITE_LOCK_BITS));
        }
        Statement::Rewrite { len, options } => {
            let len = file.length_to_write(len);
            return open.rewrite(work, file.area(), len, lock_phrase(options & WRITE_LOCK_BITS));
        }
        Statement::Delete => return open.delete(work, file.area()),
        Statement::Unlock => return open.unlock(),
        Statement::Open { .. } | Statement::DeleteFile => {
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

fn execute_on_closed(program: &mut Program, file: &mut File, statement: Statement) -> Outcome {
    let opening = match statement {
        Statement::Open { mode, sharing, opener } => Some((mode, sharing, opener)),
        Statement::DeleteFile => None,
        Statement::Unlock => return Ok(Status::Success),
        Statement::Close { .. } => return Err(Status::NotOpen),
        Statement::Start { .. } | Statement::ReadKey { .. } | Statement::ReadOn { .. } => {
            return Err(Status::NotOpenForReading);
        }
        Statement::Write { .. } => return Err(Status::NotOpenForWriting),
        Statement::Rewrite { .. } | Statement::Delete => return Err(Status::NotOpenForChanging),
    };
    opening.into_iter().for_each(|(mode, ..)| file.note_opening(mode));
    if file.state() == State::ClosedWithLock {
        return Err(Status::ClosedWithLock);
    }
    // What is still here of this file was left by a `CANCEL` that the handler did not hear of.
    let Program { opened, work } = program;
    let (address, identity) = (file.raw().addr(), file.identity());
    for cancelled in
        opened.extract_if(.., |opened| opened.address == address || opened.identity == identity)
    {
        let _ = cancelled.file.close();
    }
    let path = file.libcob.path_of_assigned(file.assigned_name().ok_or(Status::BadName)?);
    let path =
        path.ok_or_else(|| Status::BadName.because("libcob did not say where the file is"))?;
    let Some((mode, sharing, opener)) = opening else {
        return work.check_committed(&path).and_then(|()| rules::delete_file(&path));
    };
    let outside = || {
        Status::ConflictingAttributes
            .because(format_args!("{}: a key lies outside the record", path.display()))
    };
    let (open, status) =
        OpenFile::open(work, &path, file.declaration(sharing).ok_or_else(outside)?, mode)?;
    opened.push(Opened { address, identity, opener, file: open });
    file.set_state(State::Open);
    Ok(status)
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
