use std::io::Write;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::sandbox::{Sandbox, numbered};

#[test]
fn short_lines_are_padded_to_the_fixed_length_or_the_end_of_the_key() {
    let sandbox = Sandbox::loaded("b\na   long\n");
    sandbox.run("scan ds").prints("a   long\nb       \n");
    sandbox.run("load variable in --key 1:3").prints("").says("2 records");
    sandbox.run("scan variable").prints("a   long\nb  \n");
}

#[test]
fn a_file_loads_the_same_however_it_was_saved() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files: [Vec<u8>; 7] = [
        "aaaa1234\nbé".into(),
        "\u{FEFF}aaaa1234\r\nbé\r\n".into(),
        "aaaa1234\rbé\r".into(),
        "aaaa1234\r\nbé\r\n\x1A".into(),
        "\naaaa1234\n \t\n\nbé\n\n".into(),
        utf16("\u{FEFF}aaaa1234\r\nbé\r\n"),
        utf16("aaaa1234\nbé\n"),
    ];
    for file in files {
        Sandbox::loaded(file).run("scan ds").prints("aaaa1234\nbé     \n");
    }
}

#[test]
fn lines_are_bytes() {
    let records = b"        \ncaf\xE9\0\r\x1A\xFF\n";
    Sandbox::loaded(records).run("scan ds").prints(records);
}

#[test]
fn a_guess_is_reported_and_raw_turns_guessing_off() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "a1\nb\r\n");
    sandbox.run("load text in --key 1:1").exits(0).says("line 2").says("--raw");
    sandbox.run("load raw in --key 1:1 --raw").exits(0);
    sandbox.run("scan raw").prints("a1\nb\r\n");
}

#[test]
fn the_fixed_format_keeps_every_byte() {
    let sandbox = Sandbox::new();
    sandbox.write("in", b"\xFF\xFE\r\n\0\n\r\x1A");
    sandbox.run("load ds in --fixed 4 --key 1:1 --format fixed").exits(0);
    sandbox.run("scan ds --format fixed").prints(b"\0\n\r\x1A\xFF\xFE\r\n");
    sandbox.run("load cut in --fixed 5 --key 1:1 --format fixed").exits(2).says("record 2");
    sandbox.run("load variable in --key 1:1 --format fixed").exits(2).says("--fixed");
}

#[test]
fn a_failed_load_names_the_line_and_leaves_no_new_dataset() {
    let cases = [("b\n\n\na\n\nb\nc\n", 1, "in: line 6"), ("a\n123456789\n", 2, "in: line 2")];
    for (lines, status, place) in cases {
        let sandbox = Sandbox::new();
        sandbox.write("in", lines);
        let before = sandbox.files();
        sandbox.run("load ds in --fixed 8 --key 1:4").exits(status).says(place);
        assert_eq!(sandbox.files(), before);
    }
}

#[test]
fn a_failed_load_leaves_an_existing_dataset_as_it_was() {
    for old in ["", "keptkept\n"] {
        let sandbox = Sandbox::loaded(old);
        sandbox.write("in", "a\nb\na\n");
        sandbox.run("load ds in").exits(1).says("line 3").says("nothing was loaded");
        sandbox.run("scan ds").prints(old);
    }
}

#[test]
fn replace_keeps_the_last_record_of_each_key() {
    let sandbox = Sandbox::loaded("aaaaold.\nbbbbold.\n");
    sandbox.shell(r"printf 'aaaanew.\nccccone.\ncccctwo.\n' | isam load ds - --replace").exits(0);
    sandbox.run("scan ds").prints("aaaanew.\nbbbbold.\ncccctwo.\n");
}

#[test]
fn commit_every_keeps_whole_batches() {
    let sandbox = Sandbox::new();
    sandbox.write("in", numbered(8) + "0001\n");
    let load = sandbox.run("load ds in --fixed 8 --key 1:4 --commit-every 3");
    load.exits(1).says("line 9").says("6 records, up to line 6");
    sandbox.run("scan ds").prints(numbered(6));
}

#[test]
fn batches_from_a_pipe_are_committed_as_they_arrive_and_survive_a_kill() {
    let sandbox = Sandbox::loaded("");
    let mut command = sandbox.command("load ds - --commit-every 2");
    let mut load = command.stdin(Stdio::piped()).spawn().unwrap();
    load.stdin.as_mut().unwrap().write_all(numbered(5).as_bytes()).unwrap();
    let patience = Instant::now() + Duration::from_secs(60);
    while sandbox.run("scan ds --wait 0").stdout != numbered(4).as_bytes()
        && Instant::now() < patience
    {}
    load.kill().unwrap();
    load.wait().unwrap();
    sandbox.run("scan ds").prints(numbered(4));
}

#[test]
fn schema_options_must_agree_with_an_existing_dataset() {
    let sandbox = Sandbox::loaded("");
    sandbox.run("load ds in --key 1:4").exits(0);
    for options in ["--fixed 9", "--max 8", "--key 2:4"] {
        sandbox.run(&format!("load ds in {options}")).exits(2).says("fixed, 8 bytes; key: 1:4");
    }
}

#[test]
fn bad_arguments_create_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "a\n");
    let before = sandbox.files();
    for arguments in [
        "load ds in",
        "load ds missing --key 1:1",
        "load ds . --key 1:1",
        "load ds in --key 1:1 --commit-every 0",
        "load ds in --key 1:1 --format xml",
        "create ds --key 0:4",
        "create ds --key 1:0",
        "create ds --key 1:256",
        "create ds --key name",
        "create ds --key 18446744073709551615:9",
        "create ds --fixed 4 --key 2:4",
        "create ds --fixed 0",
        "create ds --fixed 4 --max 4",
        "create ds --max 99999999999",
        "create ds --wait soon",
        "create no/such/folder/ds",
    ] {
        sandbox.run(arguments).exits(2);
        assert_eq!(sandbox.files(), before, "{arguments}");
    }
}
