use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

/// With the library `lib`, whose members `a` and `b` hold "one" and "two".
fn stocked() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a", "one");
    sandbox.write("b", "two");
    sandbox.run("lib create lib").exits(0);
    sandbox.run("lib add lib a b").exits(0).says("stored 2 members");
    sandbox
}

fn json_of(sandbox: &Sandbox, arguments: &str) -> Value {
    serde_json::from_slice(&sandbox.run(&format!("lib {arguments} --json")).exits(0).stdout)
        .unwrap()
}

fn column(sandbox: &Sandbox, arguments: &str, field: &str) -> Value {
    json_of(sandbox, arguments).as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

#[test]
fn every_subcommand_has_help_with_an_example() {
    let sandbox = Sandbox::new();
    let help = |command| {
        String::from_utf8(sandbox.run(&format!("lib {command} --help")).exits(0).stdout).unwrap()
    };
    let overview = help("");
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"extract"));
    for command in commands {
        assert!(help(command).contains(&format!("Example:\n  isam lib {command} ")), "{command}");
    }
}

#[test]
fn the_session_in_the_manual_is_true() {
    let manual = include_str!("../../docs/libraries/cli.md");
    let session = manual.split("```console\n").nth(1).unwrap().split("```").next().unwrap();
    let (commands, output): (Vec<_>, Vec<_>) =
        session.split_inclusive('\n').partition(|line| line.starts_with("$ "));
    let script: String = commands.iter().map(|line| &line[2..]).collect();
    Sandbox::new().shell(&format!("exec 2>&1\n{script}")).prints(output.concat());
}

#[test]
fn any_bytes_go_through_pipes_unchanged() {
    let sandbox = stocked();
    let bytes: Vec<u8> =
        b"\xff\xfe\r\n".iter().copied().chain((0..=250).cycle().take(3 << 20)).collect();
    sandbox.write("raw", &bytes);
    sandbox.run("lib add lib -").exits(2).says("--name");
    sandbox.shell("cat raw | isam lib add lib - --name blob").exits(0);
    assert!(sandbox.run("lib extract lib.D BLOB").exits(0).stdout == bytes);
    sandbox.shell("isam lib extract lib blob | head -c 2").prints(b"\xff\xfe").silently();
    sandbox.shell("isam lib extract lib blob >/dev/full").exits(5).says("standard output");
}

#[test]
fn a_program_keeps_its_date_and_still_runs() {
    let sandbox = Sandbox::new();
    let date = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    sandbox.write("notes", "");
    sandbox.write("Hello", "#!/bin/sh\necho hello\n");
    let file = File::open(sandbox.path("Hello")).unwrap();
    file.set_permissions(Permissions::from_mode(0o755)).unwrap();
    file.set_modified(date).unwrap();
    sandbox.run("lib create tools --kind program").exits(0);
    sandbox.run("lib add tools Hello notes").exits(0);

    assert_eq!(column(&sandbox, "list tools", "executable"), json!([true, false]));
    assert_eq!(column(&sandbox, "list tools h*", "date"), json!(["2001-09-09T01:46:40Z"]));
    sandbox.shell("isam lib extract tools hello -o bin/ && bin/Hello").prints("hello\n");
    sandbox.shell("isam lib extract tools hello -o again && ./again").prints("hello\n");
    assert_eq!(fs::metadata(sandbox.path("again")).unwrap().modified().unwrap(), date);
}

#[test]
fn a_name_does_not_lead_out_of_the_folder() {
    let sandbox = stocked();
    sandbox.run("lib add lib a --name ../UP").exits(0);
    sandbox.shell("isam lib extract lib ../UP -o out/ && cat out/*").prints("one");
    assert!(!sandbox.path("UP").exists());
}

#[test]
fn several_files_go_in_together_or_not_at_all() {
    let sandbox = stocked();
    sandbox.write("c", "three");
    sandbox.write("C", "four");
    sandbox.run("lib add lib c missing").exits(2).says("missing").says("nothing was added");
    sandbox.run("lib add lib c a").exits(1).says("--replace");
    sandbox.run("lib add lib c C --replace").exits(1).says("both");
    sandbox.run("lib add lib c a --name x").exits(2).says("--name");
    sandbox.shell("mkdir folder; isam lib add lib c folder").exits(2).says("folder");
    sandbox.run("lib remove lib a missing").exits(1).says("nothing was removed");
    assert_eq!(column(&sandbox, "list lib", "name"), json!(["A", "B"]));
}

