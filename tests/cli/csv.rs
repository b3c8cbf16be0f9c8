//! CSV without a copybook.

use crate::sandbox::{Outcome, Sandbox};

const PEOPLE: &str = "id,name,city\n1,\"Roy, Zoë\",Paris\n2,\"two\nlines\",\n3,Ann,Paris\n";

fn load(input: impl AsRef<[u8]>, options: &str) -> (Sandbox, Outcome) {
    let sandbox = Sandbox::new();
    sandbox.write("in", input);
    let outcome = sandbox.run(&format!("load ds in --format csv {options}"));
    (sandbox, outcome)
}

fn loaded(input: impl AsRef<[u8]>, options: &str) -> Sandbox {
    let (sandbox, outcome) = load(input, options);
    outcome.exits(0);
    sandbox
}

fn people() -> Sandbox {
    loaded(PEOPLE, "--key id --alt city=city,dups")
}

#[test]
fn columns_come_from_the_header_and_keys_from_columns() {
    let sandbox = people();
    sandbox.run("scan ds --format csv").prints(PEOPLE);
    sandbox.run("get ds 3 --format csv").prints("id,name,city\n3,Ann,Paris\n");
    sandbox.run("scan ds --by city").prints("1,\"Roy, Zoë\",Paris\n3,Ann,Paris\n");
    sandbox.run("scan ds --from 9 --format csv").prints("id,name,city\n");
    let info = String::from_utf8(sandbox.run("info ds").exits(0).stdout).unwrap();
    assert!(info.contains("city=city,dups") && info.contains("id, name, city"), "{info}");
    sandbox.run("verify ds").exits(0);
}

#[test]
fn put_takes_a_row_and_keeps_the_keys_in_step() {
    let sandbox = people();
    sandbox.run("put ds 4,\"Bo\",Oslo").exits(0);
    sandbox.run("put ds 3,Ann, --replace").exits(0);
    sandbox.run("scan ds --by city").prints("4,Bo,Oslo\n1,\"Roy, Zoë\",Paris\n");
    sandbox.run("put ds 5,Cy").exits(2).says("id, name, city");
    sandbox.run("put ds 5,Cy,Rome --key-from 6").exits(2);
    sandbox.run("add-key ds name=name").exits(0);
    sandbox.run("get ds Bo --by name").prints("4,Bo,Oslo\n");
    sandbox.run("drop-key ds city").exits(0);
    sandbox.run("put ds 5,Cy,Rome").exits(0);
}

#[test]
fn a_later_load_has_the_same_columns_in_any_order() {
    let sandbox = people();
    sandbox.write("more", "CITY;ID;Name\nOslo;4;Bo\n");
    sandbox.run("load ds more --format csv --key name").exits(2).says("key");
    sandbox.run("load ds more --format csv --key ID --alt city=city,dups").exits(0);
    sandbox.run("get ds Oslo --by city").prints("4,Bo,Oslo\n");
    sandbox.write("more", "id,name\n5,Cy\n");
    sandbox.run("load ds more --format csv").exits(2).says("city is missing");
    sandbox.write("more", "id,name,city,age\n5,Cy,Rome,9\n");
    sandbox.run("load ds more --format csv").exits(2).says("\"age\"");
}

#[test]
fn joined_columns_sort_by_each_in_turn() {
    let sandbox = loaded("a,b\nNew York,1\nNew,2\n\"x,y\",z\nx,\"y,z\"\n", "--key a+b");
    sandbox.run("scan ds").prints("New,2\nNew York,1\nx,\"y,z\"\n\"x,y\",z\n");
    sandbox.run("scan ds --to New --with-keys").prints("New,2\tNew,2\n");
    sandbox.run("get ds \"x,y\",z").prints("\"x,y\",z\n");
    sandbox.run("delete ds New,2").exits(0);
}

#[test]
fn ordinary_variations_load_as_the_clean_file_does() {
    let clean = "id,name\n1,Zoë\n2,Bo\n";
    let utf16: Vec<_> = clean.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let variations: [&[u8]; 9] = [
        "id, name\n1, Zoë\n2, Bo\n".as_bytes(),
        &utf16,
        b"id,name\r\n1,Zo\xEB\r\n2,Bo\r\n\x1A",
        "\u{FEFF}id\tname\r1\tZoë\r2\tBo".as_bytes(),
        "sep=:\nid:name\n1:Zoë\n2:Bo\n".as_bytes(),
        "\"People\" of 2024\n\n id ; name \n1;Zoë\n;\n\n2;Bo\n".as_bytes(),
        "People,,,\n,id,name,\n,1,Zoë,\n,2,Bo,\n".as_bytes(),
        "\"id\",\"name\"\n\"1\",\"Zoë\" \n\"\",\"\"\n\"2\",\"Bo\"".as_bytes(),
        "id|name\n1|Zoë|\n2|Bo|\n".as_bytes(),
    ];
    for input in variations {
        loaded(input, "--key id").run("scan ds --format csv").prints(clean);
    }
}

