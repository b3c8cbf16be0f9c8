//! Program libraries at work: running members, object files and their symbols, and archives.

use crate::sandbox::Sandbox;

/// With `libm.a`, which has two members called `util.o` and one with a long name.
fn with_objects() -> Sandbox {
    let sandbox = Sandbox::new();
    let script = r#"mkdir a b
        echo 'int three(void); static int hidden = 4; int twelve(void) { return three() * hidden++; }' >a/util.c
        echo 'int three(void) { return 3; } int Twelve = 1;' >b/util.c
        echo 'int counter;' >a-name-of-more-than-15.c
        echo 'int twelve(void); extern int Twelve, counter; int main(void) { return twelve() + Twelve + counter; }' >main.c
        for c in */util.c a-name*.c; do cc -fcommon -c $c -o ${c%.c}.o; done
        ar qcs libm.a a/util.o b/util.o a-name*.o"#;
    sandbox.shell(script).exits(0);
    sandbox.run("lib import L libm.a").exits(0).says("util.o is stored as util~2.o");
    sandbox
}

#[test]
fn a_symbol_finds_its_module() {
    let sandbox = with_objects();
    for (symbol, file) in [
        ("twelve", "a/util.o"),
        ("Twelve", "b/util.o"),
        ("three", "b/util.o"),
        ("counter", "a-name-of-more-than-15.o"),
    ] {
        sandbox.run(&format!("lib extract L {symbol}")).prints(sandbox.read(file));
    }
    sandbox.run("lib extract L hidden").exits(1);
    sandbox.run("lib add L b/util.o --name again.o").exits(0).says("another module has them");
}

#[test]
fn symbols_follow_a_replacement_or_a_new_version_and_aliases_stay() {
    let sandbox = with_objects();
    sandbox.run("lib alias L util.o mine").exits(0);
    sandbox
        .shell("echo 'int other;' | cc -c -x c - -o util.o && isam lib add L util.o --replace")
        .exits(0);
    sandbox.shell("isam lib alias L util.o | awk '{ print $2 }'").prints("mine\nother\n");
    sandbox
        .shell(
            "echo 'int other = 2;' | cc -c -x c - -o util.o && isam lib add L util.o --version 2",
        )
        .exits(0);
    sandbox.run("lib extract L other").prints(sandbox.read("util.o"));
}

#[test]
fn an_exported_archive_links() {
    let sandbox = with_objects();
    sandbox.shell("isam lib export L --form ar >out.a && cc main.c out.a && ./a.out").exits(13);
    sandbox.shell("ar t out.a").prints("a-name-of-more-than-15.o\nutil.o\nutil.o\n");
    sandbox.run("lib import L out.a").exits(1).says("--replace");
    sandbox
        .shell("head -c -100 libm.a >cut.a && isam lib import M cut.a")
        .exits(2)
        .says("not a whole archive");
    sandbox.shell("ar rcT thin.a a/util.o && isam lib import M thin.a").exits(2).says("thin");
}

#[test]
fn several_members_or_a_pattern_go_to_a_folder() {
    let sandbox = with_objects();
    sandbox
        .shell("isam lib extract L 'UTIL*' counter -o out/ && ls out")
        .prints("a-name-of-more-than-15.o\nutil.o\nutil~2.o\n");
    sandbox.run("lib extract L util*").exits(2).says("FOLDER/");
    sandbox.run("lib extract L util.o *.x -o none/").exits(1);
    assert!(!sandbox.path("none").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn a_member_runs_with_the_streams_and_gives_its_status() {
    let sandbox = Sandbox::new();
    sandbox.write("say", "#!/bin/sh\necho \"$1|$2|$(cat)\"; echo oops >&2; exit 7\n");
    sandbox
        .shell("chmod +x say && isam lib create L --kind program && isam lib add L say /bin/sh")
        .exits(0);
    let said = sandbox.shell("echo in | isam lib run L say -- -x 'a b'").exits(7).says("oops");
    assert_eq!(said.stdout, b"-x|a b|in\n");
    sandbox.shell("isam lib run L sh -- -c 'kill -TERM $$'; echo $?").prints("143\n");
}

#[test]
fn a_member_that_is_not_executable_does_not_run() {
    with_objects().run("lib run L util.o").exits(2).says("not executable");
}

#[test]
#[cfg(target_os = "linux")]
fn an_exported_archive_links_as_the_original_did() {
    let script = "set -e; echo 'int f(){return 1;}' >z.c; echo 'int f(){return 2;}' >a.c; echo 'int f(); int g(){return 10 * f();}' >g.c
        echo 'int f(), g(); int main(){return f() + g();}' >m.c; cc -c z.c a.c; cc -flto -c g.c; ar rc in.a z.o a.o g.o
        isam lib import L in.a; isam lib export L --form ar >out.a; cc m.c out.a -o m; ./m";
    Sandbox::new().shell(script).exits(11);
}
