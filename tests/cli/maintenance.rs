use crate::sandbox::{Sandbox, numbered};

#[test]
fn compact_gives_space_back() {
    let sandbox = Sandbox::loaded(numbered(5000));
    sandbox.run("load ds in --replace").exits(0);
    let before = sandbox.read("ds.D").len();
    sandbox.run("compact ds").exits(0).says("compacted from");
    assert!(sandbox.read("ds.D").len() < before * 2 / 3);
    sandbox.run("scan ds").prints(numbered(5000));
}

#[test]
fn many_short_commands_get_space_back_unless_that_is_turned_off() {
    let sandbox = Sandbox::new();
    sandbox.write("in", (100..300).map(|key| format!("{key}{:x<30000}\n", "")).collect::<String>());
    sandbox.run("load ds in --key 1:3 --max 40000").exits(0);
    let rewrite = "for turn in 1 2 3 4 5; do isam load ds in --replace || exit; done";
    sandbox.run("compact ds --auto off").exits(0);
    sandbox.shell(rewrite).exits(0);
    sandbox.shell("isam info ds | grep ^compaction").prints("compaction      manual\n");
    assert!(sandbox.read("ds.D").len() > 30_000_000);
    sandbox.run("compact ds --auto on").exits(0);
    sandbox.shell(rewrite).exits(0);
    sandbox.shell("isam info ds | grep ^compaction").prints("compaction      automatic\n");
    assert!(sandbox.read("ds.D").len() < 30_000_000);
}

#[test]
fn copies_keep_supplied_keys_and_the_order_of_duplicates() {
    let sandbox = Sandbox::new();
    sandbox.run("create ds --alt topic=supplied,dups").exits(0);
    sandbox.run("put ds first --key-from z --alt-from topic=t").exits(0);
    sandbox.run("put ds second --key-from a --alt-from topic=t").exits(0);
    sandbox.run("backup ds copy").exits(0);
    sandbox.shell("isam dump ds | tee dump | isam restore restored -").exits(0);
    sandbox.run("backup ds copy").exits(2);
    sandbox.run("restore ds dump").exits(2);
    for name in ["ds", "copy", "restored"] {
        sandbox
            .run(&format!("get {name} t --by topic --with-keys"))
            .prints("z\tfirst\na\tsecond\n");
    }
}

#[test]
fn a_bad_dump_restores_nothing() {
    let sandbox = Sandbox::loaded(numbered(100));
    let dump = sandbox.run("dump ds").exits(0).stdout;
    let mut altered = dump.clone();
    altered[dump.len() / 2] ^= 1;
    for bad in [&dump[..dump.len() - 1], &altered, b"text\n", b""] {
        sandbox.write("bad", bad);
        sandbox.run("restore new bad").exits(2).says("bad: ").says("nothing was restored");
        assert!(!sandbox.path("new.D").exists() && !sandbox.path("new.I").exists());
    }
}

#[test]
fn dump_ends_quietly_on_a_closed_pipe_but_not_on_a_full_disk() {
    let sandbox = Sandbox::loaded(numbered(20_000));
    sandbox.shell("(isam dump ds; echo $? >status) | true; cat status").prints("0\n").silently();
    sandbox.shell("isam dump ds >/dev/full").exits(5).says("write the dump");
}
