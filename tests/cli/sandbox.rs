//! An empty folder in which to run the command.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

pub const ISAM: &str = env!("CARGO_BIN_EXE_isam");

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With the dataset `ds`, of 8-byte records under 4-byte keys.
    pub fn loaded(lines: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::new();
        sandbox.write("in", lines);
        sandbox.run("load ds in --fixed 8 --key 1:4").exits(0);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.map(|name| (name.clone(), self.read(&name))).collect()
    }

    /// `isam` with arguments that are separated by blanks.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(ISAM);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// A shell script, in which `isam` is the command under test.
    pub fn shell(&self, script: &str) -> Outcome {
        let script = format!("isam() {{ \"$0\" \"$@\"; }}\n{script}");
        Outcome::of(Command::new("sh").current_dir(self.0.path()).args(["-c", &script, ISAM]))
    }
}

/// `count` lines for [`Sandbox::loaded`], in key order.
pub fn numbered(count: u16) -> String {
    (0..count).map(|number| format!("{number:04x}data\n")).collect()
}

pub struct Outcome {
    status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        Self { status: output.status.code(), stdout: output.stdout, stderr }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        self
    }

    /// Succeeds with exactly this output.
    #[track_caller]
    pub fn prints(self, expected: impl AsRef<[u8]>) -> Self {
        let shown = |bytes: &[u8]| bytes.escape_ascii().to_string();
        assert_eq!(shown(&self.stdout), shown(expected.as_ref()), "{}", self.stderr);
        self.exits(0)
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "{words:?} is not in {:?}", self.stderr);
        self
    }

    #[track_caller]
    pub fn silently(self) {
        assert_eq!(self.stderr, "");
    }
}
