//! Writes the main file of a pbl set, from the description of its format. The fuzzer uses it too.

pub const BLOCK_LEN: usize = 4096;

/// A key, a short number and a value.
type Entry = (Vec<u8>, usize, Vec<u8>);

fn block(height: u8, following: usize, entries: &[Entry]) -> Vec<u8> {
    let (mut bytes, mut offsets, mut previous) = (vec![0; 13], Vec::new(), &Vec::new());
    for (key, number, value) in entries {
        let shared = key.iter().zip(previous).take_while(|(own, other)| own == other).count();
        offsets.splice(..0, (bytes.len() as u16).to_be_bytes());
        bytes.extend([key.len() as u8, shared as u8]);
        match *number as u32 {
            small @ ..0x80 => bytes.push(small as u8),
            medium @ ..0x4000 => bytes.extend((0x8000 | medium as u16).to_be_bytes()),
            large => bytes.extend([0xF0].into_iter().chain(large.to_be_bytes())),
        }
        bytes.extend(key[shared..].iter().chain(value));
        previous = key;
    }
    let (count, end) = (entries.len() as u16, bytes.len() as u16);
    bytes[0] = height;
    bytes[1..5].copy_from_slice(&(following as u32).to_be_bytes());
    bytes[9..13].copy_from_slice(&[count.to_be_bytes(), end.to_be_bytes()].concat());
    bytes.resize(BLOCK_LEN - offsets.len(), 0);
    [bytes, offsets].concat()
}

/// The root, block 1, and leaves of three entries, which are to stand from block `first_leaf` on.
pub fn main_file(records: &[(&[&str], &[u8])], first_leaf: usize) -> Vec<u8> {
    let entry = |key: String, value: &[u8]| (key.into_bytes(), value.len(), value.to_vec());
    let mut entries = vec![entry(String::new(), b"1.00 Peter's B Tree\0")];
    for (serial, (keys, data)) in (1..).step_by(7).zip(records) {
        let keys: Vec<u8> =
            keys.iter().flat_map(|key| [key.len() as u8].into_iter().chain(key.bytes())).collect();
        entries.push(entry(format!("{serial:08x}"), &keys));
        entries.extend(data.chunks(1024).map(|piece| entry(format!("{serial:08x}\0"), piece)));
    }
    let leaves: Vec<_> = entries.chunks(3).zip(first_leaf..).collect();
    let children: Vec<_> =
        leaves.iter().map(|(leaf, number)| (leaf[0].0.clone(), *number, Vec::new())).collect();
    let following =
        |number: usize| if number + 1 < first_leaf + leaves.len() { number + 1 } else { 0 };
    let leaves = leaves.iter().flat_map(|&(leaf, number)| block(0, following(number), leaf));
    [block(1, 0, &children), block(255, 0, &[]), leaves.collect()].concat()
}
