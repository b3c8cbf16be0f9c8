//! Files as they come from other systems: framings, record types, decimal marks and wrong options.

use isam::copybook::Encoding;

use crate::sandbox::Sandbox;

const PARTS: &str = "01 R. 05 K PIC XX. 05 T PIC X(4).";
const KINDS: &str =
    "01 R. 05 K PIC X. 05 KIND PIC X. 05 NAME PIC X(4). 05 QTY REDEFINES NAME PIC 9(4) COMP.";
const AMOUNTS: &str = "01 R. 05 K PIC 9. 05 AMT PIC S9(7)V99.";
const LOAD: &str = "load ds in --copybook r.cpy --key K";
const BOTH_PARTS: &str = "K,T\nA1,bolt\nA2,nuts\n";

fn with(copybook: &str, input: impl AsRef<[u8]>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("r.cpy", copybook);
    sandbox.write("in", input);
    sandbox
}

#[track_caller]
fn assert_loads(sandbox: &Sandbox, options: &str, csv: &str) {
    sandbox.run(&format!("{LOAD} {options}")).exits(0);
    sandbox.run("scan ds --format csv").prints(csv);
}

fn ebcdic(text: &str) -> Vec<u8> {
    Encoding::Cp037.encode(text).unwrap().into()
}

#[test]
fn each_framing_loads_by_its_option_and_is_named_under_another() {
    let framings: [(&str, &[u8]); 9] = [
        ("--format rdw", b"\0\x0A\0\0A1bolt\0\x0A\0\0A2nuts"),
        ("--format rdw --rdw exclusive", b"\0\x06\0\0A1bolt\0\x06\0\0A2nuts"),
        ("--format rdw --rdw little", b"\x0A\0\0\0A1bolt\x0A\0\0\0A2nuts"),
        ("--format rdw --rdw little,exclusive", b"\0\0\x06\0A1bolt\0\0\x06\0A2nuts"),
        ("--format vb", b"\0\x18\0\0\0\x0A\0\0A1bolt\0\x0A\0\0A2nuts"),
        ("--format vb", b"\0\x0E\0\0\0\x0A\0\0A1bolt\0\x0E\0\0\0\x0A\0\0A2nuts"),
        ("--format vb", b"\x80\0\0\x18\0\x0A\0\0A1bolt\0\x0A\0\0A2nuts"),
        ("--format vb", b"\0\x14\0\0\0\x0A\0\0A1bolt\0\x06\x01\0A2\0\x09\0\0\0\x05\x03\0n\0\x0B\0\0\0\x07\x02\0uts"),
        ("--format fixed", b"A1boltA2nuts"),
    ];
    for (options, input) in framings {
        let sandbox = with(PARTS, input);
        for wrong in ["--format rdw", "--format vb", "--format fixed"]
            .into_iter()
            .filter(|wrong| *wrong != options)
        {
            sandbox.run(&format!("{LOAD} {wrong}")).exits(2).says(options);
        }
        assert_loads(&sandbox, options, BOTH_PARTS);
    }
    let lines = with(PARTS, "A1bolt\n".repeat(6));
    lines.run(&format!("{LOAD} --format fixed")).exits(2).says("--format lines");
}

#[test]
fn a_broken_block_is_refused() {
    for (input, words) in [
        (&b"\0\x0C\0\0\0\x0A\0\0A1bolt"[..], "past the end of its block"),
        (b"\0\x18\0\0\0\x0A\0\0A1bolt", "before its block does"),
        (b"\0\x0E\0\0\0\x0A\x02\0A1bolt", "out of order"),
    ] {
        with(PARTS, input).run(&format!("{LOAD} --format vb")).exits(2).says(words);
    }
}

#[test]
fn a_header_and_a_trailer_are_left_out_of_a_file_or_a_pipe() {
    let sandbox = with(PARTS, "HDR1A1boltA2nutsEN");
    sandbox
        .run("load other in --format fixed --copybook r.cpy --key K")
        .exits(0)
        .says("--skip-head");
    sandbox
        .run(&format!("{LOAD} --format fixed --skip-head 10 --skip-tail 10"))
        .exits(2)
        .says("only 18 bytes");
    assert_loads(&sandbox, "--format fixed --skip-head 4 --skip-tail 2", BOTH_PARTS);
    let long = "(seq -w 100000; head -c 200000 /dev/zero) | isam load long - --fixed 6 --key 1:6 --skip-tail 200000";
    sandbox.shell(long).exits(0).says("100000 records");
}

