//! Builds a record from values whose fields may overlap, or end before the layout does.

use super::value::{self, is_text, literal_bytes, refusal};
use super::{Codec, Field, Result, Usage};
use crate::RecordFormat;

pub(super) struct Assembly<'a> {
    codec: &'a Codec,
    given: Vec<(&'a Field, &'a str)>,
    empty_numbers: Vec<&'a Field>,
    record: Vec<u8>,
    /// How many of the given fields cover each byte, counted up to 255.
    writers: Vec<u8>,
}

impl<'a> Assembly<'a> {
    pub fn new(codec: &'a Codec, texts: impl Iterator<Item = Option<&'a str>>) -> Self {
        let (mut given, mut empty_numbers) = (Vec::new(), Vec::new());
        for (field, text) in codec.layout().fields().iter().zip(texts) {
            match text.filter(|text| text.bytes().any(|byte| byte != b' ')) {
                Some(text) => given.push((field, text)),
                None if is_text(field) || field.redefines => {}
                None => empty_numbers.push(field),
            }
        }
        let len = codec.layout().max_len();
        let (record, writers) = (vec![codec.encoding().blank(); len], vec![0; len]);
        Self { codec, given, empty_numbers, record, writers }
    }

    pub fn finish(mut self) -> Result<Vec<u8>> {
        self.write_fields()?;
        self.check_overlaps()?;
        let end = self.end()?;
        self.record.truncate(end);
        if let RecordFormat::Fixed(len) = self.codec.format {
            self.record.resize(len.max(end), self.codec.encoding().blank());
        }
        Ok(self.record)
    }

    /// A number has several spellings, so the fields that leave no choice of bytes come last.
    fn write_fields(&mut self) -> Result<()> {
        let codec = self.codec;
        self.given.sort_by_key(|&(field, text)| match field.usage {
            _ if text.starts_with(['X', 'x']) => 2,
            Usage::Packed { .. } => 0,
            Usage::Zoned { sign: Some(_), .. } => 1,
            _ => 2,
        });
        for &(field, text) in &self.given {
            let bytes = &mut self.record[field.range()];
            value::write(field, codec.encoding(), codec.overpunch, text, bytes)?;
            self.writers[field.range()].iter_mut().for_each(|n| *n = n.saturating_add(1));
        }
        Ok(())
    }

    fn check_overlaps(&self) -> Result<()> {
        let encoding = self.codec.encoding();
        for (place, &(field, text)) in self.given.iter().enumerate() {
            if self.writers[field.range()].iter().all(|&writers| writers == 1) {
                continue;
            }
            let (own, stored) = (self.codec.bytes_of(field, text)?, &self.record[field.range()]);
            if value::read(field, encoding, &own) == value::read(field, encoding, stored) {
                continue;
            }
            let changed = own.iter().zip(stored).position(|(own, stored)| own != stored);
            let at = field.offset + changed.unwrap_or(0);
            let rival = self.given[place..].iter().rfind(|(rival, _)| rival.range().contains(&at));
            let rival = rival.map_or("another field", |(rival, _)| rival.name());
            let cause =
                format_args!("it shares bytes with {rival}, which differs; empty one of them");
            return Err(refusal(field, cause));
        }
        Ok(())
    }

    /// Where the values end, once every number before that place is known to have one.
    fn end(&self) -> Result<usize> {
        let layout = self.codec.layout();
        let varies = !matches!(self.codec.format, RecordFormat::Fixed(_));
        // `X'…'` with too few bytes is a number that the record's end cuts short.
        let reach = |&(field, text): &(&Field, &str)| {
            field.offset + literal_bytes(field, text).map_or(field.len, |bytes| bytes.len())
        };
        let given_end = self.given.iter().map(reach).max().unwrap_or(0);
        let counted_end = self.counted_end()?;
        let mut end = counted_end.unwrap_or(layout.max_len());
        for given @ &(field, _) in self.given.iter().filter(|it| reach(it) < it.0.range().end) {
            if !varies || reach(given) != given_end {
                return Err(value::cut_short(field));
            }
            end = given_end;
        }
        for field in &self.empty_numbers {
            if field.offset >= end || self.writers[field.range()].iter().any(|&n| n > 0) {
                continue;
            }
            let is_counted = counted_end.is_some() && field.occurrence.is_some();
            if !varies || is_counted || field.offset < given_end {
                return Err(refusal(field, "the number is missing; give one, such as 0"));
            }
            end = field.offset;
        }
        Ok(end.min(self.codec.format.max_len()).max(given_end))
    }

    /// Where the variable table ends. A counter given as `X'…'` that is no count sets no end.
    fn counted_end(&self) -> Result<Option<usize>> {
        let layout = self.codec.layout();
        let Some(table) = layout.variable_table() else { return Ok(None) };
        let counter = &layout.fields()[table.counter];
        let Some(count) = self.codec.count(&self.record) else {
            let is_typed = |&(field, text): &(&Field, &str)| {
                field == counter && literal_bytes(field, text).is_none()
            };
            if self.given.iter().any(is_typed) {
                let cause = format_args!("the count must be {} to {}", table.min, table.max);
                return Err(refusal(counter, cause));
            }
            return Ok(None);
        };
        match self.given.iter().find(|(field, _)| field.occurrence > Some(count)) {
            None => Ok(Some(table.offset + count * table.stride)),
            Some((field, _)) => {
                let name = counter.name();
                let cause = format_args!("{name} is only {count}; raise that, or leave this empty");
                Err(refusal(field, cause))
            }
        }
    }
}
