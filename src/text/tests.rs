use std::io::{self, Read};

use super::{Error, Guess, Lines, Undecodable, Utf8Lines};

/// Hands over a few bytes at a time, so that marks, pairs and endings straddle reads.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut out[..self.1])
    }
}

fn collect(lines: &mut Lines<impl Read>) -> Result<Vec<Vec<u8>>, Error> {
    let mut all = Vec::new();
    while let Some(line) = lines.next_line()? {
        all.push(line.bytes.to_vec());
        assert_eq!(line.number, all.len() as u64);
    }
    Ok(all)
}

fn read(input: &[u8], max_len: usize) -> Result<Vec<Vec<u8>>, Error> {
    collect(&mut Lines::new(input, max_len))
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_lines() {
    let clean = ["first line", "", "Zoë \u{1F600}\u{1A}", "last line "];
    for ending in ["\n", "\r\n", "\r"] {
        for tail in ["", ending, "\x1A", &format!("{ending}\x1A")] {
            for mark in ["", "\u{FEFF}"] {
                let text = format!("{mark}{}{tail}", clean.join(ending));
                let little = utf16(&text, u16::to_le_bytes);
                let big = utf16(&text, u16::to_be_bytes);
                for saved in [text.as_bytes(), &little, &big] {
                    for step in [1, 2, 3, 1000] {
                        let lines = collect(&mut Lines::new(Trickle(saved, step), 10)).unwrap();
                        assert_eq!(lines, clean.map(str::as_bytes), "{saved:?} by {step}");
                    }
                }
            }
        }
    }
}

#[test]
fn a_file_with_no_text_has_no_lines() {
    for input in [&b""[..], b"\xEF\xBB\xBF", b"\xFF\xFE", b"\x1A"] {
        assert!(read(input, 10).unwrap().is_empty());
    }
}

#[test]
fn unmarked_bytes_pass_through() {
    let every_byte: Vec<u8> = (0..=255).filter(|&byte| byte != b'\n').collect();
    for record in [&every_byte[..], b"caf\xE9", b"\0\x01\0\x02\0", b"A\0B\0", b"\0\0\0\0\0"] {
        assert_eq!(read(&[record, b"\n"].concat(), 300).unwrap(), [record]);
    }
}

#[test]
fn verbatim_keeps_marks_returns_and_ctrl_z() {
    let mut lines = Lines::verbatim(&b"\xFF\xFEa\r\nb\x1A"[..], 10);
    assert_eq!(collect(&mut lines).unwrap(), [&b"\xFF\xFEa\r"[..], b"b\x1A"]);
}

#[test]
fn guesses_are_reported() {
    let guesses = |input: &[u8]| {
        let mut lines = Lines::new(input, 10);
        collect(&mut lines).unwrap();
        lines.guesses().collect::<Vec<_>>()
    };
    assert_eq!(guesses(b"a\r\nb\r\nc"), []);
    assert_eq!(guesses(b"a\nb\r\nc\rd\n"), [Guess::MixedEndings(2), Guess::InnerReturn(3)]);
    assert_eq!(guesses(b"a\0\n\0"), [Guess::UnmarkedUtf16]);
}

#[test]
fn a_long_line_is_refused_without_reading_it_all() {
    assert!(matches!(read(b"abc\r\nabcd\n", 3), Err(Error::TooLong { line: 2, max: 3 })));
    let endless = collect(&mut Lines::new(io::repeat(b'x'), 100));
    assert!(matches!(endless, Err(Error::TooLong { line: 1, .. })));
}

#[test]
fn lines_may_span_many_reads() {
    let long = vec![b'x'; 300_000];
    let input = [&long[..], b"\r\n", &long].concat();
    assert_eq!(read(&input, long.len()).unwrap(), [&long[..], &long]);
}

#[test]
fn a_line_feed_late_in_a_file_of_returns_is_refused() {
    let input = ["a\r".repeat(50_000), "b\nc".into()].concat();
    assert!(matches!(read(input.as_bytes(), 9), Err(Error::LateLineFeed { line: 50_001 })));
}

#[test]
fn undecodable_input_is_refused_with_its_line() {
    let start = utf16("\u{FEFF}a\nb", u16::to_le_bytes);
    for broken in [&b"c"[..], b"\x00\xD8", b"\x00\xD8c\0", b"\x00\xDCc\0"] {
        let outcome = read(&[&start, broken].concat(), 10);
        assert!(matches!(outcome, Err(Error::Undecodable { line: 2, .. })), "{broken:?}");
    }
    let outcome = read(b"\xFF\xFE\0\0a\0\0\0", 10);
    assert!(matches!(outcome, Err(Error::Undecodable { cause: Undecodable::Utf32, .. })));
}

#[test]
fn windows_1252_comes_out_as_utf8_and_is_reported() {
    let mut lines = Utf8Lines::new(&b"Zo\xC3\xAB\r\nZo\xEB \x80\r\n\xFF\xFE"[..], 10);
    for expected in ["Zoë", "Zoë €", "ÿþ"] {
        assert_eq!(lines.next_line().unwrap().unwrap().text, expected);
    }
    assert_eq!(lines.guesses().collect::<Vec<_>>(), [Guess::Windows1252(2)]);
}

#[test]
fn a_file_marked_as_utf8_is_held_to_it() {
    let mut lines = Utf8Lines::new(&b"\xEF\xBB\xBFZo\xEB"[..], 10);
    let outcome = lines.next_line();
    assert!(matches!(outcome, Err(Error::Undecodable { line: 1, cause: Undecodable::BrokenUtf8 })));
}

#[test]
fn a_line_that_is_only_partly_utf8_is_refused() {
    let error = Utf8Lines::new(&b"caf\xC3\xA9 No\xEBl\n"[..], 80).next_line().unwrap_err();
    assert!(matches!(error, Error::Undecodable { line: 1, cause: Undecodable::PartlyUtf8 }));
}
