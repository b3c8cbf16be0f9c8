//! Datasets with a layout or an encoding: keys by name, typed keys and `info`.

use crate::sandbox::Sandbox;

pub const ORDERS: &str = include_str!("../../examples/data/orders.jsonl");
const LAYOUT: &str = include_str!("../../examples/data/orders.cpy");

/// With the example's orders in `ds`.
pub fn orders(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("orders.cpy", LAYOUT);
    sandbox.write("orders.jsonl", ORDERS);
    let load = "load ds orders.jsonl --format jsonl --copybook orders.cpy --key order-id";
    sandbox.run(&format!("{load} {options}")).exits(0);
    sandbox
}

fn rows(numbers: &[usize]) -> String {
    numbers.iter().map(|&number| ORDERS.split_inclusive('\n').nth(number).unwrap()).collect()
}

#[test]
fn only_text_and_zoned_fields_pass_through_the_code_page() {
    let mut record =
        b"\xC1\xD4\xE2\xF0\xF0\xF0\xF7\xC3\x81\x86\x51\x40\xD5\x96\x96\x99\x84".to_vec();
    record.extend([0x40; 10]);
    record.extend(b"\x00\x0A\0\0\0\0\0\0\0\x12\x05\x0C\xF1\xF2\xC5\x40\x40");
    orders("--encoding cp037").run("get ds AMS0007 --format fixed").prints(record);
}

#[test]
fn numeric_keys_sort_by_value_and_are_typed_with_their_point() {
    for encoding in ["utf-8", "cp500"] {
        let keys = "--alt due=BALANCE --alt off=DISCOUNT:desc --alt size=DEPOT+QUANTITY";
        let sandbox = orders(&format!("--encoding {encoding} {keys}"));
        let run = |command| sandbox.run(&format!("{command} --format jsonl"));
        run("scan ds --by due").prints(rows(&[1, 0, 2]));
        run("get ds 120.5 --by due").prints(rows(&[0]));
        run("scan ds --by due --from -19.98 --to 121").prints(rows(&[0]));
        run("get ds 120.505 --by due").exits(2).says("BALANCE");
        run("scan ds --by off").prints(rows(&[0, 2, 1]));
        run("get ds -0.05 --by off").prints(rows(&[1]));
        run("get ds LON,-3 --by size").prints(rows(&[1]));
        run("scan ds --by size --prefix LO").prints(rows(&[1, 2]));
        sandbox.run("add-key ds who=customer,sparse").exits(0);
        sandbox.shell("isam get ds 'Café Noord' --by who --format jsonl").prints(rows(&[0]));
    }
}

#[test]
fn typed_text_is_converted_and_padded_in_the_encoding() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "A1  é\n");
    sandbox.run("create ds --fixed 6 --key 1:4 --alt tail=5:2,sparse --encoding cp037").exits(0);
    sandbox.run("put ds B2").exits(0);
    sandbox.run("put ds B2").exits(1).says("\"B2");
    sandbox.run("put ds €").exits(2).says("cp037");
    sandbox.run("get ds B2 --with-keys").prints(b"B2  \t\xC2\xF2\x40\x40\x40\x40\n");
    sandbox.run("scan ds --by tail").prints("");
    sandbox.run("load ds in").exits(2).says("--format fixed");
    sandbox.run("load ds in --format fixed --encoding cp500").exits(2).says("cp037");
    sandbox.run("delete ds B2").exits(0);
}

#[test]
fn info_shows_the_fields() {
    let sandbox = orders("--encoding cp1140");
    let table = String::from_utf8(sandbox.run("info ds").exits(0).stdout).unwrap();
    let row = table.lines().find(|row| row.contains("BALANCE")).unwrap();
    assert_eq!(row.split_whitespace().collect::<Vec<_>>()[..4], ["BALANCE", "30", "10", "packed,"]);
    let json: serde_json::Value =
        serde_json::from_slice(&sandbox.run("info ds --json").stdout).unwrap();
    assert_eq!(json["encoding"], "cp1140");
    assert_eq!(json["fields"][4]["scale"], 2);
}

#[test]
fn options_that_contradict_the_layout_are_refused() {
    let sandbox = orders("");
    sandbox.run("create new --copybook orders.cpy --key NOPE").exits(2).says("NOPE");
    sandbox.run("create new --copybook orders.cpy --fixed 40").exits(2).says("44");
    sandbox.run("create new --key DEPOT").exits(2).says("--copybook");
    sandbox.run("create new --copybook missing.cpy").exits(2).says("missing.cpy");
    sandbox.write("other.cpy", LAYOUT.replace("V99 ", "V9  "));
    let again = "load ds orders.jsonl --format jsonl --replace --key ORDER-ID";
    sandbox.run(&format!("{again} --copybook other.cpy")).exits(2).says("another layout");
    sandbox.run(&format!("{again} --copybook orders.cpy")).exits(0);
    sandbox.run(again).exits(0);
}

#[test]
fn copy_finds_books_in_the_folder_a_library_or_a_list() {
    let sandbox = Sandbox::new();
    sandbox
        .write("OUTER.cpy", "       01 R.\n          05 ID-NO PIC X(3).\n          COPY INNER.\n");
    sandbox.write("INNER.cpy", "          05 PRICE PIC 9V9.\n");
    sandbox.write("in", "abc12\n");
    let check = |name: &str, options: &str| {
        sandbox.run(&format!("load {name} in --key ID-NO {options}")).exits(0);
        let scan = sandbox.run(&format!("scan {name} --format jsonl"));
        scan.prints("{\"ID-NO\":\"abc\",\"PRICE\":1.2}\n");
    };
    check("a", "--copybook OUTER.cpy");
    let script = "isam lib create near --kind copy && isam lib create far --kind copy &&
        isam lib add far INNER.cpy --name INNER && rm INNER.cpy &&
        isam lib add near OUTER.cpy --name OUTER";
    sandbox.shell(script).exits(0);
    sandbox.run("create b --copybook OUTER.cpy").exits(2).says("INNER");
    check("b", "--copybook OUTER.cpy --copy-library far");
    let list = "--assign SYSPLAMALT-ALL=(near,far)";
    check("c", &format!("--copybook OUTER --copy-library SYSPLAMALT-ALL {list}"));
    check("d", &format!("--copybook SYSPLAMALT-ALL(OUTER) {list}"));
}
