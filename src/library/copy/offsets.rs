//! Finds where decoded lines lie in the file as it was saved.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, Read};

use crate::text::Encoding;

/// The saved bytes that the line reader has taken and that no line has accounted for yet.
#[derive(Default)]
pub(super) struct Offsets {
    pending: VecDeque<u8>,
    next_line: u64,
}

/// A reader that shows [`Offsets`] all that passes through it.
pub(super) struct Watched<'a, R>(pub R, pub &'a RefCell<Offsets>);

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(out)?;
        self.1.borrow_mut().pending.extend(&out[..count]);
        Ok(count)
    }
}

/// The byte-order mark that makes a decoder read the middle of a file in `encoding`.
pub(super) fn mark(encoding: Encoding) -> &'static [u8] {
    match encoding {
        Encoding::Utf16Le => b"\xFF\xFE",
        Encoding::Utf16Be => b"\xFE\xFF",
        Encoding::Unknown | Encoding::Utf8 => b"\xEF\xBB\xBF",
    }
}

impl Offsets {
    /// Steps over the next line, given as decoded, and returns the offset of the one after it.
    pub(super) fn pass(&mut self, line: &[u8], encoding: Encoding) -> u64 {
        if self.next_line == 0 {
            self.skip_if(mark(encoding));
        }
        let utf16_len = || String::from_utf8_lossy(line).encode_utf16().count() * 2;
        let (len, cr, lf): (_, &[u8], &[u8]) = match encoding {
            Encoding::Utf16Le => (utf16_len(), b"\r\0", b"\n\0"),
            Encoding::Utf16Be => (utf16_len(), b"\0\r", b"\0\n"),
            Encoding::Unknown | Encoding::Utf8 => (line.len(), b"\r", b"\n"),
        };
        self.skip(len);
        self.skip_if(cr);
        self.skip_if(lf);
        self.next_line
    }

    fn skip_if(&mut self, bytes: &[u8]) {
        if self.pending.iter().take(bytes.len()).eq(bytes) {
            self.skip(bytes.len());
        }
    }

    fn skip(&mut self, len: usize) {
        self.pending.drain(..len.min(self.pending.len()));
        self.next_line += len as u64;
    }
}
