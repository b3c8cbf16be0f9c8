#![no_main]

use std::io;

use isam::copybook::{Books, Layout};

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

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    Layout::from_bytes(input).iter().for_each(check_bounds);

    // A form feed parts the copybook from the book that it copies.
    let (text, book) =
        input.split_at(input.iter().position(|&byte| byte == 0x0C).unwrap_or(input.len()));
    let Ok(layout) = Layout::parse(text, &Always(book)) else { return };
    check_bounds(&layout);
    for field in layout.fields().iter().take(50) {
        assert_eq!(&layout.find(field.name()).unwrap(), field);
    }

    let mut stored = layout.to_bytes();
    assert_eq!(Layout::from_bytes(&stored).unwrap(), layout);
    let [low, high, _, byte] = crc32fast::hash(input).to_le_bytes();
    let at = usize::from(u16::from_le_bytes([low, high])) % stored.len();
    stored[at] = byte;
    Layout::from_bytes(&stored).iter().for_each(check_bounds);
});