#[test]
fn what_is_ambiguous_is_refused_until_an_option_settles_it() {
    for (input, line, option, rows) in [
        ("id,a;id\n1,2;3\n", "line 1", "--delimiter ,", "1,\"2;3\"\n"),
        ("0,x\nid,a\n1,2\n", "line 1", "--header-line 2", "1,2\n"),
        ("id,a\n1,\"x\r\ny\"\n\n2\n", "line 5", "--ragged", "1,\"x\r\ny\"\n2,\n"),
        ("id,a\nid,a\n", "line 2", "--exact", "id,a\n"),
    ] {
        let (sandbox, outcome) = load(input, "--key id");
        outcome.exits(2).says(line).says(option.split(' ').next().unwrap());
        sandbox.run(&format!("load ds in --format csv --key id {option}")).exits(0);
        sandbox.run("scan ds").prints(rows);
    }
}

#[test]
fn bad_input_is_refused_with_its_line_and_leaves_nothing() {
    let endless = format!("id,a\n1,\"{}", "x".repeat(17 << 20));
    for (input, status, message) in [
        ("id,a\n1,\"open\n2,b\n", 2, "line 2: a quote opens"),
        ("id,a\n1,\"open\n2,\"b\"\n", 2, "line 2: a quoted cell goes on"),
        ("id,a\n1,x,y\n", 2, "line 2: column 3"),
        ("id,a,b\n1,x,\n2,x,y,\n", 2, "line 3: the row's cells number 4"),
        ("id,a,A\n", 2, "line 1: two columns"),
        ("id,a\n ,x\n", 2, "line 2: the key"),
        ("id,a\n1,\"x\ny\"\n\n1,z\n", 1, "line 5"),
        ("1,x\n", 2, "no header"),
        ("", 2, "no header"),
        (&endless, 2, "line 2: the row is longer"),
    ] {
        let (sandbox, outcome) = load(input, "--key id");
        outcome.exits(status).says(message);
        assert_eq!(sandbox.files().len(), 1);
    }
    load(b"id,a\n1,\xC3\xAB\xEB\n", "--key id").1.exits(2).says("line 2: a value is only partly");
    load(PEOPLE, "").1.exits(2).says("--key");
    load(PEOPLE, "--key id --alt town=town").1.exits(2).says("id, name, city");
}

#[test]
fn formulas_are_guarded_and_load_back_unchanged() {
    let exact = "id,=a\n1,=1+1\n2,'=x\n3,-919.00\n4,-1+1\n5,@x\n6,'tis\n7, +1\n8,-1e5\n";
    let guarded = "id,'=a\n1,'=1+1\n2,''=x\n3,-919.00\n4,'-1+1\n5,'@x\n6,'tis\n7,' +1\n8,-1e5\n";
    loaded(exact, "--key id --exact").run("scan ds --format csv").prints(guarded);
    loaded(guarded, "--key id").run("scan ds --format csv --exact").prints(exact);
}

#[test]
fn json_lines_go_both_ways() {
    let sandbox = people();
    let printed = sandbox.run("scan ds --format jsonl").exits(0).stdout;
    assert!(printed.ends_with(b"{\"id\":\"3\",\"name\":\"Ann\",\"city\":\"Paris\"}\n"));
    sandbox.write("json", printed);
    sandbox.run("load copy json --format jsonl --key id").exits(0);
    sandbox.run("scan copy --format csv").prints(PEOPLE);
    sandbox.write("json", "{\"name\": 1.50, \"ID\": 4, \"city\": null}\n");
    sandbox.run("load copy json --format jsonl").exits(0);
    sandbox.run("get copy 4").prints("4,1.50,\n");
    sandbox.write("json", "{\"id\": 5, \"age\": 4}\n");
    sandbox.run("load copy json --format jsonl").exits(2).says("line 1").says("\"age\"");
}
