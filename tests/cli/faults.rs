use crate::sandbox::{Outcome, Sandbox, numbered};

fn flip_a_bit_of(sandbox: &Sandbox, file: &str, content: &[u8]) {
    let mut bytes = sandbox.read(file);
    let at = bytes.windows(content.len()).position(|window| window == content).unwrap();
    bytes[at] ^= 1;
    sandbox.write(file, bytes);
}

#[test]
fn a_damaged_record_is_reported_and_never_printed() {
    let sandbox = Sandbox::loaded(numbered(100));
    sandbox.run("verify ds").exits(0).says("100 records");
    flip_a_bit_of(&sandbox, "ds.D", b"0020data");
    let before = (sandbox.read("ds.D"), sandbox.read("ds.I"));
    sandbox.run("verify ds").exits(3).says("ds.D").says("offset");
    assert!(before == (sandbox.read("ds.D"), sandbox.read("ds.I")));
    assert!(sandbox.run("get ds 0020").exits(3).stdout.is_empty());
    assert_eq!(sandbox.run("scan ds").exits(3).stdout, numbered(0x20).as_bytes());
    sandbox.run("get ds 0021").prints("0021data\n");
}

#[test]
fn rebuild_replaces_a_damaged_index() {
    let sandbox = Sandbox::loaded(numbered(5000));
    sandbox.run("rebuild ds").exits(0).says("5000 records");
    let mut index = sandbox.read("ds.I");
    index.iter_mut().skip(20_000).for_each(|byte| *byte ^= 0x55);
    sandbox.write("ds.I", &index);
    sandbox.run("verify ds").exits(3).says("ds.I");
    assert!(sandbox.read("ds.I") == index);
    sandbox.run("rebuild ds").exits(0);
    sandbox.run("verify ds").exits(0);
    sandbox.run("scan ds").prints(numbered(5000));
}

#[test]
fn a_file_size_limit_is_an_io_error_and_loses_nothing() {
    let sandbox = Sandbox::loaded("keptkept\n");
    sandbox.write("in", numbered(60_000));
    sandbox.shell("ulimit -f 400; isam load ds in").exits(5).says("ds.");
    sandbox.run("scan ds").prints("keptkept\n");
    sandbox.shell("ulimit -f 400; isam load new in --key 1:4").exits(5);
    assert!(!sandbox.files().keys().any(|name| name.contains("new")));
    sandbox.run("load ds in").exits(0);
}

#[test]
fn output_that_cannot_be_written_is_an_io_error() {
    let sandbox = Sandbox::loaded(numbered(1));
    for arguments in ["scan ds", "scan ds --format fixed", "get ds 0000", "info ds"] {
        sandbox.shell(&format!("isam {arguments} >/dev/full")).exits(5).says("standard output");
    }
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let sandbox = Sandbox::loaded(numbered(20_000));
    for arguments in ["scan ds", "get ds 0000", "info ds", "--help"] {
        let (_, writer) = std::io::pipe().unwrap();
        Outcome::of(sandbox.command(arguments).stdout(writer)).exits(0).silently();
    }
}
