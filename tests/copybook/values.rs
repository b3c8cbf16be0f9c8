//! Field values in both directions. Random cases come from fixed seeds.

use fastrand::Rng;
use isam::copybook::Encoding::{self, Cp037, Cp500, Cp1047, Cp1140, Cp1252, Latin1, Utf8};
use isam::copybook::{Codec, ErrorKind, Layout, NoBooks, Overpunch, Reading, Value};
use isam::{Dataset, Key, Schema};

pub fn codec(entries: &[&str], encoding: Encoding) -> Codec {
    let lines: String = entries.iter().map(|entry| format!("           {entry}.\n")).collect();
    let text = format!("       01  R.\n{lines}");
    Codec::new(Layout::parse(text.as_bytes(), &NoBooks).unwrap(), encoding)
}

pub fn single(clauses: &str, encoding: Encoding) -> Codec {
    codec(&[&format!("05 F {clauses}")], encoding)
}

pub fn shown(codec: &Codec, record: &[u8]) -> Vec<String> {
    codec.decode(record).iter().map(Value::to_string).collect()
}

pub fn encode(codec: &Codec, texts: &[&str]) -> Result<Vec<u8>, String> {
    let texts: Vec<_> = texts.iter().map(Some).collect();
    codec.encode(&texts).map_err(|error| {
        assert_eq!(error.kind(), ErrorKind::InvalidValue);
        error.to_string()
    })
}

#[track_caller]
fn assert_refused(codec: &Codec, texts: &[&str], field: &str, cause: &str) {
    let message = encode(codec, texts).unwrap_err();
    assert!(message.starts_with(&format!("field {field}: ")), "{message}");
    assert!(message.contains(cause), "{message}");
}

#[test]
fn code_pages_agree_with_iconv() {
    // The CRC-32 of what `iconv -t UTF-8` makes of every byte that it defines, in order.
    let sums = [
        (Cp037, 0x04B9_671A),
        (Cp500, 0xD885_2226),
        (Cp1047, 0xCBD2_DE1D),
        (Cp1140, 0xBBB4_46F1),
        (Latin1, 0x1DED_0A8E),
        (Cp1252, 0x97EF_DEB8),
    ];
    let named = [
        ("cp273", 0xE333_3C5C),
        ("cp1141", 0x5531_7121),
        ("cp277", 0xD680_F0E5),
        ("cp1142", 0xA552_5D96),
        ("cp278", 0xF665_28C4),
        ("cp1143", 0xCAA1_66B4),
        ("cp280", 0xD3D5_5E1B),
        ("cp1144", 0x39D6_6172),
        ("cp284", 0x0B2A_8680),
        ("cp1145", 0x551D_BA3F),
        ("cp285", 0x7309_56E1),
        ("cp1146", 0x3297_5A7E),
        ("cp297", 0xC22F_9158),
        ("cp1147", 0x369B_38E1),
        ("cp1148", 0x41F5_55F5),
        ("cp871", 0xABA6_38DB),
        ("cp1149", 0x9243_2742),
        ("cp1250", 0x4D7C_7F33),
        ("cp1251", 0xC6F4_6513),
        ("cp1253", 0x2A21_48AB),
        ("cp1254", 0x8AA6_35C3),
        ("cp1255", 0x5625_3548),
        ("cp1256", 0x430F_134A),
        ("cp1257", 0x5646_6FB9),
        ("cp1258", 0x5FD2_0613),
        ("cp874", 0x84A9_D73C),
    ];
    let named = named.map(|(name, sum)| (name.parse::<Encoding>().unwrap(), sum));
    for (encoding, sum) in sums.into_iter().chain(named) {
        let defined: Vec<u8> =
            (0..=255).filter(|&byte| encoding.decode(&[byte]).is_some()).collect();
        let text = encoding.decode(&defined).unwrap();
        assert_eq!(encoding.encode(&text).unwrap(), defined, "{encoding}");
        // Windows gives these control characters to bytes that iconv leaves undefined, and has U+05BA too.
        let is_windows = !encoding.is_ebcdic() && encoding != Latin1;
        let undefined = |c| is_windows && (('\u{80}'..'\u{A0}').contains(&c) || c == '\u{5BA}');
        assert_eq!(crc32fast::hash(text.replace(undefined, "").as_bytes()), sum, "{encoding}");
        assert_eq!(encoding.to_string().parse::<Encoding>().unwrap(), encoding);
    }
    assert_eq!("IBM-037".parse::<Encoding>().unwrap(), Cp037);
    assert!("ebcdic".parse::<Encoding>().unwrap_err().to_string().contains("cp1047"));
}

