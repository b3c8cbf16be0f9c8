//! Copy libraries on the command line.

use crate::sandbox::Sandbox;

const TEXT: &str = ".BOOK AA Sizes\r\n01 &&SIZE.\r\n.END\r\n.BOOK BB\r\n.END\r\n";

#[test]
fn books_are_listed_and_read_from_the_text() {
    let sandbox = Sandbox::new();
    sandbox.write("in", TEXT);
    sandbox.run("lib books in").prints("AA\t16\nBB\t44\n").silently();
    sandbox.run("lib books in aa --using FM").prints("01 FMSIZE.\n");
    sandbox.run("lib books in CC").exits(1);
    sandbox.run("lib books none").exits(2).says("2102");
    let stopped = sandbox.run("lib books in --max-books 1").exits(2).says("book BB").says("2103");
    assert_eq!(stopped.stdout, b"AA\t16\n");
}

#[test]
fn a_deck_is_imported_with_its_aliases_and_exported() {
    let deck = "./ ADD NAME=CUST\n01 &-ID.\n./ ALIAS NAME=CLIENT\n./ ENDUP\n";
    let sandbox = Sandbox::new();
    sandbox.write("in", deck);
    sandbox.run("lib import pay in").exits(0);
    sandbox.run("lib book pay client --using WS").prints("01 WS-ID.\n");
    sandbox.run("lib export pay --form iebupdte").prints(deck).silently();
    sandbox.run("lib export pay").prints(".BOOK CUST\n01 &-ID.\n.END\n").says("aliases left out");
    sandbox.run("lib export pay --folder out").exits(0);
    sandbox.run("lib import again out").exits(0);
    sandbox.run("lib extract again cust").prints("01 &-ID.\n");
}

#[test]
fn a_malformed_text_creates_no_library() {
    let sandbox = Sandbox::new();
    sandbox.write("in", ".BOOK AA\n.END\n.BOOK BB\n");
    sandbox.run("lib import pay in").exits(2).says("book BB");
    assert_eq!(sandbox.files().len(), 1);
}
