use std::fs::File;
use std::io::Read;
use std::os::fd::FromRawFd;
use std::ptr::null_mut;

use crate::sandbox::{Outcome, Sandbox, numbered};

#[test]
fn every_command_has_help_with_an_example() {
    let sandbox = Sandbox::new();
    let help =
        |command| String::from_utf8(sandbox.run(&format!("{command} --help")).exits(0).stdout);
    let overview = help("").unwrap();
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"load"));
    for command in commands.into_iter().filter(|command| *command != "help") {
        let text = help(command).unwrap();
        assert!(text.contains(&format!("Example:\n  isam {command} ")), "{text}");
    }
    sandbox.run("").exits(2).says("Usage");
}

#[test]
fn the_session_in_the_manual_is_true() {
    let manual = include_str!("../../docs/cli.md");
    let session = manual.split("```console\n").nth(1).unwrap().split("```").next().unwrap();
    let (commands, output): (Vec<_>, Vec<_>) =
        session.split_inclusive('\n').partition(|line| line.starts_with("$ "));
    let script: String = commands.iter().map(|line| &line[2..]).collect();
    let sandbox = Sandbox::new();
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");
    std::os::unix::fs::symlink(examples, sandbox.path("examples")).unwrap();
    sandbox.shell(&format!("exec 2>&1\n{script}")).prints(output.concat());
}

/// The screen's end and the program's end of a new terminal.
fn terminal() -> (File, File) {
    let (mut screen, mut program) = (0, 0);
    // SAFETY: the optional arguments may be null, and on success both descriptors are new and ours.
    unsafe {
        assert_eq!(libc::openpty(&mut screen, &mut program, null_mut(), null_mut(), null_mut()), 0);
        (File::from_raw_fd(screen), File::from_raw_fd(program))
    }
}

#[test]
fn a_dump_is_not_written_to_a_terminal() {
    let sandbox = Sandbox::loaded(numbered(1));
    let (_screen, program) = terminal();
    Outcome::of(sandbox.command("dump ds").stdout(program)).exits(2).says("terminal");
}

#[test]
fn progress_is_shown_on_a_terminal_only() {
    let sandbox = Sandbox::new();
    sandbox.write("in", numbered(20_000));
    assert_eq!(sandbox.run("load a in --key 1:4").stderr, "isam: a: loaded 20000 records\n");

    for arguments in ["load b in --key 1:4", "compact b", "backup b c", "add-key b tail=2:3,dups"] {
        let (mut screen, program) = terminal();
        let mut command = sandbox.command(arguments);
        let mut child = command.env("TERM", "xterm").stderr(program).spawn().unwrap();
        drop(command);
        let mut shown = Vec::new();
        // Linux reports a terminal's last close as an error.
        let _ = screen.read_to_end(&mut shown);
        assert!(child.wait().unwrap().success());
        let shown = String::from_utf8_lossy(&shown);
        assert!(shown.contains('%'), "{arguments}: {shown}");
    }
}

#[test]
fn bash_completes_a_command() {
    let script = "isam completions bash >script
        bash -c '. ./script; COMP_WORDS=(isam salv) COMP_CWORD=1; _isam isam salv isam; echo $COMPREPLY'";
    Sandbox::new().shell(script).prints("salvage\n");
}
