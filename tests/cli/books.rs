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
