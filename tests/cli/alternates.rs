use serde_json::{Value, json};

use crate::sandbox::Sandbox;

fn towns() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in", "3 Rome x\n1 Oslo\n2 rome y\n4 Ely\n");
    sandbox.run("load ds in --key 1:1 --alt town=3:4:nocase,dups --alt tag=8:1,sparse").exits(0);
    sandbox
}

#[test]
fn get_and_scan_follow_an_alternate_key() {
    let sandbox = towns();
    sandbox.run("get ds ROME --by Town").prints("3 Rome x\n2 rome y\n");
    sandbox.run("get ds ely --by town --with-keys").prints("4\t4 Ely \n");
    sandbox.run("get ds Bern --by town").exits(1).says("Bern");
    sandbox.run("get ds Rome --by city").exits(2).says("town, tag");
    sandbox.run("scan ds --by town --from F --to rome").prints("1 Oslo\n3 Rome x\n2 rome y\n");
    sandbox.run("scan ds --by town --prefix r --skip 1").prints("2 rome y\n");
    sandbox.run("scan ds --by tag --reverse").prints("2 rome y\n3 Rome x\n");
}

#[test]
fn a_clash_on_a_unique_key_names_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "1a\n2b\n3a\n");
    sandbox.run("load ds in --key 1:1 --alt tag=2:1").exits(1).says("line 3").says("tag");
    sandbox.run("info ds").exits(2);
}

#[test]
fn supplied_values_are_given_kept_and_taken_away() {
    let sandbox = Sandbox::new();
    sandbox.run("create ds --key 1:1 --alt topic=supplied,dups").exits(0);
    sandbox.run("put ds 1old --alt-from topic=a=b").exits(0);
    sandbox.run("put ds 1new --replace").exits(0);
    sandbox.run("get ds a=b --by topic").prints("1new\n");
    sandbox.run("put ds 1new --replace --alt-from topic=").exits(0);
    sandbox.run("scan ds --by topic").prints("");
    sandbox.run("put ds 2 --alt-from topic").exits(2).says("NAME=VALUE");
    sandbox.run("put ds 2 --alt-from other=x").exits(2).says("other");
    sandbox.run("put ds 2 --alt-from topic=x --alt-from TOPIC=y").exits(2).says("second value");
}

#[test]
fn keys_are_added_listed_and_dropped() {
    let sandbox = towns();
    sandbox.run("add-key ds rest=4:3").exits(1).says("\"2\"").says("\"3\"");
    sandbox.run("add-key ds rest=4:3:desc,sparse=00,dups").exits(0).says("4 records");
    sandbox.run("drop-key ds town").exits(0);
    sandbox.run("drop-key ds town").exits(2);
    sandbox
        .shell("isam info ds | grep alternate")
        .prints("alternate key   tag=8:1,sparse\nalternate key   rest=4:3:desc,dups,sparse=00\n");
    let info: Value = serde_json::from_slice(&sandbox.run("info ds --json").stdout).unwrap();
    assert_eq!(
        info["alternate_keys"][0],
        json!({"name": "tag", "key": "8:1", "duplicates": false, "sparse_byte": 32, "records": 2})
    );
}

#[test]
fn a_later_load_may_repeat_a_key_but_not_change_it() {
    let sandbox = towns();
    sandbox.run("load ds in --replace --alt TAG=8:1,sparse").exits(0);
    sandbox.run("load ds in --replace --alt tag=8:1,dups").exits(2).says("add-key");
}

#[test]
fn bad_definitions_create_nothing() {
    let sandbox = Sandbox::new();
    for (definition, cause) in [
        ("1:4", "NAME=SPEC"),
        ("1:4,sparse=00", "NAME=SPEC"),
        ("a=0:4", "counted from 1"),
        ("a=1:4:float", "packed"),
        ("a=1:4:int:packed", "only desc"),
        ("a=1:4,dup", "unknown option"),
        ("a=1:4,sparse=0", "hexadecimal"),
        ("a=8:4", "beyond"),
        ("a=1:1 --alt A=2:1", "two alternate keys"),
    ] {
        sandbox.run(&format!("create ds --fixed 8 --alt {definition}")).exits(2).says(cause);
    }
    assert!(sandbox.files().is_empty());
}