#[test]
fn types_and_versions_tell_members_apart() {
    let sandbox = stocked();
    sandbox.run("lib add lib b --name a --version *INCREMENT --title \"new\"").exits(0);
    sandbox.run("lib extract lib a").prints("two");
    sandbox.run("lib extract lib a --version 001").prints("one");
    sandbox.run("lib extract lib a --version 003").exits(1);
    sandbox.run("lib add lib a --type j").exits(0);
    sandbox.run("lib extract lib a").exits(2).says("type");
    assert_eq!(column(&sandbox, "list lib a --type s", "title"), json!(["", "\"new\""]));
    sandbox.run("lib remove lib a A --type s").exits(0).says("1 member");
    sandbox.run("lib extract lib a --type s").prints("one");
    assert_eq!(json_of(&sandbox, "list lib %%"), json!([]));
}

#[test]
fn aliases_are_added_listed_moved_and_deleted() {
    let sandbox = stocked();
    sandbox.run("lib alias lib a x y").exits(0);
    sandbox.run("lib alias lib b z --index 10").exits(0);
    sandbox.run("lib extract lib z").prints("two");
    sandbox.run("lib extract lib z --type j").exits(1);
    sandbox.run("lib alias lib b w x").exits(1).says("--replace");
    sandbox.run("lib alias lib b a").exits(1).says("member's name");
    sandbox.run("lib alias lib b w --index 11").exits(2).says("1 to 10");
    sandbox.run("lib alias lib b x --replace").exits(0);
    sandbox
        .shell("isam lib alias lib | tr -s ' '")
        .prints(" 2 X B S 001\n 2 Y A S 001\n10 Z B S 001\n");
    sandbox.shell("isam lib alias lib b --index 2 | tr -s ' '").prints(" 2 X B S 001\n");
    sandbox.run("lib alias lib --delete y").exits(0);
    sandbox.run("lib alias lib --delete y").exits(1);
    sandbox.run("lib remove lib b").exits(0);
    sandbox.run("lib alias lib").prints("");
}

#[test]
fn a_member_is_copied_within_a_library_and_to_a_new_one() {
    let sandbox = stocked();
    sandbox.run("lib copy lib a lib --name c").exits(0);
    sandbox.run("lib copy lib c new --new-version 7 --new-type j").exits(0);
    sandbox.run("lib extract new c --version 7 --type j").prints("one");
    sandbox.run("lib copy lib b lib --name c").exits(1).says("--replace");
    sandbox.run("lib copy lib b lib --name c --replace").exits(0);
    sandbox.run("lib extract lib c").prints("two");
    sandbox.run("lib copy lib a never --new-type much-too-long").exits(2);
    assert!(!sandbox.files().keys().any(|name| name.starts_with("never")));
}

#[test]
fn header_and_history_follow_the_changes() {
    let sandbox = stocked();
    sandbox.run("lib add lib a --replace").exits(0);
    sandbox.run("lib remove lib b").exits(0);
    sandbox.run("lib alias lib a x y").exits(0);
    let header = json_of(&sandbox, "header lib");
    assert_eq!(json!([header["kind"], header["members"], header["keys"]]), json!(["text", 1, 2]));
    assert_eq!(column(&sandbox, "history lib", "operation"), json!(["add", "replace", "delete"]));
    assert_eq!(column(&sandbox, "history lib", "names"), json!([["A", "B"], ["A"], ["B"]]));
}

#[test]
fn each_way_of_not_opening_has_its_status() {
    let sandbox = stocked();
    sandbox.run("lib list missing").exits(2).says("missing");
    sandbox.run("lib create lib").exits(2);
    sandbox.run("create plain").exits(0);
    sandbox.run("lib list plain").exits(3).says("not a library");
    let library = isam::library::Library::open(sandbox.path("lib")).unwrap();
    let _held = library.update().unwrap();
    sandbox.run("lib remove lib a --wait 0").exits(4);
    sandbox.run("lib extract lib a --wait 0").prints("one");
}

#[test]
fn a_damaged_body_is_reported() {
    let sandbox = stocked();
    sandbox.write("c", "a body that will be damaged");
    sandbox.run("lib add lib c").exits(0);
    sandbox.run("compact lib").exits(0);
    let mut data = sandbox.read("lib.D");
    let at = data.windows(7).position(|bytes| bytes == b"damaged").unwrap();
    data[at] ^= 1;
    sandbox.write("lib.D", data);
    sandbox.run("lib extract lib c").exits(3).says("lib.D");
    sandbox.run("lib extract lib c -o out").exits(3);
    assert!(!sandbox.path("out").exists());
}