#[test]
fn known_bytes_and_values_give_each_other() {
    let cases: &[(&str, Encoding, &[u8], &str)] = &[
        ("PIC S9(3)V99", Utf8, b"5047G", "504.77"),
        ("PIC S9(3)V99", Utf8, b"9190}", "-919.00"),
        ("PIC S9V9", Utf8, b"0}", "-0.0"),
        ("PIC S99", Cp037, b"\xF1\xD2", "-12"),
        ("PIC S9 SIGN LEADING SEPARATE", Cp500, b"\x60\xF7", "-7"),
        ("PIC 99PPP", Utf8, b"12", "12000"),
        ("PIC PP99", Utf8, b"12", "0.0012"),
        ("PIC S9(4) COMP-3", Cp037, b"\x01\x23\x4D", "-1234"),
        ("PIC S9(4) COMP", Utf8, b"\x80\x00", "-32768"),
        ("PIC 9(18) COMP-5", Utf8, &[0xFF; 8], "18446744073709551615"),
        ("PIC S9(4) COMP-5", Utf8, b"\x01\x00", "1"),
        ("PIC S9(4) COMP-5", Cp037, b"\x01\x00", "256"),
        ("COMP-1", Cp037, b"\xC2\x76\xA0\x00", "-118.625"),
        ("COMP-1", Cp037, b"\x40\x19\x99\x9A", "0.1"),
        ("COMP-2", Cp037, b"\x41\x10\0\0\0\0\0\0", "1"),
        ("COMP-1", Utf8, &1e30_f32.to_le_bytes(), "1e30"),
        ("COMP-2", Utf8, &0.1_f64.to_le_bytes(), "0.1"),
        ("PIC X(4)", Cp1140, b"\x40\x9F\xF5\x40", " €5"),
        ("PIC X(4) JUST", Utf8, b" ab ", "ab "),
        ("PIC +9(4)V99", Utf8, b"-001234", "-12.34"),
        ("PIC ZZ,ZZ9V99CR", Cp037, b"\x40\x40\x40\x40\xF1\xF2\xF0\xF5\xC3\xD9", "-12.05"),
        ("PIC $$,$$9V9-", Utf8, b"  $1205 ", "120.5"),
        ("PIC ---V--", Utf8, b"  -05", "-0.05"),
        ("PIC **9PP", Utf8, b"*12", "1200"),
        ("PIC 9V99 BLANK WHEN ZERO", Utf8, b"   ", "0.00"),
        ("PIC 9V99 BLANK WHEN ZERO", Utf8, b"012", "0.12"),
        ("PIC S9(3).99", Utf8, b"012.3M", "-12.34"),
        ("PIC +9V99E+99", Utf8, b"-125E+02", "-125"),
        ("PIC N(3)", Cp037, b"\x00\xE9\x04\x2F\x00 ", "éЯ"),
        ("PIC S9V9 NATIONAL LEADING SEPARATE", Cp037, b"\0-\x001\x005", "-1.5"),
        ("PIC G(2) DISPLAY-1", Cp037, b"\x42\xC1\x40\x40", "A"),
        ("PIC 9(5) COMP-X", Utf8, b"\x01\0\0", "65536"),
        ("PIC X COMP-X", Utf8, b"\xFF", "255"),
        ("PIC 9V99 COMP-6", Utf8, b"\x01\x25", "1.25"),
        ("BINARY-CHAR", Utf8, b"\xFF", "-1"),
        ("BINARY-LONG UNSIGNED", Utf8, b"\x01\0\0\0", "1"),
        ("POINTER", Cp037, b"\0\0\x01\0", "256"),
        ("PIC 1(9) USAGE BIT", Utf8, b"AB", "X'4142'"),
        ("PIC X(6)", Utf8, b"X'41' ", "X'41'"),
        ("PIC X(2)", Utf8, b"A\0", "X'4100'"),
        ("PIC X(2)", Utf8, b"\xE9 ", "X'E920'"),
        ("PIC 99", Cp037, b"\x40\x40", "X'4040'"),
        ("PIC 99", Cp037, b"12", "X'3132'"),
        ("PIC S999 COMP-3", Utf8, b"\0\0", "X'0000'"),
        ("PIC 999 COMP-3", Utf8, b"\x00\x1D", "X'001D'"),
        ("PIC 99 COMP-3", Utf8, b"\x10\x1F", "X'101F'"),
        ("COMP-1", Utf8, b"\0\0\x80\x7F", "X'0000807F'"),
    ];
    for &(clauses, encoding, bytes, text) in cases {
        let codec = single(clauses, encoding);
        assert_eq!(shown(&codec, bytes), [text], "{clauses}");
        assert_eq!(encode(&codec, &[text]).unwrap(), bytes, "{clauses}");
    }
}

