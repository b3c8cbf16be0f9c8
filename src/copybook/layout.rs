//! The layout of a record: its length and its fields.

use super::item::{Item, Role, lineage};
use super::{Error, ErrorKind, Field, Result, Usage, VariableTable, names};
use crate::RecordFormat;

/// The fields of a record, as a copybook describes them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    pub(super) items: Vec<Item>,
    names: Vec<String>,
    fields: Vec<Field>,
    table: Option<VariableTable>,
}

impl Layout {
    /// The format of a dataset for these records: fixed, unless they differ in length.
    pub fn record_format(&self) -> RecordFormat {
        match self.max_len() {
            max if self.min_len() < max => RecordFormat::Variable { max },
            len => RecordFormat::Fixed(len),
        }
    }

    /// The length of the longest record.
    pub fn max_len(&self) -> usize {
        self.record_lens().max().unwrap_or(0)
    }

    /// The length of the shortest record: less than [`Layout::max_len`] with a [`VariableTable`], or
    /// with 01 records of different lengths.
    pub fn min_len(&self) -> usize {
        match self.table {
            Some(table) => table.offset + table.min * table.stride,
            None => self.record_lens().min().unwrap_or(0),
        }
    }

    /// The elementary items in order, with tables spelled out and without `FILLER`.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The table with `OCCURS DEPENDING ON`, if there is one.
    pub fn variable_table(&self) -> Option<&VariableTable> {
        self.table.as_ref()
    }

    /// The elementary item, group or `RENAMES` with this name, in any letter case. It may be
    /// qualified and subscripted: `CITY OF SHIP-TO`, `SHIP-TO.CITY`, `RATE(2,3)`. A group is text.
    pub fn find(&self, name: &str) -> Result<Field> {
        let (base, rest) = name.split_once('(').unwrap_or((name, ")"));
        let base = base.trim();
        let exact = self.names.iter().position(|own| !own.is_empty() && names::same(own, base));
        let at = exact.map_or_else(
            || names::resolve(&self.items, 0..self.items.len(), &names::path_of(base)),
            Ok,
        )?;

        let mut bounds: Vec<_> =
            lineage(&self.items, at).filter_map(|item| Some(item.occurs?.max)).collect();
        bounds.reverse();
        let subscripts = rest.trim_end().strip_suffix(')').and_then(|list| {
            let numbers = list.split([',', ' ']).filter(|number| !number.is_empty());
            numbers.map(|number| number.parse().ok()).collect::<Option<Vec<usize>>>()
        });
        let in_bounds = |subscripts: &Vec<usize>| {
            subscripts.len() == bounds.len()
                && subscripts.iter().zip(&bounds).all(|(n, &max)| (1..=max).contains(n))
        };
        let Some(subscripts) = subscripts.filter(in_bounds) else {
            let first = self.field(at, &vec![1; bounds.len()]).name;
            let advice = match bounds[..] {
                [] => format!("{first} is in no table"),
                _ => format!("name one from {first} to {}", self.field(at, &bounds).name),
            };
            let message = format_args!("the layout has no field {name}; {advice}");
            return Err(Error::new(ErrorKind::NoSuchField, message));
        };
        Ok(self.field(at, &subscripts))
    }

    /// Spells out items that are known to be sound.
    pub(super) fn from_items(items: Vec<Item>) -> Self {
        let names = names::unique_names(&items);
        let mut layout = Self { items, names, fields: Vec::new(), table: None };
        let (members, records) = layout.members_with_fields();
        let mut fields = Vec::new();
        for record in records {
            layout.spell_out(record, &members, &mut Vec::new(), &mut fields);
        }
        layout.table = layout.items.iter().find_map(|item| {
            let depending = item.depending()?;
            let name = &layout.names[depending.counter];
            Some(VariableTable {
                counter: fields.iter().position(|field| field.name == *name)?,
                min: depending.min,
                max: item.times(),
                offset: item.offset,
                stride: item.len,
            })
        });
        Self { fields, ..layout }
    }

    fn record_lens(&self) -> impl Iterator<Item = usize> {
        let records = self.items.iter().filter(|item| item.parent.is_none());
        records.filter(|item| item.role != Role::Renames).map(Item::end)
    }

    /// Each group's members, and the records, without those that are all `FILLER`: a huge table of
    /// that must cost nothing.
    fn members_with_fields(&self) -> (Vec<Vec<usize>>, Vec<usize>) {
        let (mut members, mut records) = (vec![Vec::new(); self.items.len()], Vec::new());
        for (at, item) in self.items.iter().enumerate().rev() {
            members[at].reverse();
            if item.is_field() || !members[at].is_empty() {
                item.parent.map_or(&mut records, |parent| &mut members[parent]).push(at);
            }
        }
        records.reverse();
        (members, records)
    }

    fn spell_out(
        &self,
        at: usize,
        members: &[Vec<usize>],
        subscripts: &mut Vec<usize>,
        fields: &mut Vec<Field>,
    ) {
        let (item, outer) = (&self.items[at], subscripts.len());
        for occurrence in 1..=item.times() {
            subscripts.extend(item.occurs.map(|_| occurrence));
            if item.is_field() {
                fields.push(self.field(at, subscripts));
            }
            for &member in &members[at] {
                self.spell_out(member, members, subscripts, fields);
            }
            subscripts.truncate(outer);
        }
    }

    fn field(&self, at: usize, subscripts: &[usize]) -> Field {
        let item = &self.items[at];
        let mut field = Field {
            name: self.names[at].clone(),
            offset: item.offset,
            len: item.len,
            usage: item.usage.unwrap_or(Usage::Text { justified: false }),
            redefines: lineage(&self.items, at).any(|item| item.role != Role::Storage),
            occurrence: None,
        };
        let tables = lineage(&self.items, at).filter(|item| item.occurs.is_some());
        for (table, &subscript) in tables.zip(subscripts.iter().rev()) {
            field.offset += (subscript - 1) * table.len;
            field.occurrence = table.depending().map(|_| subscript);
        }
        if !subscripts.is_empty() {
            let numbers: Vec<_> = subscripts.iter().map(usize::to_string).collect();
            field.name += &format!("({})", numbers.join(","));
        }
        field
    }
}
