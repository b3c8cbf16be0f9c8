//! A copy library in a build: a folder goes in, changes, and comes out again.

use std::fs;

use crate::sandbox::Sandbox;

const FILES: [(&str, &[u8]); 5] = [
    ("wsrec.cpy", b"       01 A PIC X\n           .\n"),
    ("Rec.CBL", b"       01 B PIC X.\r\n      * caf\xE9"),
    ("BARE", b"\xEF\xBB\xBF       01 C PIC X.\n"),
    ("two.parts.inc", b""),
    ("REC2.cpy", b"       01 D PIC X.\n"),
];

fn imported() -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("src")).unwrap();
    FILES.iter().for_each(|(name, bytes)| sandbox.write(&format!("src/{name}"), bytes));
    sandbox.run("lib import L src").exits(0);
    sandbox
}

#[test]
fn a_folder_comes_back_the_same() {
    let sandbox = imported();
    sandbox.shell("isam compact L && isam lib export L --folder out && diff -r src out").exits(0);
    sandbox.run("lib extract L rec").prints("       01 B PIC X.\n      * café\n");
}

#[test]
fn adding_its_file_replaces_a_book() {
    let sandbox = imported();
    sandbox.write("src/Rec.CBL", "new\r\n");
    sandbox.write("src/later.cpy", "       01 E PIC X.\n");
    sandbox.run("lib add L src/Rec.CBL").exits(1).says("--replace");
    sandbox.run("lib add L src/Rec.CBL src/later.cpy --replace").exits(0);
    sandbox.run("lib extract L REC").prints("new\r\n");
    sandbox.run("lib extract L rec.cbl").prints("new\r\n");
    sandbox.run("lib book L later").prints("       01 E PIC X.\n");
    sandbox.run("create ds --copybook L(later)").exits(0);
    for step in [
        "lib export L --folder out",
        "lib import L src --replace",
        "lib export L --folder out --replace",
    ] {
        sandbox.run(step).exits(0);
        sandbox.shell("diff -r src out && isam lib list L | wc -l").prints("6\n");
    }
}

#[test]
fn exporting_again_touches_only_what_differs() {
    let sandbox = imported();
    sandbox.shell("isam lib export L --folder out && touch -d 2001-01-01 out/* stamp").exits(0);
    sandbox.shell("echo new >REC2.cpy && touch -d 2000-01-01 REC2.cpy && isam lib add L REC2.cpy --replace").exits(0);
    sandbox.run("lib remove L wsrec").exits(0);
    sandbox.run("lib export L --folder out").exits(2).says("--replace");
    sandbox.run("lib export L --folder out --replace").exits(0).says("out/wsrec.cpy");
    sandbox.shell("find out -type f -newer stamp").prints("out/REC2.cpy\n");
    assert_eq!(sandbox.read("out/REC2.cpy"), b"new\n");
}

#[test]
fn a_full_stop_alone_needs_no_choice_of_form() {
    let sandbox = imported();
    sandbox
        .shell("isam lib export L >all && isam lib import M all && isam lib extract M wsrec")
        .prints(FILES[0].1);
    sandbox.run("lib export L --form book").exits(2).says("control line");
}
