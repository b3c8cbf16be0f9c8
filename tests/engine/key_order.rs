//! Every type of key part sorts by value.

use fastrand::Rng;
use isam::ByteOrder::{BigEndian, LittleEndian};
use isam::ZonedSign::{Leading, LeadingSeparate, Trailing, TrailingSeparate};
use isam::{
    AlternateKey, Collation, Dataset, ErrorKind, Key, KeyPart, PartType, Schema, ZonedSign,
};

use crate::support::{Place, assert_same, key, number, primary_keys, refusal};

fn typed(len: usize, part_type: PartType) -> KeyPart {
    KeyPart::new(0, len).with_type(part_type)
}

/// Records that are one field, with an ascending key "up" and a descending key "down" on it.
fn both_ways(place: &Place, part: KeyPart) -> Dataset {
    let alternate = |name, part| AlternateKey::with_duplicates(name, Key::from_parts([part]));
    let schema = Schema::fixed(part.len())
        .with_alternate(alternate("up", part.clone()))
        .with_alternate(alternate("down", part.descending()));
    Dataset::create(place.name(), &schema).unwrap()
}

/// Both ends, zero and its neighbours several times, and values of every magnitude.
fn samples(rng: &mut Rng, min: i128, max: i128) -> Vec<i128> {
    let mut values = [min, min + 1, min.max(-1), 0, 1, max - 1, max].repeat(4);
    values.extend((0..150).map(|_| rng.i128(min..=max) >> rng.u32(..=max.ilog2())));
    rng.shuffle(&mut values);
    values
}

fn check_numbers(part: KeyPart, min: i128, max: i128, spell: impl Fn(i128, &mut Rng) -> Vec<u8>) {
    let (place, mut rng) = (Place::new(), Rng::with_seed(part.len() as u64));
    let values = samples(&mut rng, min, max);
    let dataset = both_ways(&place, part.clone());
    for (id, &value) in (0..).zip(&values) {
        dataset.insert((&key(id), &spell(value, &mut rng))).unwrap();
    }
    dataset.close().unwrap();

    let snapshot = place.open().snapshot().unwrap();
    for (name, direction) in [("up", 1), ("down", -1)] {
        let mut expected: Vec<_> = (0..values.len() as u32).collect();
        expected.sort_by_key(|&id| values[id as usize] * direction);
        let index = snapshot.by(name).unwrap();
        let found: Vec<_> = index.iter().map(|entry| number(entry.map(Some)).unwrap()).collect();
        assert_eq!(found, expected, "{name} by {part:?}");
        for &value in &values {
            let equal = values.iter().filter(|&&other| other == value).count();
            let matching = index.matching(spell(value, &mut rng)).unwrap();
            assert_eq!(matching.count(), equal, "{value} in {name} by {part:?}");
        }
    }
}

#[test]
fn binary_numbers_sort_by_value() {
    for len in [1, 2, 3, 4, 8, 15] {
        let half = 1_i128 << (8 * len - 1);
        for order in [BigEndian, LittleEndian] {
            let spell = |value: i128, _: &mut Rng| match order {
                BigEndian => value.to_be_bytes()[16 - len..].to_vec(),
                LittleEndian => value.to_le_bytes()[..len].to_vec(),
            };
            check_numbers(typed(len, PartType::Unsigned(order)), 0, 2 * half - 1, spell);
            check_numbers(typed(len, PartType::Signed(order)), -half, half - 1, spell);
        }
    }
}

fn digits(value: i128, count: usize) -> Vec<u8> {
    format!("{:0count$}", value.abs()).bytes().map(|digit| digit - b'0').collect()
}

/// Zero takes either sign.
fn has_minus(value: i128, rng: &mut Rng) -> bool {
    value < 0 || value == 0 && rng.bool()
}

fn sign_nibble(value: i128, rng: &mut Rng) -> u8 {
    let nibbles: &[u8] = if has_minus(value, rng) { &[0xB, 0xD] } else { &[0xA, 0xC, 0xE, 0xF] };
    *rng.choice(nibbles).unwrap()
}

#[test]
fn packed_decimals_sort_by_value_with_any_sign_nibble() {
    for len in [1, 2, 5, 16] {
        let count = 2 * len - 1;
        let max = 10_i128.pow(count as u32) - 1;
        check_numbers(typed(len, PartType::Packed), -max, max, |value, rng| {
            let mut nibbles = digits(value, count);
            nibbles.push(sign_nibble(value, rng));
            nibbles.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
        });
    }
}

/// `value` in EBCDIC or in either of the ASCII conventions.
fn zoned(value: i128, count: usize, sign: ZonedSign, rng: &mut Rng) -> Vec<u8> {
    let (zone, signs, punches) = match rng.u8(..3) {
        0 => (0xF0, [0x4E, 0x60], None),
        1 => (b'0', *b"+-", Some([b"{ABCDEFGHI", b"}JKLMNOPQR"])),
        _ => (b'0', *b"+-", Some([b"0123456789", b"pqrstuvwxy"])),
    };
    let minus = usize::from(has_minus(value, rng));
    let mut field: Vec<_> = digits(value, count).iter().map(|digit| zone | digit).collect();
    let mut punch = |byte: u8| match punches {
        Some(punches) => punches[minus][usize::from(byte & 0xF)],
        None => sign_nibble(value, rng) << 4 | byte & 0xF,
    };
    match sign {
        Leading => field[0] = punch(field[0]),
        Trailing => field[count - 1] = punch(field[count - 1]),
        LeadingSeparate => field.insert(0, signs[minus]),
        TrailingSeparate => field.push(signs[minus]),
    }
    field
}

