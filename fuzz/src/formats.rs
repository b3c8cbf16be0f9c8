//! Lines, JSON Lines and CSV, loaded into a dataset. The last two have a column called `id`.

use std::io::{self, Read};

use isam::exchange::{Definition, Description, Duplicates, Format, Formulas, Load, Print};
use isam::{Dataset, RecordFormat, Schema};

#[derive(Debug, PartialEq)]
pub struct Contents {
    pub schema: Schema,
    /// Each after its key.
    pub records: Vec<(Vec<u8>, Vec<u8>)>,
}

/// Gives one byte at a time, as a pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(1).read(buffer)
    }
}

fn loaded(load: &Load, input: impl Read) -> Option<Contents> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("DS");
    load.to_path(&path, input).ok()?;
    let dataset = Dataset::open(path).unwrap();
    let snapshot = dataset.snapshot().unwrap();
    let entries = snapshot.primary().iter().map(Result::unwrap);
    let records = entries.map(|entry| (entry.key().to_vec(), entry.data().to_vec())).collect();
    Some(Contents { schema: snapshot.schema().clone(), records })
}

pub fn loaded_however_it_arrives(load: &Load, text: &[u8]) -> Option<Contents> {
    let contents = loaded(load, text);
    assert_eq!(contents, loaded(load, Trickle(text)));
    contents
}

fn by_id(format: Format) -> Load {
    Load::new(format).definition(Definition::new().key("id")).duplicates(Duplicates::Replace)
}

pub fn lines(text: &[u8]) {
    let definition = Definition::new().record_format(RecordFormat::Fixed(100)).key("1:100");
    let load =
        |format| Load::new(format).definition(definition.clone()).duplicates(Duplicates::Replace);
    loaded_however_it_arrives(&load(Format::Lines), text);
    loaded_however_it_arrives(&load(Format::RawLines), text);
}

pub fn json_lines(text: &[u8]) {
    loaded_however_it_arrives(&by_id(Format::Jsonl), text);
}

pub fn csv(text: &[u8]) {
    let Some(Contents { schema, records }) = loaded_however_it_arrives(&by_id(Format::Csv), text)
    else {
        return;
    };
    // Names of our own, which no value repeats and no decoder takes for a mark.
    let description = Description::of(&schema).unwrap();
    let key = description.key().unwrap();
    let names =
        description.columns().unwrap().iter().enumerate().map(|(at, name)| match *name == key {
            true => "id".into(),
            false => format!("{at}{}", "x".repeat(text.len())),
        });
    let header = format!("\u{FEFF}{}\n", names.collect::<Vec<_>>().join(","));
    for formulas in [Formulas::Guarded, Formulas::Exact] {
        let print = |records: &[(Vec<u8>, Vec<u8>)]| {
            let mut out = Vec::new();
            let mut printer =
                Print::new(Format::Csv).formulas(formulas).start(&schema, &mut out).unwrap();
            records.iter().for_each(|(key, record)| printer.record(key, record).unwrap());
            printer.finish().unwrap();
            out
        };
        let rows = print(&records).split_off(print(&[]).len());
        let again =
            loaded(&by_id(Format::Csv).formulas(formulas), header.as_bytes().chain(&rows[..]));
        assert_eq!(again.unwrap().records, records);
    }
}
