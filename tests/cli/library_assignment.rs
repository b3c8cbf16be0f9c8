use crate::sandbox::Sandbox;

const WORK: &str = "--assign SYSPLAMALT-WORK=(local,central)";

/// `local` has A.C; `central` has a higher version of it, and B.C.
fn two_libraries() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .shell(
            "set -e
        isam lib create local
        isam lib create central
        printf mine | isam lib add local - --name A.C
        printf theirs | isam lib add central - --name A.C --version 9
        printf shared | isam lib add central - --name B.C
        isam lib alias central B.C bee",
        )
        .exits(0);
    sandbox
}

#[test]
fn a_list_is_searched_in_order_and_only_read() {
    let sandbox = two_libraries();
    let run = |arguments: &str| sandbox.run(&format!("lib {arguments} {WORK}"));
    run("extract SYSPLAMALT-WORK A.C").prints("mine");
    run("extract SYSPLAMALT-WORK bee").prints("shared");
    run("extract SYSPLAMALT-WORK A.C --version 9").exits(1);
    assert_eq!(
        run("list SYSPLAMALT-WORK").exits(0).stdout.split_inclusive(|&b| b == b'\n').count(),
        2
    );
    run("remove SYSPLAMALT-WORK A.C").exits(2).says("only be read");
    run("header SYSPLAMALT-WORK").exits(2).says("one library");
    run("copy SYSPLAMALT-WORK B.C local").exits(0);
    sandbox.run("lib extract local B.C").prints("shared");
}

#[test]
fn links_come_from_a_file_and_the_option_wins() {
    let sandbox = two_libraries();
    sandbox.write("links", "\u{feff}# today\r\nSRC=central\r\nNEW=fresh\r\n");
    sandbox.run("lib extract SRC A.C --assignments links").prints("theirs");
    sandbox.run("lib extract SRC A.C --assign SRC=local --assignments links").prints("mine");
    sandbox.shell("cat links | isam lib copy SRC B.C NEW --assignments /dev/stdin").exits(0);
    sandbox.run("lib extract fresh B.C").prints("shared");
    sandbox.run("lib list A --assign A=B --assign B=A").exits(2).says("cycle");
    sandbox.run("lib list local --assign nonsense").exits(2).says("nonsense");
}

#[test]
fn a_redirected_type_is_written_and_read() {
    let sandbox = two_libraries();
    let types = "--assign SYSPLAMLIB.SRC.S=local(TYPE=COBSRC) --assign SYSPLAMLIB.SRC.J=central(TYPE=*SAME)";
    let run = |arguments: &str| sandbox.run(&format!("lib {arguments} {types}"));
    sandbox.write("pay", "cobol");
    run("add SYSPLAMLIB.SRC pay").exits(2).says("give a type");
    run("add SYSPLAMLIB.SRC pay --type S").exits(0);
    run("alias SYSPLAMLIB.SRC pay wages").exits(0);
    run("extract SYSPLAMLIB.SRC wages --type S").prints("cobol");
    sandbox.run("lib extract local wages --type COBSRC").prints("cobol");
    run("remove SYSPLAMLIB.SRC pay --type S").exits(0);
    sandbox.run("lib extract local pay").exits(1);
}

#[test]
fn status_shows_where_names_lead() {
    let sandbox = two_libraries();
    sandbox
        .run(&format!("lib status {WORK}"))
        .prints("SYSPLAMALT-WORK: library list, available\n  local\n  central\n");
    sandbox.run("lib status local").exits(0);
    sandbox.run("lib status SYSPLAMALT-X --assign SYSPLAMALT-X=(local,gone)").exits(2).says("gone");
}