#[test]
fn a_load_names_the_likely_cause_of_invalid_fields() {
    let digits = "01 R. 05 K PIC X. 05 N PIC 99. 05 P PIC 9 COMP-3.";
    let table = "01 R. 05 K PIC 9. 05 A PIC X OCCURS 1 TO 3 DEPENDING K. 05 N PIC 99.";
    for (copybook, input, options, words) in [
        (PARTS, ebcdic("A1boltA2nuts"), "--format fixed", "EBCDIC"),
        (PARTS, ebcdic("A1BOX A2NUT "), "--format fixed --encoding cp1252", "EBCDIC"),
        (PARTS, b"A1boltA2nuts".into(), "--format fixed --encoding cp037", "ASCII"),
        (PARTS, b"A1caf\xE9\n".into(), "", "--encoding"),
        (KINDS, b"1PAnn 2S\0\x07  ".into(), "--format fixed", "--view"),
        (digits, b"#a12\x1Fb34\x2Fc56\x3F!!!".into(), "--format fixed", "--skip-head 1"),
        (table, b"1a000123".into(), "--format fixed --fixed 8", "--tables full"),
        (
            "01 R. 05 K PIC 9 COMP. 05 F COMP-2.",
            [&[0, 1], &1234.5_f64.to_be_bytes()[..]].concat(),
            "--format fixed --encoding cp037",
            "--float ieee",
        ),
        (digits, b"a,1,\nb,2,\n".into(), "", "CSV"),
        (table, b"1a..122ab.34".into(), "--format fixed", "--tables full"),
        (
            "01 R. 05 K PIC 9 COMP. 05 F COMP-1.",
            b"\0\x01\x40\0\0\0".into(),
            "--format fixed --encoding cp037",
            "--float ieee",
        ),
    ] {
        with(copybook, input).run(&format!("{LOAD} {options}")).exits(0).says(words);
    }
    let padded = with(digits, b"a  \0b 1\x1F").run(&format!("{LOAD} --format fixed"));
    assert_eq!(padded.stderr, "isam: ds: loaded 2 records\n");
}

#[test]
fn floats_and_text_are_read_as_the_options_say() {
    let float = with("01 R. 05 K PIC X. 05 F COMP-1.", b"\xC1\x3F\xC0\0\0");
    assert_loads(&float, "--format fixed --encoding cp037 --float ieee", "K,F\nA,1.5\n");
    float.run(&format!("{LOAD} --format fixed --float hex")).exits(2).says("--float");
    let lined_up = with("01 R. 05 K PIC X. 05 T PIC XX. 05 N PIC 99. 05 PIC XX.", "1Zé12\n");
    lined_up.run("load bytes in --copybook r.cpy --key K").exits(0).says("shift the later fields");
    assert_loads(&lined_up, "--encoding latin-1", "K,T,N\n1,Zé,12\n");
    let padded = with(PARTS, "A\0Oak\0");
    assert_loads(&padded, "--format fixed", "K,T\nA,Oak\n");
    padded.run("get ds A --format csv --exact").prints("K,T\nX'4100',X'4F616B00'\n").silently();
    assert_loads(&with(PARTS, "A1bolt      \nA2nuts \n"), "", BOTH_PARTS);
}

#[test]
fn record_types_are_stored_and_one_prints_alone() {
    let sandbox =
        with(KINDS, b"\0\x0A\0\x001PAnn \0\x08\0\x002S\0\x07\0\x08\0\x003S\0\x08\0\x06\0\x004?");
    sandbox.run("load plain in --format rdw --copybook r.cpy --key K").exits(0);
    sandbox.run("scan plain --view QTY:KIND=S --format csv").prints("K,KIND,QTY\n2,S,7\n3,S,8\n");
    sandbox.run("scan plain --view QTY").exits(2).says("QTY:FIELD=VALUE");
    let views = "--view NAME:KIND=P --view QTY:KIND=S";
    sandbox
        .run(&format!("{LOAD} --format rdw {views}"))
        .exits(0)
        .says("no --view applies to 1 record");
    sandbox
        .run("scan ds --to 3 --format csv")
        .prints("K,KIND,NAME,QTY\n1,P,Ann,\n2,S,,7\n3,S,,8\n")
        .silently();
    sandbox
        .run("scan ds --view qty --skip 1 --limit 1 --format jsonl")
        .prints("{\"K\":\"3\",\"KIND\":\"S\",\"QTY\":8}\n");
    sandbox.run(&format!("{LOAD} --format rdw --replace")).exits(0);
    sandbox.run("load ds in --format rdw --view QTY:KIND=T").exits(2).says("other views");
}

#[test]
fn a_file_of_one_length_has_room_for_its_longest_record() {
    let copybook = "01 R. 05 K PIC X. 05 N PIC 9. 05 A PIC X OCCURS 0 TO 2 DEPENDING N.";
    assert_loads(&with(copybook, "a1x b0  "), "--format fixed", "K,N,A(1),A(2)\na,1,x,\nb,0,,\n");
    with(PARTS, b"\0\x06\0\0A1").run(&format!("{LOAD} --format rdw")).exits(2).says("--max 6");
}

