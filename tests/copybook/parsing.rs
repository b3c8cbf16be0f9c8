//! What the layout tests share.

use std::io;

use isam::copybook::{Books, ErrorKind, Layout, Result};

pub const ORDER: &str = include_str!("samples/order.cpy");
pub const POSTAL: &str = include_str!("samples/postal.cpy");

/// Books made by a function of their name.
pub struct Made<F>(pub F);

impl<F: Fn(&str) -> Option<String>> Books for Made<F> {
    fn book(&self, name: &str, _: Option<&str>) -> io::Result<Option<Vec<u8>>> {
        Ok(self.0(name).map(String::into_bytes))
    }
}

pub fn parse(text: impl AsRef<[u8]>) -> Result<Layout> {
    Layout::parse(text.as_ref(), &Made(|name: &str| (name == "POSTAL").then(|| POSTAL.to_owned())))
}

/// Each field as `NAME@OFFSET+LEN`, then the record's length.
pub fn outline(layout: Result<Layout>) -> String {
    let layout = layout.unwrap();
    assert_eq!(Layout::from_bytes(&layout.to_bytes()).unwrap(), layout);
    let fields =
        layout.fields().iter().map(|f| format!("{}@{}+{} ", f.name(), f.offset(), f.len()));
    format!("{}={}", fields.collect::<String>(), layout.max_len())
}

#[track_caller]
pub fn assert_refused(layout: Result<Layout>, kind: ErrorKind, words: &str) {
    let error = layout.expect_err(words);
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?} lacks {words}");
}