#[test]
fn a_value_that_does_not_fit_is_refused() {
    for (clauses, text, cause) in [
        ("PIC S99V9", "100", "-99.9 to 99.9"),
        ("PIC S99V9", "1.25", "multiples of 0.1"),
        ("PIC 99PP", "1250", "multiples of 100"),
        ("PIC 99 COMP-3", "-1", "0 to 99"),
        ("PIC 9(38) COMP-3", "1e9999", "does not fit"),
        ("PIC S9(4) COMP", "32768", "-32768 to 32767"),
        ("PIC 9(6)", "1,234", "comma"),
        ("PIC 9(16)", "1.23457E+15", "spreadsheet"),
        ("PIC 99", "-", "no number"),
        ("PIC 99", "", "missing"),
        ("PIC 99", "X'F1'", "all 2 bytes"),
        ("PIC XX", "abc", "3 bytes"),
        ("PIC XX", "€", "U+20AC"),
        ("COMP-1", "16777217", "16777220"),
        ("COMP-2", "1e76", "range"),
    ] {
        assert_refused(&single(clauses, Cp037), &[text], "F", cause);
    }
    assert_refused(&single("COMP-1", Utf8), &["16777217"], "F", "16777216");
    assert_refused(&single("COMP-1", Utf8), &["1e-60"], "F", "rounded");
    assert_refused(&single("COMP-1", Utf8), &["1e60"], "F", "range");
}

#[test]
fn a_number_may_be_typed_in_several_ways() {
    let codec = single("PIC S99V99", Utf8);
    for text in ["-12.5", " 12.50- ", "-0012.5000", "-12,5", "-125e-1", "\u{2212}12.5"] {
        assert_eq!(encode(&codec, &[text]).unwrap(), b"125}", "{text}");
    }
}

#[test]
fn a_number_may_be_written_as_a_spreadsheet_does() {
    let codec = single("PIC S9(7)V99 LEADING SEPARATE", Utf8);
    for text in [
        "(1,250.50)",
        "-1.250,50",
        "-1 250,5",
        "-1'250.50",
        "($1,250.50)",
        "-$1250.5",
        "1.250,50- €",
    ] {
        assert_eq!(encode(&codec, &[text]).unwrap(), b"-000125050", "{text}");
    }
    assert_eq!(encode(&codec, &["12,50,000"]).unwrap(), b"+125000000");
    for text in ["1,25.50", "1.2.3", "12,50,00", "1,250,50", "(-1)", "1 2", "5%", "01.02.2020"] {
        assert_refused(&codec, &[text], "F", "no number");
    }
}