#[test]
fn the_decimal_mark_is_settled_for_the_whole_file() {
    for (input, options, amounts) in [
        ("k;amt\n1;25.000\n2;19,99\n", "", ["25000.00", "19.99"]),
        ("k;amt\n1;1,250\n2;1.250,50\n", "", ["1.25", "1250.50"]),
        ("k,amt\n1,\"1,250\"\n2,(19.99)\n", "", ["1250.00", "-19.99"]),
        ("k,amt\n1,12.500\n2,3\n", "", ["12.50", "3.00"]),
        ("k;amt\n1;25.000\n2;3\n", "--decimal comma", ["25000.00", "3.00"]),
        ("k;amt\n1;25.000\n2;3\n", "--decimal point", ["25.00", "3.00"]),
        (
            "{\"k\":1,\"amt\":1.000}\n{\"k\":2,\"amt\":\"1.000\"}",
            "--decimal comma",
            ["1.00", "1000.00"],
        ),
    ] {
        assert_loads(
            &with(AMOUNTS, input),
            options,
            &format!("K,AMT\n1,{}\n2,{}\n", amounts[0], amounts[1]),
        );
    }
    let late = format!("k,amt\n1,25.000\n{}2,\"1,5\"\n", "\n".repeat(1 << 20));
    for (input, options, words) in [
        ("k;amt\n1;25.000\n", "", "line 2: field AMT"),
        ("k\tamt\n1\t25.000\n", "", "thousands or decimals"),
        ("k;amt\n1;1,5\n2;1.5\n3;25.000\n", "", "line 4"),
        ("k;amt\n1;12.5\n", "--decimal comma", "no number with a decimal comma"),
        (&late, "", "line 2 was read with a decimal point"),
    ] {
        with(AMOUNTS, input)
            .run(&format!("{LOAD} {options}"))
            .exits(2)
            .says(words)
            .says("--decimal");
    }
}

#[test]
fn csv_and_json_lines_show_themselves_to_a_layout() {
    for input in [
        "k,t\nA1,bolt\nA2,nuts\n",
        "\u{FEFF}Parts\r\nT;K\r\nbolt;A1\r\nnuts;A2",
        "{\"k\":\"A1\",\"t\":\"bolt\"}\n{\"k\":\"A2\",\"t\":\"nuts\"}",
    ] {
        assert_loads(&with(PARTS, input), "", BOTH_PARTS);
    }
    with(PARTS, "[\n{\"k\":\"A1\",\n\"t\":\"\"}]").run(LOAD).exits(2).says("an array");
    assert_loads(&with(PARTS, "k,t\n"), "--format lines", "K,T\n\"k,\",t\n");
    assert_loads(&with(PARTS, "A1x,k\n"), "", "K,T\nA1,\"x,k\"\n");
    assert_loads(
        &with(PARTS, "{\"k\":\"A1\"}\n{\"k\":\"A2\",\"t\":true}"),
        "",
        "K,T\nA1,\nA2,true\n",
    );
}

#[test]
fn records_without_a_key_are_numbered_in_every_format() {
    for (format, input) in [
        ("lines", &b"A1bolt\nA1bolt\n"[..]),
        ("fixed", b"A1boltA1bolt"),
        ("csv", b"k,t\nA1,bolt\nA1,bolt"),
        ("rdw", b"\0\x0A\0\0A1bolt\0\x0A\0\0A1bolt"),
    ] {
        let sandbox = with(PARTS, input);
        sandbox
            .run(&format!(
                "load ds in --format {format} --copybook r.cpy --numbered --alt k=K,dups"
            ))
            .exits(0);
        sandbox.run("delete ds 1").exits(0);
        sandbox.run(&format!("load ds in --format {format} --commit-every 1")).exits(0);
        sandbox.run("put ds A1nuts").exits(0);
        sandbox
            .run("get ds A1 --by k --with-keys")
            .prints("2\tA1bolt\n3\tA1bolt\n4\tA1bolt\n5\tA1nuts\n");
        sandbox.run("scan ds --from 5 --to 10 --format csv").prints("K,T\nA1,nuts\n");
    }
}

#[test]
fn a_group_of_binary_numbers_is_typed_by_its_values() {
    let sandbox = with(
        "01 R. 05 K. 10 A PIC 9(4) COMP. 10 B PIC 9 COMP-3. 05 T PIC X.",
        b"\0\x01\x2Fx\0\x02\x1Fy",
    );
    sandbox.run(&format!("{LOAD} --format fixed")).exits(0);
    sandbox.run("get ds 1,2 --with-keys --format csv").prints("key,A,B,T\n\"1,2\",1,2,x\n");
    sandbox.run("scan ds --from 2 --format csv").prints("A,B,T\n2,1,y\n");
}
