//! A reader of data files, written from format-spec.md alone.

use std::collections::BTreeMap;

const K: u64 = 0x9E37_79B9_7F4A_7C15;

pub struct Contents {
    /// Primary key value and record, in primary key order.
    pub records: Vec<(Vec<u8>, Vec<u8>)>,
    /// In schema order: the key's name, and the primary key values in that key's order.
    pub alternates: Vec<(String, Vec<Vec<u8>>)>,
    pub attributes: Vec<(String, Vec<u8>)>,
}

/// zlib's `crc32(seed, bytes)`, bit by bit so that it shares nothing with the engine's.
pub fn crc(seed: u32, bytes: &[u8]) -> u32 {
    let step = |c: u32, _| (c >> 1) ^ ((c & 1) * 0xEDB8_8320);
    !bytes.iter().fold(!seed, |c, &b| (0..8).fold(c ^ u32::from(b), step))
}

pub fn seeded_crc(file_id: u64, place: u64, bytes: &[u8]) -> u32 {
    crc(((file_id ^ place).wrapping_mul(K) >> 32) as u32, bytes)
}

fn le(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |n, &b| (n << 8) | u64::from(b))
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, len: usize) -> &'a [u8] {
        let (head, rest) = self.0.split_at(len);
        self.0 = rest;
        head
    }
    fn byte(&mut self) -> u8 {
        self.take(1)[0]
    }
    fn varint(&mut self) -> u64 {
        let b = u64::from(self.byte());
        if b < 0x80 { b } else { (b & 0x7F) | (self.varint() << 7) }
    }
    fn counted(&mut self) -> &'a [u8] {
        let len = self.varint() as usize;
        self.take(len)
    }
    fn name(&mut self) -> String {
        String::from_utf8(self.counted().to_vec()).expect("a UTF-8 name")
    }
    fn key(&mut self) -> Vec<Part<'a>> {
        let mut parts = Vec::new();
        for _ in 0..self.byte() {
            let (offset, len, code) =
                (self.varint() as usize, usize::from(self.byte()), self.byte());
            let (kind, descending) = (code & 0x7F, code >= 0x80);
            let weights = self.take(if kind == 10 { 256 } else { 0 });
            parts.push(Part { offset, len, kind, descending, weights });
        }
        parts
    }
}

struct Part<'a> {
    offset: usize,
    len: usize,
    kind: u8,
    descending: bool,
    weights: &'a [u8],
}

