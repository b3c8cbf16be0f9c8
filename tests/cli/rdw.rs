//! `--format rdw`.

use crate::sandbox::Sandbox;

#[test]
fn records_go_in_and_out_byte_for_byte() {
    let (sandbox, records) = (Sandbox::new(), b"\0\x06\0\0a\n\0\x08\0\0b\0\xFF\x1A");
    sandbox.write("in", records);
    sandbox.run("load ds in --format rdw --key 1:1").exits(0);
    sandbox.run("scan ds --format rdw").prints(records);
}

#[test]
fn a_bad_descriptor_is_refused_with_its_place() {
    for (tail, message) in [
        (&b"\0\x09\0\0b"[..], "ends after 1 of its 5"),
        (b"\0\x03\0\0", "not a record descriptor"),
        (b"\0", "not a record descriptor"),
        (b"\0\x05\x01\0b", "spanned"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("in", [b"\0\x05\0\0a", tail].concat());
        let outcome = sandbox.run("load ds in --format rdw --key 1:1");
        outcome.exits(2).says("record 2, at offset 5").says(message);
    }
}

#[test]
fn a_record_too_long_for_a_descriptor_is_not_cut() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "x".repeat(65_532));
    sandbox.run("load ds in --max 70000 --key 1:1").exits(0);
    assert!(sandbox.run("scan ds --format rdw").exits(2).says("65531").stdout.is_empty());
}
