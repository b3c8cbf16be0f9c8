//! Reading frames without a map, from a file that its writer may shorten meanwhile.

use std::io;
use std::ops::Range;

use super::{COMMIT_LEN, DataFile, FRAME_HEADER_LEN, Frame, FrameKind, Mark, Offset};
use crate::error::Result;

const PIECE: usize = 256 << 10;

impl DataFile {
    /// Whether the file has the commit that ends at `mark`.
    pub fn has_commit_at(&self, mark: Mark) -> Result<bool> {
        let at = Offset(mark.end.0.saturating_sub(COMMIT_LEN));
        let bytes = self.read_up_to(at, COMMIT_LEN as usize)?;
        let frame = Frame::parse(self.header.id, at, &bytes);
        Ok(frame.and_then(|frame| frame.digest_after_commit()) == Some(mark.digest))
    }

    pub fn has_synced_frame_at(&self, at: Offset) -> Result<bool> {
        let bytes = self.read_up_to(at, FRAME_HEADER_LEN)?;
        Ok(Frame::parse(self.header.id, at, &bytes)
            .is_some_and(|it| it.kind() == FrameKind::SYNCED))
    }

    /// Shows `visit` the sound frames that start in `range`, many at a time, and gives where they end.
    pub fn read_frames(
        &self,
        range: Range<Offset>,
        mut visit: impl FnMut(&[u8], Offset) -> Result<()>,
    ) -> Result<Offset> {
        let (mut start, mut wanted) = (range.start, PIECE);
        while start < range.end {
            let (piece, mut end) = (self.read_up_to(start, wanted)?, start);
            while end < range.end
                && let Some(frame) =
                    Frame::parse(self.header.id, end, &piece[(end - start) as usize..])
            {
                end = end + frame.len();
            }
            if end > start {
                visit(&piece[..(end - start) as usize], start)?;
                (start, wanted) = (end, PIECE);
            } else if let Some(len) = Frame::claimed_len(&piece).filter(|&len| len > wanted) {
                wanted = len;
            } else {
                break;
            }
        }
        Ok(start)
    }

    fn read_up_to(&self, at: Offset, len: usize) -> Result<Vec<u8>> {
        loop {
            let mut bytes = vec![0; (Offset(self.file.len()?) - at).min(len as u64) as usize];
            match self.file.read_exact_at(&mut bytes, at.0) {
                Err(error) if error.io_kind() == Some(io::ErrorKind::UnexpectedEof) => {}
                read => return read.map(|()| bytes),
            }
        }
    }
}
