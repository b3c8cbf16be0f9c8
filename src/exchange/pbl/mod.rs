//! Reads a set of pbl's ISAM files, as Iron Spring PL/I writes them. Its files are only read.
//!
//! The main file has every record with all its keys, but says neither what they are called nor which
//! are unique. They are known by their numbers, from 1.

mod records;
mod tree;

use std::path::{Path, PathBuf};

use super::definition::Definition;
use super::error::{Error, Result};
use super::feed::Feed;
use super::formats::position::Position;
use super::formats::reader::RecordReader;
use super::numbering::is_numbered;
use super::remark::counted;
use crate::{AlternateKey, Key, NewRecord, RecordFormat, Schema};
use records::{Record, Records};
use tree::Entries;

/// What Iron Spring and `record_io` take for granted.
const USUAL_MAX_LEN: usize = 1024;

/// Each with its place among the set's keys.
type Alternates = Vec<(usize, AlternateKey)>;

/// A set that has been read through once, and found sound.
pub struct Set {
    main: PathBuf,
    records: u64,
    keys: usize,
    longest: usize,
}

impl Set {
    pub fn examine(main: &Path) -> Result<Self> {
        let mut set = Self { main: main.into(), records: 0, keys: 1, longest: 0 };
        let mut records = Records::open(main)?;
        while let Some(record) = records.next()? {
            (set.records, set.keys) = (set.records + 1, record.keys.len());
            set.longest = set.longest.max(record.data.len());
        }
        Ok(set)
    }

    /// The place of the key that `spec` numbers.
    fn place_of(&self, spec: &str) -> Result<usize> {
        let number =
            spec.trim().parse::<usize>().ok().filter(|number| (1..=self.keys).contains(number));
        number.map(|number| number - 1).ok_or_else(|| {
            Error::invalid(format_args!(
                "the set has {}, known by number from 1, and {spec:?} is none",
                counted(self.keys as u64, "key")
            ))
        })
    }

    /// The primary key's place, unless records are numbered, and the others in order with theirs.
    fn keys(
        &self,
        definition: &Definition,
        is_numbered: bool,
    ) -> Result<(Option<usize>, Alternates)> {
        let given = definition.column_keys()?;
        let primary = (!is_numbered)
            .then(|| given.key.map_or(Ok(0), |spec| self.place_of(spec)))
            .transpose()?;
        let mut alternates = Vec::new();
        for (alternate, spec) in given.alternates {
            alternates.push((self.place_of(spec)?, alternate));
        }
        for place in (0..self.keys).filter(|&place| Some(place) != primary) {
            if !alternates.iter().any(|(own, _)| *own == place) {
                alternates.push((
                    place,
                    AlternateKey::with_duplicates(format!("key{}", place + 1), Key::supplied()),
                ));
            }
        }
        alternates.sort_by_key(|(place, _)| *place);
        Ok((primary, alternates))
    }

    pub fn schema(&self, definition: &Definition) -> Result<Schema> {
        let usual = RecordFormat::Variable { max: self.longest.max(USUAL_MAX_LEN) };
        let schema = definition.without_keys().schema_or(usual)?;
        let (_, alternates) = self.keys(definition, is_numbered(&schema))?;
        let schema =
            alternates.into_iter().fold(schema, |schema, (_, key)| schema.with_alternate(key));
        Ok(schema.validate().map(|()| schema)?)
    }

    pub fn feed<'a>(
        &self,
        definition: &Definition,
        schema: &Schema,
        name: Option<&'a str>,
    ) -> Result<Feed<'a>> {
        let (primary, alternates) = self.keys(definition, is_numbered(schema))?;
        let is_supplied = |key: &Key| key.parts().is_empty() && schema.derivation().is_none();
        let own: Vec<_> = schema.alternates().iter().filter(|it| is_supplied(it.key())).collect();
        if !is_supplied(schema.key()) || own.len() != alternates.len() {
            return Err(Error::invalid(
                "the dataset exists with other keys than the pbl set has; use a new name",
            ));
        }
        let unnamed = alternates
            .iter()
            .filter(|(place, key)| key.name() == format!("key{}", place + 1))
            .count();
        let alternates = alternates
            .iter()
            .zip(own)
            .map(|((place, _), own)| (*place, own.name().to_owned()))
            .collect();
        let (records, record) = (Records::open(&self.main)?, Record::default());
        let reader = Reader {
            records,
            record,
            position: Position::record(0),
            primary,
            alternates,
            empty_keys: 0,
        };
        let mut feed = Feed::new(Box::new(reader), name);
        feed.guesses.extend((unnamed > 0).then(|| {
            "pbl does not say what its keys are called or which are unique; see `isam info`, and give --alt NAME=NUMBER[,dups]".into()
        }));
        feed.guesses.extend(self.doubt());
        Ok(feed)
    }

    /// pbl never syncs, so a writer that died may have left the files of a set unequal.
    fn doubt(&self) -> Option<String> {
        let index = Some(self.main.with_extension("I"))
            .filter(|_| self.main.extension().is_some_and(|it| it == "D"))?;
        let (mut entries, mut count) = (Entries::open(&index).ok()?, 0);
        while entries.next().is_ok_and(|entry| entry.is_some()) {
            count += 1;
        }
        (count != self.records).then(|| {
            format!(
                "it has {}, but {} has {count}; its writer may have died",
                counted(self.records, "record"),
                index.display()
            )
        })
    }
}

struct Reader {
    records: Records,
    record: Record,
    position: Position,
    primary: Option<usize>,
    alternates: Vec<(usize, String)>,
    empty_keys: u64,
}

impl RecordReader for Reader {
    fn next_record(&mut self) -> Result<Option<(Position, &[u8])>> {
        let Some(record) = self.records.next()? else { return Ok(None) };
        self.empty_keys += record.keys.iter().filter(|key| key.is_empty()).count() as u64;
        (self.record, self.position) = (record, self.position.plus(1));
        Ok(Some((self.position, &self.record.data)))
    }

    fn next_with_keys(&mut self) -> Result<Option<(Position, NewRecord<'_>)>> {
        let Some((position, _)) = self.next_record()? else { return Ok(None) };
        let key = |place: usize| self.record.keys.get(place).map_or(&[][..], Vec::as_slice);
        let record = self
            .primary
            .map(key)
            .into_iter()
            .fold(NewRecord::new(&self.record.data), NewRecord::key);
        Ok(Some((
            position,
            self.alternates
                .iter()
                .fold(record, |record, (place, name)| record.alternate(name, key(*place))),
        )))
    }

    fn remarks(&self) -> Vec<String> {
        let count = counted(self.empty_keys, "empty key");
        (self.empty_keys > 0)
            .then(|| format!("{count}: such a record is loaded, but is not found by that key"))
            .into_iter()
            .collect()
    }
}
