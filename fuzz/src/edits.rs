//! An input as a list of changes to a sample, so that a short one reaches any field.

use crate::checksums::{FIRST_FRAME, Frame, PAGE, overwrite};

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Frames,
    Head,
    Index,
    /// The data file's bytes after its checksums were repaired.
    Damage,
}

pub struct Edit<'a> {
    pub part: Part,
    how: u8,
    /// A frame or a page.
    item: usize,
    at: usize,
    bytes: &'a [u8],
}

impl<'a> Edit<'a> {
    pub fn parse_all(mut input: &'a [u8]) -> Vec<Self> {
        let mut edits = Vec::new();
        while let &[what, how, item, low, high, ref rest @ ..] = input {
            let part = match what % 16 {
                0..7 => Part::Frames,
                7..14 => Part::Index,
                14 => Part::Head,
                _ => Part::Damage,
            };
            let (bytes, rest) = rest.split_at(rest.len().min(usize::from(what / 32) + 1));
            let at = u16::from_le_bytes([low, high]).into();
            edits.push(Self { part, how, item: item.into(), at, bytes });
            input = rest;
        }
        edits
    }

    pub fn change_frames(&self, frames: &mut Vec<Frame>) {
        let count = frames.len();
        let Some(item) = self.item.checked_rem(count) else { return };
        let body = &mut frames[item].body;
        let at = self.at % (body.len() + 1);
        match self.how % 12 {
            0 => drop(body.splice(at..at, self.bytes.iter().copied())),
            1 => drop(body.drain(at..body.len().min(at + self.bytes.len()))),
            2 => body.truncate(at),
            3 => frames[item].tag = self.at as u8 % 64,
            4 => drop(frames.remove(item)),
            5 => frames.insert(self.at % count, frames[item].clone()),
            6 => self.add_to(body, at),
            _ => overwrite(body, at, self.bytes),
        }
    }

    pub fn change_head(&self, data: &mut [u8]) {
        overwrite(&mut data[..FIRST_FRAME], self.at % FIRST_FRAME, self.bytes);
    }

    /// Most of what matters is near a page's start or end.
    pub fn change_index(&self, index: &mut Vec<u8>) {
        let pages = index.len() / PAGE;
        let start = self.item % pages * PAGE;
        let within = match self.how % 8 {
            0 => self.at % 16,
            1..4 => self.at % 256,
            4 => PAGE - 1 - self.at % 256,
            5 => PAGE / 2 + self.at % 64,
            _ => self.at % PAGE,
        };
        match self.how / 8 {
            0..20 => overwrite(index, start + within, self.bytes),
            20..30 => self.add_to(index, start + within),
            30 => index.copy_within(start..start + PAGE, self.at % pages * PAGE),
            _ => index.truncate((start + within).max(PAGE)),
        }
    }

    pub fn damage(&self, file: &mut Vec<u8>) {
        let at = self.at % (file.len() + 1);
        match self.how % 4 {
            0 => file.truncate(at),
            _ => overwrite(file, at, self.bytes),
        }
    }

    /// Makes a value that is just off.
    fn add_to(&self, bytes: &mut [u8], at: usize) {
        if let (Some(byte), Some(step)) = (bytes.get_mut(at), self.bytes.first()) {
            *byte = byte.wrapping_add(step % 8).wrapping_sub(4);
        }
    }
}