#[test]
fn what_a_person_would_read_is_not_hexadecimal() {
    let cases: &[(&str, Encoding, &[u8], &str)] = &[
        ("PIC X(6)", Cp037, b"\xD6\x81\x92\0\x40\0", "Oak"),
        ("PIC X(4)", Utf8, b"Oak\xFF", "Oak"),
        ("PIC X(2)", Utf8, b"\0\0", ""),
        ("PIC X(4) JUST", Utf8, b"\0Oak", "Oak"),
        ("PIC X(6)", Utf8, b"M\xFCller", "Müller"),
        ("PIC X(3)", Utf8, b"Zo\xC3", "Zo\u{FFFD}"),
        ("PIC N(2)", Utf8, b"\0A\0\0", "A"),
        ("PIC 999", Utf8, b" 12", "12"),
        ("PIC 999", Utf8, b"12 ", "12"),
        ("PIC 999", Utf8, b"-12", "-12"),
        ("PIC 999V99", Utf8, b" 1250", "12.50"),
        ("PIC 999V99", Utf8, b" 12.5", "12.50"),
        ("PIC S999", Utf8, b" 1K", "-12"),
        ("PIC 999", Cp037, b"\xF1\xF2\xC3", "123"),
        ("PIC 999 COMP-3", Utf8, b"\x00\x1D", "-1"),
        ("PIC 999", Utf8, b"N/A", "N/A"),
        ("PIC 999", Cp037, b"\x40\x40\x40", ""),
        ("PIC 999 COMP-3", Cp037, b"\0\0", ""),
        ("PIC X(4)", Utf8, b"\0\0\0A", "X'00000041'"),
        ("PIC X(2)", Utf8, b"\xC1\xF0", "X'C1F0'"),
        ("PIC 999 COMP-3", Utf8, b"\x12\x34", "X'1234'"),
    ];
    for &(clauses, encoding, bytes, text) in cases {
        let exact = single(clauses, encoding);
        assert!(matches!(exact.decode(bytes)[0], Value::Invalid(_)), "{clauses} {text}");
        assert_eq!(shown(&exact.with_reading(Reading::Plain), bytes), [text], "{clauses}");
    }
    let unaligned = single("PIC 999V99", Utf8).with_reading(Reading::Plain);
    assert_eq!(unaligned.decode(b"125  "), [Value::Text("125".into())]);
}

#[test]
fn random_decimals_come_back_exactly() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..600 {
        let usages = [("", 38), ("SIGN LEADING", 38), ("SIGN TRAILING SEPARATE", 38)];
        let computational = [("COMP-3", 38), ("COMP", 18), ("COMP-5", 18)];
        let (usage, most) = rng.choice([usages, computational].concat()).unwrap();
        let whole = rng.usize(1..most);
        let places = rng.usize(1..=most - whole);
        let clauses = format!("PIC S9({whole})V9({places}) {usage}");
        let codec = single(&clauses, rng.choice([Utf8, Cp1047]).unwrap())
            .with_overpunch(rng.choice([Overpunch::Ibm, Overpunch::GnuCobol]).unwrap());
        let mut text = format!("{}{}", rng.choice(["", "-"]).unwrap(), rng.u8(1..10));
        text.extend((1..whole + places).map(|_| rng.digit(10)));
        text.insert(text.len() - places, '.');
        let record = encode(&codec, &[&text]).unwrap();
        assert_eq!(codec.decode(&record), [Value::Number(text)], "{clauses}");
    }
}

#[test]
fn random_bytes_come_back_exactly() {
    let mut rng = Rng::with_seed(2);
    let pictures = ["PIC X(2)", "PIC X(2) JUST", "PIC 9", "PIC 9(4) COMP", "PIC S9(9)V9 COMP-5"];
    for clauses in pictures.into_iter().chain(["COMP-1", "COMP-2"]) {
        for encoding in [Utf8, Cp1252, Cp037] {
            let codec = single(clauses, encoding);
            for _ in 0..400 {
                let record: Vec<_> = (0..codec.layout().max_len()).map(|_| rng.u8(..)).collect();
                assert_eq!(codec.loss(&record), None, "{clauses} {encoding} {record:02X?}");
                if clauses.starts_with("COMP") && encoding == Cp037 && record[1] >= 0x10 {
                    assert!(matches!(codec.decode(&record)[0], Value::Number(_)), "{record:02X?}");
                }
            }
        }
    }
}

#[test]
fn views_of_the_same_bytes_come_back_exactly() {
    let views = ["05 N PIC S99", "05 T REDEFINES N PIC XX", "05 P REDEFINES N PIC S999 COMP-3"];
    let mut rng = Rng::with_seed(3);
    for encoding in [Utf8, Cp037] {
        let codec = codec(&views, encoding);
        for _ in 0..5_000 {
            let first = rng.choice([0x20, 0x31, 0x40, 0xF1, 0x00]).unwrap();
            let record = [first, rng.u8(..)];
            assert_eq!(codec.loss(&record), None, "{encoding} {record:02X?}");
        }
    }
}

#[test]
fn one_view_is_enough_and_several_must_agree() {
    let codec = codec(&["05 N PIC 999", "05 T REDEFINES N PIC XXX"], Utf8);
    assert_eq!(encode(&codec, &["12", ""]).unwrap(), b"012");
    assert_eq!(encode(&codec, &["", "abc"]).unwrap(), b"abc");
    assert_refused(&codec, &["13", "012"], "N", "shares bytes with T");
}

