use crate::sandbox::Sandbox;

const BOOKS: &str = ".BOOK CU\n1 CUSTOMER.\n.END\n.BOOK EMPTY\n.END\n";
const TOPICS: &str = "1 DECK\n A deck starts with\n./ ADD NAME=X\n and goes on.\n";

fn kind_of(sandbox: &Sandbox, library: &str) -> String {
    let header = sandbox.run(&format!("lib header {library} --json")).exits(0).stdout;
    let header: serde_json::Value = serde_json::from_slice(&header).unwrap();
    header["kind"].as_str().unwrap().to_owned()
}

#[test]
fn the_first_marker_decides_the_kind() {
    for (text, kind) in [(BOOKS, "copy"), (TOPICS, "help")] {
        let sandbox = Sandbox::new();
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        sandbox.write("plain", text);
        sandbox.write("wide", marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        for name in ["plain", "wide"] {
            sandbox.run(&format!("lib import {name} {name}")).exits(0);
            assert_eq!(kind_of(&sandbox, name), kind);
        }
    }
}

#[test]
fn a_failure_leaves_no_library() {
    let sandbox = Sandbox::new();
    sandbox.write("prose", "nothing special\n");
    sandbox.write("open", ".BOOK CU\ntext\n");
    let before = sandbox.files();
    sandbox.run("lib import lib missing").exits(2).says("missing");
    sandbox.run("lib import lib prose").exits(2).says("--kind");
    sandbox.run("lib import lib prose --kind help").exits(2).says("prose");
    sandbox.run("lib import lib prose --kind program").exits(2).says("lib add");
    sandbox.run("lib import lib open").exits(2).says(".END");
    assert_eq!(sandbox.files(), before);
}

#[test]
fn a_failure_leaves_an_existing_library_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("books", BOOKS);
    sandbox.write("topics", TOPICS);
    sandbox.run("lib create lib --kind copy").exits(0);
    sandbox.run("lib import lib topics").exits(2).says("copy library");
    assert_eq!(kind_of(&sandbox, "lib"), "copy");
    sandbox.run("lib import manual topics").exits(0);
    sandbox.run("lib import manual books").exits(2).says("help library");
    sandbox.run("lib import lib books").exits(0);
    sandbox.run("lib import lib books").exits(1).says("--replace");
    sandbox.run("lib import lib books --replace").exits(0);
    sandbox.run("lib extract lib cu").prints("1 CUSTOMER.\n");
}
