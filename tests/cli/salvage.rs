use std::fs;

use crate::sandbox::Sandbox;

/// The only version of `bbbb` is damaged, and so is the later one of `cccc`.
fn damaged() -> Sandbox {
    let sandbox = Sandbox::loaded("aaaa one\nbbbb two\ncccc old\n");
    sandbox.run("put ds cccc-new --replace").exits(0);
    let mut data = sandbox.read("ds.D");
    for text in [b" two", b"-new"] {
        let at = memchr::memmem::find(&data, text).unwrap();
        data[at] ^= 1;
    }
    sandbox.write("ds.D", data);
    sandbox
}

#[test]
fn the_index_names_what_was_lost() {
    let sandbox = damaged();
    sandbox
        .run("salvage ds saved")
        .prints("missing\tbbbb\nout-of-date\tcccc\n")
        .says("saved 2 records in saved")
        .says("bytes at offset")
        .says("missing: 1 record")
        .says("no other record was lost");
    sandbox.run("scan saved").prints("aaaa one\ncccc old\n");
    sandbox.run("salvage ds hex --hex").prints("missing\t62626262\nout-of-date\t63636363\n");
}

#[test]
fn without_the_index_earlier_records_are_in_doubt() {
    let sandbox = damaged();
    fs::remove_file(sandbox.path("ds.I")).unwrap();
    sandbox.run("salvage ds saved").prints("").says("may be missing").says("any of the 2 records");
}

#[test]
fn a_cut_is_never_called_harmless() {
    let sandbox = Sandbox::loaded("aaaa one\n");
    sandbox.run("salvage ds whole").prints("").says("no record was lost");
    let data = sandbox.read("ds.D");
    sandbox.write("ds.D", &data[..data.len() - 1]);
    let outcome = sandbox.run("salvage ds saved").exits(0).says("cut short");
    assert!(!outcome.stderr.contains("no record was lost"));
}

#[test]
fn nothing_is_overwritten_or_made_of_nothing() {
    let sandbox = damaged();
    sandbox.write("text.D", "some text\n".repeat(50));
    let before = sandbox.files();
    sandbox.run("salvage ds ds").exits(2).says("already exists");
    sandbox.run("salvage absent saved").exits(2);
    sandbox.run("salvage text saved").exits(3);
    assert_eq!(sandbox.files(), before);
}