/// A key's parts joined. Only a sparse key may reach beyond the record, and has a `fill`.
fn extract(key: &[Part<'_>], record: &[u8], fill: Option<u8>) -> Vec<u8> {
    let places = key.iter().flat_map(|p| p.offset..p.offset + p.len);
    places.map(|i| record.get(i).copied().or(fill).expect("a record that holds its key")).collect()
}

/// The bytes by which a key's value is ordered and is equal to another.
fn encode(key: &[Part<'_>], value: &[u8]) -> Vec<u8> {
    if key.is_empty() {
        return value.to_vec();
    }
    let (mut rest, mut out) = (Cursor(value), Vec::new());
    for part in key {
        let mut bytes = rest.take(part.len).to_vec();
        match part.kind {
            0 | 1 | 3 => {}
            2 | 4 => bytes.reverse(),
            5..=9 => bytes = decimal(part.kind, &bytes),
            10 => bytes = bytes.iter().map(|&b| part.weights[usize::from(b)]).collect(),
            other => panic!("unknown part type {other}"),
        }
        if matches!(part.kind, 3 | 4) {
            bytes[0] ^= 0x80;
        }
        out.extend(bytes.iter().map(|&b| if part.descending { !b } else { b }));
    }
    out
}

fn decimal(kind: u8, raw: &[u8]) -> Vec<u8> {
    let last = raw.len() - 1;
    let mut out: Vec<u8> = raw.iter().map(|b| b & 15).collect();
    let minus = if kind == 5 {
        // Moving everything one nibble on drops the sign and leaves a zero in front.
        let before = std::iter::once(0).chain(out);
        out = before.zip(raw).map(|(high, b)| (high << 4) | (b >> 4)).collect();
        matches!(raw[last] & 15, 0xB | 0xD)
    } else if kind <= 7 {
        let at = if kind == 6 { last } else { 0 };
        let (digit, minus) = match raw[at] {
            b'{' => (0, false),
            b'}' => (0, true),
            b @ b'J'..=b'R' => (b - b'J' + 1, true),
            // `A`-`I` and `p`-`y` have their digit in the low nibble, like the rest.
            b => (b & 15, matches!(b >> 4, 0x7 | 0xB | 0xD)),
        };
        out[at] = digit;
        minus
    } else {
        let at = if kind == 8 { last } else { 0 };
        out.remove(at);
        out.insert(0, 0);
        matches!(raw[at], 0x2D | 0x60)
    };
    let below_zero = minus && out.iter().any(|&b| b != 0);
    out[0] |= 0x80;
    out.iter().map(|&b| if below_zero { !b } else { b }).collect()
}

/// The CRC, kind, "ends a transaction" bit and body of the frame at `at`, if it is valid.
fn frame(file: &[u8], id: u64, at: usize) -> Option<(u64, u64, bool, &[u8])> {
    let head = file.get(at..at + 8)?;
    let (sum, word) = (le(&head[..4]), le(&head[4..]));
    let rest = file.get(at + 4..at + 8 + (word & 0x03FF_FFFF) as usize)?;
    let (kind, ends) = (word >> 27, word & (1 << 26) != 0);
    let valid = kind != 0 && u64::from(seeded_crc(id, at as u64, rest)) == sum;
    valid.then_some((sum, kind, ends, &rest[4..]))
}

/// Recovery: the kind and body of every frame up to the log's end.
fn committed(file: &[u8]) -> Vec<(u64, &[u8])> {
    let sound = |block: &[u8]| {
        let (bytes, sum) = block.split_at(block.len() - 4);
        u64::from(crc(0, bytes)) == le(sum)
    };
    let header = if sound(&file[..64]) { &file[..64] } else { &file[64..128] };
    assert!(sound(header) && header.starts_with(b"\x89ISAM-D\n"), "no valid header");
    assert_eq!(le(&header[8..12]), 1, "format version");
    let id = le(&header[40..48]);

    let (mut log, mut pending) = (Vec::new(), Vec::new());
    let (mut stop, mut end, mut digest) = (160, 160, 0_u64);
    while let Some((sum, kind, ends, body)) = frame(file, id, stop) {
        let stops =
            if kind == 3 { body != digest.to_le_bytes() } else { ends && !pending.is_empty() };
        if stops {
            break;
        }
        digest = (digest.rotate_left(29) ^ sum).wrapping_mul(K);
        stop += 8 + body.len();
        pending.push((kind, body));
        if ends {
            log.append(&mut pending);
            end = stop;
        }
    }
    // What is known to have reached the disk cannot be a torn tail.
    assert!(!sound(&file[128..160]) || le(&file[128..136]) <= end as u64, "damage before the mark");
    let synced =
        |at: usize| file[at + 4..at + 8] == [0, 0, 0, 0x24] && frame(file, id, at).is_some();
    assert!(!(stop..file.len() - 7).any(synced), "damage before a synced frame");
    log
}

/// The sequence number and value for key `id` in a record's notes; without a note, just the birth.
fn note(notes: &[u8], id: u64) -> (u64, Option<&[u8]>) {
    let mut notes = Cursor(notes);
    let birth = notes.varint();
    while !notes.0.is_empty() {
        let (key, sequence, value) = (notes.varint(), notes.varint(), notes.counted());
        if key == id {
            return (sequence, Some(value));
        }
    }
    (birth, None)
}

/// Reads a `.D` file, ignoring a torn tail. Panics if the file is damaged.
pub fn read(file: &[u8]) -> Contents {
    let log = committed(file);
    // The primary key never changes, so the last schema serves for the whole log.
    let mut schema = Cursor(log.iter().rfind(|f| f.0 == 5).expect("a schema").1);
    assert_eq!(schema.byte(), 0, "required features");
    let (_format, _length) = (schema.byte(), schema.varint());
    let (primary, _next_id) = (schema.key(), schema.varint());

    let mut live = BTreeMap::new();
    for (kind, body) in log {
        assert!(!(6..=15).contains(&kind), "unknown frame kind {kind}");
        if kind == 1 {
            let mut body = Cursor(body);
            let (key_len, notes_len) = (usize::from(body.byte()), le(body.take(2)) as usize);
            let (stored, notes) = (body.take(key_len), body.take(notes_len));
            let value =
                if key_len == 0 { extract(&primary, body.0, None) } else { stored.to_vec() };
            live.insert(encode(&primary, &value), (value, notes, body.0));
        } else if kind == 2 {
            live.remove(&encode(&primary, body));
        }
    }

    let mut alternates = Vec::new();
    for _ in 0..schema.byte() {
        let (id, name, flags, blank) =
            (schema.varint(), schema.name(), schema.byte(), schema.byte());
        let (key, sparse) = (schema.key(), (flags & 2 != 0).then_some(blank));
        let mut entries = Vec::new();
        for (owner, notes, record) in live.values() {
            let (sequence, supplied) = note(notes, id);
            let value = match supplied {
                _ if !key.is_empty() => extract(&key, record, sparse),
                Some(value) => value.to_vec(),
                None => continue,
            };
            if sparse.is_none() || value.iter().any(|&b| b != blank) {
                entries.push((encode(&key, &value), sequence, owner.clone()));
            }
        }
        entries.sort();
        alternates.push((name, entries.into_iter().map(|entry| entry.2).collect()));
    }
    let attributes =
        (0..schema.varint()).map(|_| (schema.name(), schema.counted().to_vec())).collect();
    let records = live.into_values().map(|(value, _, record)| (value, record.to_vec())).collect();
    Contents { records, alternates, attributes }
}
