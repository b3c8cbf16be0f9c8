use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use isam::{Access, Options};

use crate::sandbox::{Outcome, Sandbox, numbered};

const ON_A_DATASET: [&str; 7] =
    ["get ds a", "put ds a", "delete ds a", "scan ds", "info ds", "verify ds", "rebuild ds"];

#[test]
fn a_missing_dataset_is_not_created_by_accident() {
    let sandbox = Sandbox::new();
    for arguments in ON_A_DATASET {
        sandbox.run(arguments).exits(2).says("ds");
    }
    assert!(sandbox.files().is_empty());
}

#[test]
fn a_file_that_is_no_dataset_is_refused_and_left_alone() {
    let real = Sandbox::loaded(numbered(3)).read("ds.D");
    let letter = "Dear customer,\n".repeat(1000);
    for content in [letter.as_bytes(), b"short", b"", &real[..5], &real[..20]] {
        let sandbox = Sandbox::new();
        sandbox.write("ds.D", content);
        sandbox.write("in", "a\n");
        let before = sandbox.files();
        for arguments in ON_A_DATASET.into_iter().chain(["load ds in --key 1:1"]) {
            sandbox.run(arguments).exits(3).says("ds.D");
            assert_eq!(sandbox.files(), before, "{arguments}");
        }
        sandbox.run("create ds").exits(2).says("ds.D");
        assert_eq!(sandbox.files(), before);
    }
}

#[test]
fn a_stranger_under_the_name_of_the_index_is_not_overwritten_by_a_new_dataset() {
    let sandbox = Sandbox::new();
    sandbox.write("ds.I", "Dear customer,\n");
    sandbox.write("in", "a\n");
    let before = sandbox.files();
    for arguments in ["create ds", "load ds in --key 1:1", "scan ds"] {
        assert!(!sandbox.command(arguments).output().unwrap().status.success(), "{arguments}");
        assert_eq!(sandbox.files(), before, "{arguments}");
    }
}

#[test]
fn create_does_not_overwrite() {
    let sandbox = Sandbox::loaded(numbered(3));
    sandbox.run("create ds").exits(2).says("exists");
    sandbox.run("scan ds").prints(numbered(3));
}

#[test]
fn reading_mends_a_missing_index_once() {
    let sandbox = Sandbox::loaded(numbered(2000));
    fs::remove_file(sandbox.path("ds.I")).unwrap();
    sandbox.run("scan ds").prints(numbered(2000)).says("ds.I");
    sandbox.run("scan ds").prints(numbered(2000)).silently();
}

#[test]
fn a_dataset_that_cannot_be_written_can_be_read() {
    const NOBODY: u32 = 65534;
    for removed in ["in", "ds.isam-lock", "ds.I ds.isam-lock"] {
        let sandbox = Sandbox::loaded(numbered(3));
        // Root may write anywhere, so it runs a copy of the command as another user.
        sandbox.shell(&format!("cp \"$0\" isam && rm -f {removed} && chmod a=rX . *")).exits(0);
        let run = |arguments: &[&str]| {
            let mut command = Command::new(sandbox.path("isam"));
            if sandbox.path("ds.D").metadata().unwrap().uid() == 0 {
                command.uid(NOBODY).gid(NOBODY);
            }
            Outcome::of(command.current_dir(sandbox.path("")).args(arguments))
        };
        run(&["scan", "ds"]).prints(numbered(3));
        run(&["put", "ds", "new"]).exits(5).says("ds");
        sandbox.shell("chmod u+w .").exits(0);
    }
}

#[test]
fn a_locked_dataset_is_given_up_after_the_wait() {
    let sandbox = Sandbox::loaded(numbered(1));
    let holder = Options::new().access(Access::Exclusive).open(sandbox.path("ds")).unwrap();
    sandbox.run("put ds a --wait 0").exits(4);
    sandbox.run("--wait 0.1 scan ds").exits(4);
    let mut patient = sandbox.command("put ds a --wait forever").spawn().unwrap();
    drop(holder);
    assert!(patient.wait().unwrap().success());
}