#[test]
fn zoned_decimals_sort_by_value_in_ascii_and_ebcdic() {
    for (sign, extra) in [(Trailing, 0), (Leading, 0), (TrailingSeparate, 1), (LeadingSeparate, 1)]
    {
        for count in [1, 4, 31] {
            let max = 10_i128.pow(count as u32) - 1;
            let part = typed(count + extra, PartType::Zoned(sign));
            check_numbers(part, -max, max, |value, rng| zoned(value, count, sign, rng));
        }
    }
}

#[test]
fn a_field_that_is_no_number_is_refused() {
    let cases: [(PartType, &[&[u8; 2]]); 5] = [
        (PartType::Packed, &[b"\xA1\x2C", b"\x1A\x2C", b"\x12\xAC", b"\x12\x34", b"\0\0", b"  "]),
        (PartType::Zoned(Trailing), &[b"  ", b" 1", b"A1", b"1Z", b"1-", b"\xF1\xCA", b"\x40\x40"]),
        (PartType::Zoned(Leading), &[b"1A", b"-1", b"\xF1\xD1"]),
        (PartType::Zoned(TrailingSeparate), &[b"12", b"+1", b"A+"]),
        (PartType::Zoned(LeadingSeparate), &[b"12", b"1-", b"- "]),
    ];
    for (part_type, fields) in cases {
        let place = Place::new();
        let dataset = both_ways(&place, typed(2, part_type));
        for &field in fields {
            let error = dataset.insert(("K", field)).unwrap_err();
            assert_eq!((error.kind(), error.key_name()), (ErrorKind::InvalidKey, Some("up")));
            assert_eq!(error.key(), Some(&field[..]));
            let snapshot = dataset.snapshot().unwrap();
            assert_eq!(refusal(snapshot.by("up").unwrap().get(field)), Some(ErrorKind::InvalidKey));
        }
        place.assert_sound(0);
    }
}

#[test]
fn text_sorts_by_its_collation() {
    let backwards = Collation::from_weights(std::array::from_fn(|byte| !(byte as u8)));
    for (part_type, sorted) in [
        (PartType::Bytes, " 09AZ_az"),
        (PartType::Text(Collation::ebcdic()), " .$-_azAZ09"),
        (PartType::Text(Collation::case_blind()), " 0aBcZ_"),
        (PartType::Text(backwards), "zaZA90 "),
    ] {
        let place = Place::new();
        let dataset = both_ways(&place, typed(1, part_type));
        for byte in sorted.bytes() {
            dataset.insert((&[byte], &[byte])).unwrap();
        }
        dataset.close().unwrap();
        let dataset = place.open();
        assert_eq!(primary_keys(&dataset, "up"), sorted);
        assert_same(primary_keys(&dataset, "down").chars(), sorted.chars().rev());
    }
}

#[test]
fn values_that_sort_alike_are_one_primary_key() {
    for (part_type, first, second) in [
        (PartType::Text(Collation::case_blind()), b"Ab", b"aB"),
        (PartType::Packed, b"\x00\x0C", b"\x00\x0D"),
    ] {
        let place = Place::new();
        let schema = Schema::fixed(2).with_key(Key::from_parts([typed(2, part_type)]));
        let dataset = Dataset::create(place.name(), &schema).unwrap();
        dataset.insert(first).unwrap();
        assert_eq!(refusal(dataset.insert(second)), Some(ErrorKind::Duplicate));
        assert_eq!(dataset.get(second).unwrap().unwrap().key(), first);
        assert!(dataset.delete(second).unwrap());
        dataset.rebuild().unwrap();
        place.assert_sound(0);
    }
}

#[test]
fn a_key_has_up_to_16_parts_each_with_its_own_direction() {
    let schema = |count: usize| {
        let parts = (0..count).rev().map(|offset| match KeyPart::new(offset, 1) {
            part if offset % 2 == 1 => part.descending(),
            part => part,
        });
        Schema::fixed(17).with_alternate(AlternateKey::with_duplicates("k", Key::from_parts(parts)))
    };
    let place = Place::new();
    assert_eq!(refusal(Dataset::create(place.name(), &schema(17))), Some(ErrorKind::InvalidSchema));

    let dataset = Dataset::create(place.name(), &schema(16)).unwrap();
    let with_bit = |bit: u32| std::array::from_fn::<u8, 17, _>(|at| (at as u32 == bit).into());
    for bit in 0..16 {
        dataset.insert((&key(bit), &with_bit(bit))).unwrap();
    }
    let snapshot = dataset.snapshot().unwrap();
    assert_same(
        snapshot.by("k").unwrap().iter().map(|entry| number(entry.map(Some)).unwrap()),
        [15, 13, 11, 9, 7, 5, 3, 1, 0, 2, 4, 6, 8, 10, 12, 14],
    );
}
