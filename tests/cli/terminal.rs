//! What reaches a terminal.

use std::fs::File;
use std::io::Read;
use std::os::fd::{FromRawFd, OwnedFd};

use crate::sandbox::Sandbox;

fn on_terminal(sandbox: &Sandbox, arguments: &str) -> String {
    let (mut master, mut slave) = (0, 0);
    // SAFETY: both descriptors are new, and each gets one owner.
    let (mut master, slave) = unsafe {
        let none = std::ptr::null_mut::<libc::c_char>();
        assert_eq!(libc::openpty(&mut master, &mut slave, none, none.cast(), none.cast()), 0);
        (File::from_raw_fd(master), OwnedFd::from_raw_fd(slave))
    };
    assert!(
        sandbox.command(arguments).stdout(slave.try_clone().unwrap()).status().unwrap().success()
    );
    // Another test's child may have inherited the terminal, so its end is marked.
    std::io::Write::write_all(&mut File::from(slave.try_clone().unwrap()), b"END\n").unwrap();
    let (mut shown, mut byte) = (Vec::new(), [0]);
    while !shown.ends_with(b"END\r\n") {
        master.read_exact(&mut byte).unwrap();
        shown.push(byte[0]);
    }
    String::from_utf8(shown).unwrap().replace("END\r\n", "").replace("\r\n", "\n")
}

#[test]
fn fields_print_as_a_table_there_and_as_bytes_in_a_pipe() {
    let sandbox = Sandbox::new();
    sandbox.write("r.cpy", "01 R. 05 NAME PIC X(6). 05 QTY PIC S9(3) COMP-3.");
    sandbox.write("in", "name,qty\nWasher,7\nNut,-12\n");
    sandbox.run("load ds in --copybook r.cpy --key NAME --encoding cp037").exits(0);
    assert_eq!(on_terminal(&sandbox, "scan ds"), "NAME    QTY\nNut     -12\nWasher    7\n");
    sandbox.run("get ds Nut").prints(b"\xD5\xA4\xA3\x40\x40\x40\x01\x2D\n");
}

#[test]
fn no_control_byte_reaches_it_in_any_format() {
    let sandbox = Sandbox::loaded(b"0001\x1B[2\xFF\n");
    assert_eq!(on_terminal(&sandbox, "scan ds"), "0001\\u{1b}[2\\xff\n");
    sandbox.write("in", "id,\x1B[2J\n1,\u{9B}\x07\x7F\n");
    sandbox.run("load rows in --key id").exits(0);
    for format in ["lines", "fixed", "rdw", "csv", "jsonl", "table"] {
        let shown = on_terminal(&sandbox, &format!("scan rows --format {format}"))
            + &on_terminal(&sandbox, "info rows");
        assert!(
            !shown.contains(|c: char| c.is_control() && !matches!(c, '\n' | '\t')),
            "{shown:?}"
        );
    }
}
