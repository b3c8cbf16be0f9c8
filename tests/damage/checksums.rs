//! Takes files apart and gives them right checksums again, going by `format-spec.md` alone.

use std::collections::HashMap;

pub const PAGE: usize = 4096;
pub const FIRST_FRAME: usize = 160;
const MARK: usize = 128;
const SLOTS: [usize; 2] = [0, 2048];
const K: u64 = 0x9E37_79B9_7F4A_7C15;
const COMMIT: u8 = 3;

/// A little-endian number; bytes beyond the end count as zeros.
fn number(bytes: &[u8], at: usize, len: usize) -> usize {
    bytes.iter().skip(at).take(len).rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

/// Writes as much of `value` as fits.
pub fn overwrite(bytes: &mut [u8], at: usize, value: &[u8]) {
    bytes.iter_mut().skip(at).zip(value).for_each(|(old, new)| *old = *new);
}

fn seeded_crc(file_id: u64, place: usize, bytes: &[u8]) -> u32 {
    let seed = (file_id ^ place as u64).wrapping_mul(K) >> 32;
    let mut hasher = crc32fast::Hasher::new_with_initial(seed as u32);
    hasher.update(bytes);
    hasher.finalize()
}

fn end_with_crc(block: &mut [u8]) {
    let (content, crc) = block.split_last_chunk_mut().unwrap();
    *crc = crc32fast::hash(content).to_le_bytes();
}

#[derive(Clone)]
pub struct Frame {
    /// The kind, above the bit that ends a transaction.
    pub tag: u8,
    pub body: Vec<u8>,
    old_end: usize,
}

/// A data file or a dump.
#[derive(Clone)]
pub struct Log {
    pub head: Vec<u8>,
    pub frames: Vec<Frame>,
}

/// For each offset at which a frame used to end, its new end and the digest there.
pub struct Moves(HashMap<usize, Vec<u8>>);

impl Moves {
    fn follow(&self, bytes: &mut [u8], at: usize) {
        if let Some(position) = self.0.get(&number(bytes, at, 8)) {
            overwrite(bytes, at, position);
        }
    }

    /// Makes the mark of an intact header name the same frame as before.
    pub fn update_mark(&self, data: &mut [u8]) {
        self.follow(data, MARK);
    }

    /// The same for the checkpoints of an intact index.
    pub fn update_checkpoints(&self, index: &mut [u8]) {
        for page in description_pages(index) {
            let trees = page * PAGE + 20;
            let counted = trees + 1 + 17 * number(index, trees, 1);
            self.follow(index, counted + if index[counted] < 0x80 { 1 } else { 2 });
        }
    }
}

impl Log {
    pub fn parse(file: &[u8], head_len: usize) -> Self {
        let (mut frames, mut at) = (Vec::new(), head_len);
        while let word @ 1.. = number(file, at + 4, 4) {
            let old_end = at + 8 + word % (1 << 26);
            frames.push(Frame {
                tag: (word >> 26) as u8,
                body: file[at + 8..old_end].to_vec(),
                old_end,
            });
            at = old_end;
        }
        Self { head: file[..head_len].to_vec(), frames }
    }

    /// 0 for a dump.
    pub fn file_id(&self) -> u64 {
        number(&self.head, 40, 8) as u64
    }

    pub fn assemble(&self) -> (Vec<u8>, Moves) {
        let (mut file, mut moves, mut digest) = (self.head.clone(), HashMap::new(), 0_u64);
        let mut place = FIRST_FRAME;
        for frame in &self.frames {
            let word = u32::from(frame.tag) << 26 | frame.body.len() as u32;
            let mut rest = [&word.to_le_bytes(), &frame.body[..]].concat();
            if frame.tag >> 1 == COMMIT {
                overwrite(&mut rest, 4, &digest.to_le_bytes());
            }
            let crc = seeded_crc(self.file_id(), place, &rest);
            digest = (digest.rotate_left(29) ^ u64::from(crc)).wrapping_mul(K);
            place += 4 + rest.len();
            file.extend(crc.to_le_bytes());
            file.extend(rest);
            moves.insert(frame.old_end, [place as u64, digest].map(u64::to_le_bytes).concat());
        }
        (file, Moves(moves))
    }
}

pub fn repair_head(data: &mut [u8]) {
    for block in [0..64, 64..MARK, MARK..FIRST_FRAME] {
        end_with_crc(&mut data[block]);
    }
}

fn description_pages(index: &[u8]) -> [usize; 2] {
    SLOTS.map(|slot| number(index, slot + 32, 4))
}

/// Repairs every checksum that the slots lead to. Those in a cycle of pages stay wrong.
pub fn repair_index(index: &mut [u8], file_id: u64) {
    let mut repair = Repair { index, file_id, tree_crcs: HashMap::new() };
    for (slot, page) in SLOTS.into_iter().zip(description_pages(repair.index)) {
        let crc = repair.description(page);
        overwrite(repair.index, slot + 36, &crc.to_le_bytes());
        end_with_crc(&mut repair.index[slot..][..64]);
    }
}

struct Repair<'a> {
    index: &'a mut [u8],
    file_id: u64,
    tree_crcs: HashMap<usize, u32>,
}

impl Repair<'_> {
    fn has(&self, page: usize) -> bool {
        (1..self.index.len() / PAGE).contains(&page)
    }

    fn description(&mut self, first: usize) -> u32 {
        if !self.has(first) {
            return 0;
        }
        let start = first * PAGE;
        for tree in 0..number(self.index, start + 20, 1) {
            self.pointer(start + 21 + 17 * tree + 9);
        }
        let mut page = first;
        for _ in 0..self.index.len() / PAGE {
            if self.has(page) {
                let bytes = &mut self.index[page * PAGE..][..PAGE];
                overwrite(bytes, 0, &seeded_crc(self.file_id, page, &bytes[4..]).to_le_bytes());
                page = number(bytes, 4, 4);
            }
        }
        number(self.index, start, 4) as u32
    }

    /// At `at` are a tree page's number and its CRC.
    fn pointer(&mut self, at: usize) {
        let page = number(self.index, at, 4);
        if self.has(page) {
            let crc = self.tree_crcs.get(&page).copied().unwrap_or_else(|| self.tree(page));
            overwrite(self.index, at + 4, &crc.to_le_bytes());
        }
    }

    fn tree(&mut self, page: usize) -> u32 {
        self.tree_crcs.insert(page, 0);
        let start = page * PAGE;
        if self.index[start] > 0 {
            let entries = (10 + number(self.index, start + 4, 2)).next_multiple_of(8);
            for entry in (entries..PAGE).step_by(8).take(number(self.index, start + 2, 2)) {
                self.pointer(start + number(self.index, start + entry, 2) % PAGE + 6);
            }
        }
        let crc = seeded_crc(self.file_id, page, &self.index[start..][..PAGE]);
        self.tree_crcs.insert(page, crc);
        crc
    }
}
