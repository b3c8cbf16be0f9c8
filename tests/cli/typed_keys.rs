use crate::sandbox::Sandbox;

#[test]
fn numbers_are_typed_and_printed_in_decimal() {
    // Two fields in ascending order, their values, and a value that does not fit.
    let cases: [(&str, &[u8; 4], [&str; 2], &str); 12] = [
        ("uint", b"\x00\x02\xff\xff", ["2", "65535"], "65536"),
        ("uint-le", b"\x02\x00\x00\x01", ["2", "256"], "-1"),
        ("int", b"\x80\x00\x7f\xff", ["-32768", "32767"], "32768"),
        ("int-le", b"\x00\xff\x00\x00", ["-256", "0"], "-32769"),
        ("packed", b"\x12\x3d\x04\x5f", ["-123", "45"], "1000"),
        ("zoned", b"1K4I", ["-12", "49"], "100"),
        ("zoned", b"1}1{", ["-10", "10"], "-100"),
        ("zoned", b"\xf1\xd2\xf0\xc7", ["-12", "7"], "100"),
        ("zoned-leading", b"q203", ["-12", "3"], "100"),
        ("zoned-separate", b"5-3+", ["-5", "3"], "10"),
        ("zoned-leading-separate", b"-5+3", ["-5", "3"], "10"),
        ("zoned-leading-separate", b"\x60\xf5\x4e\xf3", ["-5", "3"], "10"),
    ];
    for (name, fields, values, beyond) in cases {
        let sandbox = Sandbox::new();
        sandbox.write("in", fields);
        sandbox.run(&format!("load ds in --format fixed --fixed 2 --key 1:2:{name}")).exits(0);
        sandbox.run("scan ds --format fixed").prints(fields);
        for (value, field) in values.into_iter().zip(fields.chunks(2)) {
            let expected = [value.as_bytes(), b"\t", field, b"\n"].concat();
            sandbox.run(&format!("get ds {value} --with-keys")).prints(expected);
        }
        sandbox.run(&format!("get ds {beyond}")).exits(2).says("outside the range").says(name);
        sandbox.run("get ds 1.5").exits(2).says("whole decimal number");
    }
}

#[test]
fn commas_separate_the_parts_of_a_key_with_a_number() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "A 01\nA 20\nAB05\nB 07\n");
    sandbox.run("load ds in --key 1:2+3:2:zoned:desc").exits(0);
    sandbox.run("get ds A,20 --with-keys").prints("A ,20\tA 20\n");
    sandbox.run("get ds 41203230 --hex").prints("A 20\n");
    sandbox.run("get ds A").exits(2).says("all 2 parts");
    sandbox.run("get ds ABC,1").exits(2).says("too long");
    sandbox.run("scan ds --to A").prints("A 20\nA 01\n");
    sandbox.run("scan ds --from A,19 --to AB,5").prints("A 01\nAB05\n");
    sandbox.run("delete ds A,+001").exits(0);
    sandbox.run("scan ds --prefix A").prints("A 20\nAB05\n");
}

#[test]
fn text_may_sort_in_ebcdic_order() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "1\nA\na\n");
    sandbox.run("load ds in --key 1:1:ebcdic-order").exits(0);
    sandbox.run("scan ds").prints("a\nA\n1\n");
}
