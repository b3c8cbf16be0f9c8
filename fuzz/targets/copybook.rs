#![no_main]

use std::io;

use isam::copybook::{Books, Codec, Encoding, Layout, Reading, Tables};

/// Every book is this text.
struct Always<'a>(&'a [u8]);

impl Books for Always<'_> {
    fn book(&self, _: &str, _: Option<&str>) -> io::Result<Option<Vec<u8>>> {
        Ok(Some(self.0.to_vec()))
    }
}

fn check_bounds(layout: &Layout) {
    assert!(layout.min_len() <= layout.max_len());
    assert!(layout.fields().iter().all(|field| field.range().end <= layout.max_len()));
}

/// Any bytes are a record. Any words are its values, or are refused.
fn check_values(layout: &Layout, bytes: &[u8]) {
    if layout.max_len() > 4096 || layout.fields().len() > 200 {
        return;
    }
    let record: Vec<u8> = bytes.iter().rev().cycle().take(layout.max_len()).copied().collect();
    for encoding in [Encoding::Utf8, Encoding::Cp273] {
        let codec = Codec::new(layout.clone(), encoding);
        let shown = |record: &[u8]| {
            codec.decode(record).iter().map(|it| Some(it.to_string())).collect::<Vec<_>>()
        };
        if codec.loss(&record).is_none() {
            assert_eq!(codec.encode(&shown(&record)).unwrap(), record);
        }
        let words = String::from_utf8_lossy(bytes);
        let typed: Vec<_> =
            words.rsplit(' ').cycle().take(layout.fields().len()).map(Some).collect();
        if let Ok(encoded) = codec.encode(&typed) {
            assert!(encoded.len() <= layout.max_len());
        }
        let plain = codec.with_reading(Reading::Plain);
        assert_eq!(plain.decode(&record[..record.len() / 2]).len(), plain.decode(&record).len());
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    Layout::from_bytes(input).iter().for_each(check_bounds);

    // A form feed parts the copybook from the book that it copies.
    let (text, book) =
        input.split_at(input.iter().position(|&byte| byte == 0x0C).unwrap_or(input.len()));
    let Ok(layout) = Layout::parse(text, &Always(book)) else { return };
    check_bounds(&layout);
    let last_line =
        String::from_utf8_lossy(input.rsplit(|&byte| byte == b'\n').next().unwrap_or_default());
    let layout = last_line
        .split(' ')
        .take(4)
        .fold(layout, |layout, rule| layout.clone().with_view(rule).unwrap_or(layout));
    let layout = layout.with_tables(if input.len().is_multiple_of(4) {
        Tables::Full
    } else {
        Tables::Sliding
    });
    check_values(&layout, input);
    for field in layout.fields().iter().take(50) {
        assert_eq!(&layout.find(field.name()).unwrap(), field);
    }

    let mut stored = layout.to_bytes();
    assert_eq!(Layout::from_bytes(&stored).unwrap(), layout);
    let [low, high, _, byte] = crc32fast::hash(input).to_le_bytes();
    let at = usize::from(u16::from_le_bytes([low, high])) % stored.len();
    stored[at] = byte;
    if let Ok(layout) = Layout::from_bytes(&stored) {
        check_values(&layout, input);
        check_bounds(&layout);
    }
});
