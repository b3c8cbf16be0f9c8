//! Running a test in a process of its own, where it may change limits, ids and mounts.

use std::fmt::Display;
use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::{env, thread};

use tempfile::TempDir;

const IS_CHILD: &str = "ISAM_TEST_ISOLATED";
const SKIPPED: &str = "skipped ";

pub fn in_own_process(test: impl FnOnce()) {
    in_process_under(&["env"], test);
}

/// Has the command `launcher` run the calling test again, with a temporary folder of its own.
pub fn in_process_under(launcher: &[&str], test: impl FnOnce()) {
    if env::var_os(IS_CHILD).is_some() {
        return test();
    }
    if !succeeds(Command::new(launcher[0]).args(&launcher[1..]).arg("true")) {
        return skip(format_args!("this user cannot run `{}`", launcher.join(" ")));
    }
    let temporary = TempDir::new().unwrap();
    set_mode(temporary.path(), 0o1777);
    let output = Command::new(launcher[0])
        .args(&launcher[1..])
        .arg(env::current_exe().unwrap())
        .args(["--exact", thread::current().name().unwrap(), "--nocapture"])
        .env(IS_CHILD, "")
        .env("TMPDIR", temporary.path())
        .output()
        .unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|s| String::from_utf8_lossy(s));
    assert!(stdout.contains(" 1 passed"), "{}\n{stdout}\n{stderr}", output.status);
    stderr.lines().filter(|line| line.starts_with(SKIPPED)).for_each(say_uncaptured);
}

pub fn skip(reason: impl Display) {
    say_uncaptured(format_args!("{SKIPPED}{}: {reason}", thread::current().name().unwrap()));
}

/// The harness hides what a passing test gives to `eprintln!`.
fn say_uncaptured(line: impl Display) {
    io::stderr().write_all(format!("{line}\n").as_bytes()).unwrap();
}

pub fn succeeds(command: &mut Command) -> bool {
    command.output().is_ok_and(|output| output.status.success())
}

pub fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

#[derive(Clone, Copy)]
pub enum Limit {
    Descriptors,
    FileSize,
}

impl Limit {
    /// Sets the soft limit, and gives the one before.
    pub fn set(self, value: libc::rlim_t) -> libc::rlim_t {
        let resource = match self {
            Self::Descriptors => libc::RLIMIT_NOFILE,
            Self::FileSize => libc::RLIMIT_FSIZE,
        };
        let mut old = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: both calls are given a valid `rlimit`, and keep no pointer to it.
        unsafe {
            assert_eq!(libc::getrlimit(resource, &mut old), 0);
            assert_eq!(libc::setrlimit(resource, &libc::rlimit { rlim_cur: value, ..old }), 0);
        }
        old.rlim_cur
    }
}