#[test]
fn the_counter_decides_the_occurrences() {
    let codec = codec(&["05 N PIC 9", "05 V PIC 99 OCCURS 0 TO 3 DEPENDING ON N"], Utf8);
    assert_eq!(shown(&codec, b"2112233"), ["2", "11", "22", ""]);
    assert_eq!(encode(&codec, &["2", "11", "22", ""]).unwrap(), b"21122");
    assert_eq!(codec.loss(b"2112233").unwrap(), "its 7 bytes would become 5");
    assert_refused(&codec, &["1", "11", "22", ""], "V(2)", "N is only 1");
    assert_refused(&codec, &["2", "11", "", ""], "V(2)", "missing");
    assert_refused(&codec, &["4", "11", "22", "33"], "N", "0 to 3");
    assert_eq!(shown(&codec, b"?1122"), ["X'3F'", "11", "22", ""]);
    assert_eq!(codec.loss(b"?1122"), None);

    let fixed = Codec::of(&codec.store_in(Schema::fixed(7))).unwrap().unwrap();
    assert_eq!(encode(&fixed, &["1", "11", "", ""]).unwrap(), b"111    ");
}

#[test]
fn a_short_record_keeps_its_length() {
    let whole = codec(&["05 T PIC XX", "05 A PIC 99", "05 B PIC 99"], Utf8);
    let codec = Codec::of(&whole.store_in(Schema::variable(6))).unwrap().unwrap();
    assert_eq!(shown(&codec, b"ab1"), ["ab", "X'31'", ""]);
    for len in 2..=6 {
        assert_eq!(codec.loss(&b"ab1234"[..len]), None, "{len}");
    }
    assert_refused(&codec, &["ab", "", "1"], "A", "missing");
}

#[test]
fn what_values_do_not_carry_is_reported() {
    let codec = codec(&["05 N PIC S9", "05 FILLER PIC X"], Utf8);
    assert_eq!(shown(&codec, b"q "), ["-1"]);
    assert_eq!(codec.loss(b"q ").unwrap(), "byte 1, in N, would change from X'71' to X'4A'");
    assert!(codec.loss(b"J!").unwrap().starts_with("byte 2, in no named field"));
    assert_eq!(codec.with_overpunch(Overpunch::GnuCobol).loss(b"q "), None);
}

#[test]
fn a_schema_keeps_the_codec() {
    let codec = single("PIC S99", Cp500).with_overpunch(Overpunch::GnuCobol);
    assert_eq!(Codec::of(&codec.store_in(Schema::fixed(2))).unwrap(), Some(codec));
    let without_layout = Cp1140.store_in(Schema::fixed(2));
    assert_eq!(Codec::of(&without_layout).unwrap(), None);
    assert_eq!(Encoding::of(&without_layout).unwrap(), Cp1140);
}

#[test]
fn keys_sort_by_value() {
    let ascending = ["-300", "-2", "0", "1", "256"];
    for usage in ["", "SIGN LEADING SEPARATE", "COMP-3", "COMP", "COMP-5"] {
        for encoding in [Utf8, Cp037] {
            let codec = single(&format!("PIC S999 {usage}"), encoding);
            let key = Key::from_parts([codec.key_part("f").unwrap()]);
            let schema = Schema::fixed(codec.layout().max_len()).with_key(key);
            let folder = tempfile::tempdir().unwrap();
            let dataset = Dataset::create(folder.path().join("keys"), &schema).unwrap();
            for text in ascending.iter().rev() {
                dataset.insert(codec.key_value("f", text).unwrap()).unwrap();
            }
            let snapshot = dataset.snapshot().unwrap();
            let entries = snapshot.prefix("").unwrap();
            let sorted: Vec<_> =
                entries.flat_map(|entry| shown(&codec, entry.unwrap().data())).collect();
            assert_eq!(sorted, ascending, "{usage} {encoding}");
        }
    }
    assert_eq!(single("COMP-1", Utf8).key_part("F").unwrap_err().kind(), ErrorKind::Unsupported);
    assert!(single("PIC 9(4) COMP", Utf8).key_value("F", "X'01'").is_err());
}
