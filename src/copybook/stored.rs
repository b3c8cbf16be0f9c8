//! A layout as a dataset stores it; see "Layouts" in format-spec.md.

use super::field::{MAX_BINARY_DIGITS, MAX_DIGITS};
use super::item::{
    Depending, Item, MAX_DEPTH, MAX_FIELDS, MAX_NAME_LEN, Occurs, Role, can_count, field_count,
    is_name_char, lineage,
};
use super::{Error, ErrorKind, Layout, Result, Usage};
use crate::bytes::{Fields, put_counted, put_varint};
use crate::{MAX_RECORD_LEN, ZonedSign};

const VERSION: u8 = 1;
const ROLES: [Role; 3] = [Role::Storage, Role::Redefines, Role::Renames];

/// Every kind of item, in the order of their codes.
fn usages(digits: u32, scale: i32) -> [Option<Usage>; 17] {
    let zoned = |sign| Some(Usage::Zoned { digits, scale, sign });
    let packed = |signed| Some(Usage::Packed { digits, scale, signed });
    let binary = |signed, native| Some(Usage::Binary { digits, scale, signed, native });
    [
        None,
        Some(Usage::Text { justified: false }),
        Some(Usage::Text { justified: true }),
        Some(Usage::Edited),
        Some(Usage::Float),
        Some(Usage::Double),
        zoned(None),
        zoned(Some(ZonedSign::Trailing)),
        zoned(Some(ZonedSign::Leading)),
        zoned(Some(ZonedSign::TrailingSeparate)),
        zoned(Some(ZonedSign::LeadingSeparate)),
        packed(false),
        packed(true),
        binary(false, false),
        binary(true, false),
        binary(false, true),
        binary(true, true),
    ]
}

impl Layout {
    /// The layout in a compact form that every later release reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = vec![VERSION];
        put_varint(&mut out, self.items.len() as u64);
        for (at, item) in self.items.iter().enumerate() {
            put_item(&mut out, at, item);
        }
        out
    }

    /// Reads what [`Layout::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut input = Fields(bytes);
        let message = match input.u8() {
            Some(VERSION) => match take_items(input) {
                Some(items) => return Ok(Self::from_items(items)),
                None => "damaged".to_owned(),
            },
            Some(version) => {
                format!("version {version}; use a later release of isam")
            }
            None => "empty".to_owned(),
        };
        Err(Error::new(ErrorKind::InvalidLayout, message).at("the stored layout"))
    }
}

fn put_item(out: &mut Vec<u8>, at: usize, item: &Item) {
    let (digits, scale) = item.usage.and_then(Usage::precision).unwrap_or_default();
    let usage = usages(digits, scale).iter().take_while(|&&usage| usage != item.usage).count();
    let role = ROLES.iter().take_while(|&&role| role != item.role).count();
    put_counted(out, item.name.as_bytes());
    out.extend([role as u8, usage as u8, digits as u8, scale as u8]);
    let mut put = |number: usize| put_varint(out, number as u64);
    put(item.parent.map_or(0, |parent| at - parent));
    put(item.offset);
    put(item.len);
    put(item.occurs.map_or(0, |occurs| occurs.max));
    if let Some(Occurs { depending, .. }) = item.occurs {
        put(depending.map_or(0, |depending| at - depending.counter));
        put(depending.map_or(0, |depending| depending.min));
    }
}

fn take_number(input: &mut Fields) -> Option<usize> {
    usize::try_from(input.varint()?).ok().filter(|&number| number <= MAX_RECORD_LEN)
}

fn take_item(input: &mut Fields, at: usize) -> Option<Item> {
    let name = str::from_utf8(input.counted()?).ok()?.to_owned();
    let [role, usage, digits, scale] = input.array()?;
    let role = *ROLES.get(usize::from(role))?;
    let usage = *usages(digits.into(), (scale as i8).into()).get(usize::from(usage))?;
    let earlier = |back| if back == 0 { Some(None) } else { at.checked_sub(back).map(Some) };
    let parent = earlier(take_number(input)?)?;
    let (offset, len) = (take_number(input)?, take_number(input)?);
    let occurs = match take_number(input)? {
        0 => None,
        max => {
            let (counter, min) = (earlier(take_number(input)?)?, take_number(input)?);
            Some(Occurs { max, depending: counter.map(|counter| Depending { min, counter }) })
        }
    };
    Some(Item { parent, name, offset, len, usage, role, occurs })
}

fn take_items(mut input: Fields) -> Option<Vec<Item>> {
    let count = take_number(&mut input).filter(|&count| count <= MAX_FIELDS + 1)?;
    let (mut items, mut fields) = (Vec::new(), 0usize);
    for at in 0..count {
        items.push(take_item(&mut input, at)?);
        (has_sound_value(&items[at]) && has_sound_place(&items, at)).then_some(())?;
        fields = fields.saturating_add(field_count(&items, at));
    }
    let longest = items.iter().filter(|item| item.role != Role::Renames).map(Item::end).max()?;
    let mut tables = (0..count).filter_map(|at| Some((at, items[at].depending()?)));
    let sound = input.is_empty()
        && (1..=MAX_FIELDS).contains(&fields)
        && items.iter().all(|item| item.end() <= longest)
        && tables.next().is_none_or(|(at, by)| is_sound_table(&items, at, by, longest))
        && tables.next().is_none();
    sound.then_some(items)
}

fn has_sound_value(item: &Item) -> bool {
    let most =
        if let Some(Usage::Binary { .. }) = item.usage { MAX_BINARY_DIGITS } else { MAX_DIGITS };
    let is_precision = |(digits, scale): (u32, i32)| {
        (1..=most).contains(&digits) && scale.unsigned_abs() <= MAX_DIGITS
    };
    item.len > 0
        && item.name.chars().count() <= MAX_NAME_LEN
        && item.name.chars().all(is_name_char)
        && item.usage.and_then(Usage::precision).is_none_or(is_precision)
        && item.usage.and_then(Usage::number_len).is_none_or(|len| len == item.len)
}

fn has_sound_place(items: &[Item], at: usize) -> bool {
    let item = &items[at];
    let Some(group) = item.parent.map(|parent| &items[parent]) else {
        return item.end() <= MAX_RECORD_LEN;
    };
    group.usage.is_none()
        && group.role != Role::Renames
        && item.offset >= group.offset
        && item.end() <= group.offset + group.len
        && lineage(items, at).count() <= MAX_DEPTH
}

fn is_sound_table(items: &[Item], at: usize, by: Depending, record_len: usize) -> bool {
    let (table, counter) = (&items[at], &items[by.counter]);
    by.min <= table.times()
        && table.end() == record_len
        && lineage(items, at).skip(1).all(|group| group.occurs.is_none())
        && can_count(items, by.counter)
        && counter.end() <= table.offset
}
