use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde_json::Value;

use crate::sandbox::{Outcome, Sandbox, numbered};

#[test]
fn put_get_and_delete() {
    let sandbox = Sandbox::loaded("");
    sandbox.run("put ds ab").prints("").silently();
    sandbox.run("get ds ab").prints("ab      \n").silently();
    sandbox.shell("isam put ds 'ab  new'").exits(1).says("--replace");
    sandbox.shell("isam put ds 'ab  new' --replace").exits(0);
    sandbox.run("get ds.D ab --format fixed").prints("ab  new ");
    sandbox.run("put ds 123456789").exits(2);
    sandbox.run("put ds cdef --key-from other").exits(2);
    sandbox.run("get ds abcde").exits(2).says("4 bytes");
    sandbox.run("delete ds.I ab").prints("").silently();
    sandbox.run("get ds ab").exits(1).says("\"ab\"");
}

#[test]
fn delete_goes_on_past_a_missing_key_but_not_past_a_bad_one() {
    let sandbox = Sandbox::loaded(numbered(3));
    sandbox.run("delete ds 0000 too-long").exits(2);
    sandbox.run("delete ds 0001 none 0002").exits(1).says("none").says("2 of 3");
    sandbox.run("scan ds").prints(numbered(1));
}

#[test]
fn keys_may_lie_outside_the_record() {
    let sandbox = Sandbox::new();
    sandbox.run("create ds").prints("").silently();
    sandbox.run("put ds one").exits(2).says("--key-from");
    sandbox.run("put ds one --key-from -1").exits(0);
    sandbox.run("put ds two --key-from 00FF --hex").exits(0);
    sandbox.run("get ds -1").prints("one\n");
    sandbox.run("scan ds --with-keys --hex").prints("00ff\ttwo\n2d31\tone\n");
    sandbox.run("scan ds --hex --prefix 00").prints("two\n");
    sandbox.run("get ds --hex 0g").exits(2).says("hexadecimal");
    sandbox.run("delete ds --hex 00ff").exits(0);
    sandbox.run(&format!("put ds {} --key-from k", "x".repeat(1024))).exits(0);
    sandbox.run(&format!("put ds {} --key-from l", "x".repeat(1025))).exits(2);
}

#[test]
fn arguments_need_not_be_utf8() {
    let sandbox = Sandbox::loaded("");
    let latin1 = OsStr::from_bytes(b"caf\xE9");
    Outcome::of(sandbox.command("put ds").arg(latin1)).exits(0);
    Outcome::of(sandbox.command("get ds").arg(latin1)).prints(b"caf\xE9    \n");
}

#[test]
fn a_key_may_have_several_parts() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "a-2\nb-1\n");
    sandbox.run("load ds in --key 3:1+1:1").exits(0);
    sandbox.run("scan ds").prints("b-1\na-2\n");
    sandbox.run("get ds 2a").prints("a-2\n");
}

#[test]
fn scan_options_combine() {
    let sandbox = Sandbox::loaded("a\nb\nba\nbb\nbc\nc\nd\n");
    for (options, keys) in [
        ("--from b --to bb", "b ba bb"),
        ("--from az --to bz --reverse", "bc bb ba b"),
        ("--to b", "a b"),
        ("--from c --to b", ""),
        ("--from c --to a --reverse", ""),
        ("--prefix b", "b ba bb bc"),
        ("--prefix b --from bb", "bb bc"),
        ("--prefix b --from a --to ba --reverse", "ba b"),
        ("--prefix b --from d", ""),
        ("--prefix x --reverse", ""),
        ("--skip 2 --limit 2", "ba bb"),
        ("--prefix b --reverse --skip 1 --limit 2", "bb ba"),
        ("--skip 18446744073709551615", ""),
        ("--limit 0", ""),
        ("--hex --from 63", "c d"),
    ] {
        let expected: String = keys.split_whitespace().map(|key| format!("{key:8}\n")).collect();
        sandbox.run(&format!("scan ds {options}")).prints(expected);
    }
}

#[test]
fn info_reports_the_schema_and_sizes() {
    let sandbox = Sandbox::loaded(numbered(10));
    sandbox.run("delete ds 0003").exits(0);
    let info: Value = serde_json::from_slice(&sandbox.run("info ds --json").stdout).unwrap();
    assert_eq!(info["records"], 9);
    assert_eq!(info["key"], "1:4");
    assert_eq!(info["data_bytes"], sandbox.read("ds.D").len());
    assert_eq!(info["index_bytes"], sandbox.read("ds.I").len());
    assert!(info["dead_bytes"].as_u64().unwrap() >= 8);
    assert_eq!(info["format_version"], 1);
    assert!(sandbox.run("info ds").stdout.starts_with(b"records         9\n"));
}
