//! Loads a dataset from a reader.

use std::io::Read;
use std::num::NonZeroU64;
use std::path::Path;

use super::columns::is_key_apart;
use super::definition::Definition;
use super::duplicates::Duplicates;
use super::error::{Error, Result};
use super::feed::Feed;
use super::formats::input::Input;
use super::formats::reader::RecordReader;
use super::formats::{Format, csv, fixed, header, jsonl, lines, rdw};
use super::remark::{Listener, Remark};
use crate::text::table::{Dialect, Formulas, Widths};
use crate::{Dataset, ErrorKind, Options, Schema};

/// Loads a dataset from a reader, which need be neither sorted nor buffered.
///
/// A load is all or nothing, or whole batches with [`Self::commit_every`]. The
/// [module's page](super) has an example.
#[derive(Clone, Debug)]
#[must_use]
pub struct Load {
    format: Format,
    dialect: Dialect,
    definition: Definition,
    duplicates: Duplicates,
    batch_size: Option<NonZeroU64>,
    options: Options,
    input_name: Option<String>,
    listener: Listener,
}

/// What a load did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loaded {
    /// The records stored, those that replaced another included.
    pub records: u64,
}

#[derive(PartialEq, Eq)]
enum Origin {
    Existing,
    Created,
}

impl Load {
    /// A load of input in this format.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            dialect: Dialect::default(),
            definition: Definition::new(),
            duplicates: Duplicates::default(),
            batch_size: None,
            options: Options::new(),
            input_name: None,
            listener: Listener::default(),
        }
    }

    /// The records and keys of a new dataset. An existing one must agree with what it says.
    ///
    /// Without a layout or a `POS:LEN` key, CSV and JSON Lines make a dataset of columns.
    pub fn definition(self, definition: Definition) -> Self {
        Self { definition, ..self }
    }

    /// What becomes of a record whose primary key is taken.
    pub fn duplicates(self, duplicates: Duplicates) -> Self {
        Self { duplicates, ..self }
    }

    /// Commits after every so many records, so that a failure keeps the batches before it.
    pub fn commit_every(self, records: NonZeroU64) -> Self {
        Self { batch_size: Some(records), ..self }
    }

    /// How [`Self::to_path`] opens or creates the dataset.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// What errors and remarks call the input.
    pub fn input_name(self, name: impl Into<String>) -> Self {
        Self { input_name: Some(name.into()), ..self }
    }

    /// Hears what was skipped, guessed or mended, even if the load then fails.
    pub fn on_remark(self, listen: impl Fn(Remark) + Send + Sync + 'static) -> Self {
        Self { listener: Listener::new(listen), ..self }
    }

    /// The separator in CSV, which is otherwise detected: ASCII, and no quote or line ending.
    pub fn delimiter(mut self, delimiter: u8) -> Self {
        self.dialect.delimiter = Some(delimiter);
        self
    }

    /// The line of the CSV header, which is otherwise detected. Those above it are skipped.
    pub fn header_line(mut self, line: NonZeroU64) -> Self {
        self.dialect.header_line = Some(line.get());
        self
    }

    /// Whether CSV loses the apostrophe that guards a formula.
    pub fn formulas(mut self, formulas: Formulas) -> Self {
        self.dialect.formulas = formulas;
        self
    }

    /// Whether CSV rows may differ in their number of cells.
    pub fn widths(mut self, widths: Widths) -> Self {
        self.dialect.widths = widths;
        self
    }

    /// Loads the dataset at `path`, creating it if it is missing, and closes it.
    ///
    /// # Errors
    ///
    /// As for [`Self::to_dataset`], and if the dataset cannot be opened or created. A new dataset
    /// in which nothing was committed is removed again.
    pub fn to_path(&self, path: impl AsRef<Path>, mut input: impl Read) -> Result<Loaded> {
        let path = path.as_ref();
        let input = Input::new(self.input_name.as_deref(), &mut input);
        let (dataset, origin, mut feed) = self.open(path, input)?;
        self.report_notices(&dataset);
        let outcome = feed.commit_all(&dataset, self.duplicates, self.batch_size);
        self.report_notices(&dataset);
        feed.remarks().for_each(|remark| self.listener.tell(remark));
        if let Err(error) = outcome {
            if origin == Origin::Created && feed.committed() == 0 {
                self.discard(path, dataset);
            }
            return Err(feed.with_outcome(error));
        }
        dataset.close().map_err(|error| feed.with_outcome(error.into()))?;
        Ok(Loaded { records: feed.committed() })
    }

    /// Loads a dataset that is open.
    ///
    /// # Errors
    ///
    /// If the definition or the format does not fit the dataset, the input is malformed or cannot
    /// be read, or the dataset refuses a record. [`Error::committed`] says how many records stay.
    pub fn to_dataset(&self, dataset: &Dataset, mut input: impl Read) -> Result<Loaded> {
        let schema = dataset.schema()?;
        self.definition.check_against(&schema)?;
        let mut feed = self.feed(Input::new(self.input_name.as_deref(), &mut input), &schema)?;
        let outcome = feed.commit_all(dataset, self.duplicates, self.batch_size);
        feed.remarks().for_each(|remark| self.listener.tell(remark));
        outcome.map_err(|error| feed.with_outcome(error))?;
        Ok(Loaded { records: feed.committed() })
    }

    /// Creates nothing until the options are known to make sense.
    fn open<'a>(&self, path: &Path, mut input: Input<'a>) -> Result<(Dataset, Origin, Feed<'a>)> {
        let check = |dataset: &Dataset| {
            let schema = dataset.schema()?;
            self.definition.check_against(&schema).map_err(|error| error.at(path.display()))?;
            Ok::<_, Error>(schema)
        };
        match self.options.open(path) {
            Err(error) if error.kind() == ErrorKind::NoDataset => {}
            opened => {
                let dataset = opened?;
                let feed = self.feed(input, &check(&dataset)?)?;
                return Ok((dataset, Origin::Existing, feed));
            }
        }
        let schema = self.new_schema(&mut input)?;
        let feed = self.feed(input, &schema)?;
        match self.options.create(path, &schema) {
            Ok(dataset) => Ok((dataset, Origin::Created, feed)),
            // Another load may have created it in the meantime.
            Err(error) if error.kind() == ErrorKind::AlreadyExists => match self.options.open(path)
            {
                Ok(dataset) if check(&dataset)? == schema => Ok((dataset, Origin::Existing, feed)),
                _ => Err(error.into()),
            },
            Err(error) => Err(error.into()),
        }
    }

    /// The schema of a new dataset, whose columns may be named by the input.
    fn new_schema(&self, input: &mut Input<'_>) -> Result<Schema> {
        if !self.format.has_named_fields() || !self.definition.leaves_columns_open() {
            return self.definition.schema();
        }
        let (empty, keys) = (self.definition.for_columns()?, self.definition.column_keys()?);
        let known = keys.column_names()?;
        let names = match self.format {
            Format::Csv => header::of_csv(input, self.dialect()?, &known),
            _ => header::of_json(input),
        };
        names
            .and_then(|names| keys.complete(empty, &names))
            .map_err(|error| error.in_input(input.name()))
    }

    fn feed<'a>(&self, input: Input<'a>, schema: &Schema) -> Result<Feed<'a>> {
        if is_key_apart(schema)? {
            return Err(Error::invalid(
                "load needs a key that lies in the record: give --key POS:LEN for a new dataset; \
                 records whose keys lie outside them are added with `isam put --key-from`",
            ));
        }
        let name = input.name();
        let reader: Box<dyn RecordReader> = match self.format {
            Format::Lines => Box::new(lines::LineReader::text(input, schema)?),
            Format::RawLines => Box::new(lines::LineReader::raw(input, schema)?),
            Format::Fixed => Box::new(fixed::FixedReader::new(input, schema)?),
            Format::Rdw => Box::new(rdw::RdwReader::new(input)),
            Format::Csv => Box::new(csv::CsvReader::new(input, schema, self.dialect()?)?),
            Format::Jsonl => Box::new(jsonl::JsonReader::new(input, schema)?),
        };
        Ok(Feed::new(reader, name))
    }

    fn dialect(&self) -> Result<Dialect> {
        match self.dialect.delimiter {
            Some(b'"' | b'\r' | b'\n' | 0x80..) => Err(Error::invalid(
                "the delimiter must be an ASCII character other than a quote or a line ending",
            )),
            _ => Ok(self.dialect),
        }
    }

    fn report_notices(&self, dataset: &Dataset) {
        for notice in dataset.take_notices() {
            self.listener.tell(Remark::Dataset(notice));
        }
    }

    /// Removes the dataset that this load created, unless someone else has put records in it.
    fn discard(&self, path: &Path, dataset: Dataset) {
        if dataset.len().is_ok_and(|records| records > 0) {
            return;
        }
        drop(dataset);
        if let Err(error) = self.options.remove(path) {
            self.listener.tell(Remark::NotRemoved(error));
        }
    }
}
