//! `load`.

use std::num::NonZeroU64;
use std::path::PathBuf;

use clap::Args;
use isam::{Dataset, ErrorKind, Loader, NewRecord, Schema, Transaction};

use super::change::refusal;
use crate::columns::Columns;
use crate::console::{self, counted};
use crate::failure::{Failure, Result};
use crate::formats::{Input, InputArgs, Place, Source};
use crate::schema::SchemaArgs;
use crate::target::{Target, with_notices};

/// Add the records of a file, creating the dataset if it is missing
#[derive(Args)]
#[command(after_help = "\
The load is all or nothing, or whole batches with --commit-every. The input need not be sorted.

Example:
  isam load parts parts.txt --fixed 40 --key 1:6
  isam load orders orders.dat --format fixed --encoding cp037 --copybook orders.cpy --key ORDER-ID
  isam load people people.csv --format csv --key id --alt city=city,dups
  zcat changes.gz | isam load parts - --replace --commit-every 10000")]
pub struct Load {
    #[command(flatten)]
    target: Target,
    /// The file to read, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    input: InputArgs,
    /// A record replaces an earlier one with the same key
    #[arg(long)]
    replace: bool,
    /// Commit after every N records, so that a failure keeps the batches before it
    #[arg(long, value_name = "N")]
    commit_every: Option<NonZeroU64>,
    #[command(flatten)]
    schema: SchemaArgs,
}

#[derive(PartialEq, Eq)]
enum Origin {
    Existing,
    Created,
}

impl Load {
    pub fn run(self) -> Result {
        let input = Input::open(&self.file)?;
        let name = input.name().to_owned();
        let (dataset, origin, source) = self.open(input)?;
        let mut feed = Feed { source, name, committed: 0, last_committed: None };
        let outcome = with_notices(&dataset, |dataset| self.load(dataset, &mut feed));
        for remark in feed.source.remarks() {
            console::say(format_args!("{}: {remark}", feed.name));
        }
        if let Err(failure) = outcome {
            if origin == Origin::Created && feed.committed == 0 {
                self.discard(dataset);
            }
            return Err(failure.and(feed.kept()));
        }
        dataset.close().map_err(|error| Failure::from(error).and(feed.kept()))?;
        let records = counted(feed.committed, "record");
        console::say(format_args!("{}: loaded {records}", self.target.path.display()));
        Ok(())
    }

    /// Creates nothing until the options are known to make sense.
    fn open(&self, mut input: Input) -> Result<(Dataset, Origin, Box<dyn Source>)> {
        let (options, path) = (self.target.options(), &self.target.path);
        let check = |dataset: &Dataset| {
            let schema = dataset.schema()?;
            self.schema.check_against(&schema).map_err(|failure| failure.at(path.display()))?;
            Ok::<_, Failure>(schema)
        };
        match options.open(path) {
            Err(error) if error.kind() == ErrorKind::NoDataset => {}
            opened => {
                let dataset = opened?;
                let source = self.input.source(input, &check(&dataset)?)?;
                return Ok((dataset, Origin::Existing, source));
            }
        }
        let schema = self.input.schema(&mut input, &self.schema)?;
        let source = self.input.source(input, &schema)?;
        match options.create(path, &schema) {
            Ok(dataset) => Ok((dataset, Origin::Created, source)),
            // Another load may have created it in the meantime.
            Err(error) if error.kind() == ErrorKind::AlreadyExists => match options.open(path) {
                Ok(dataset) if check(&dataset)? == schema => {
                    Ok((dataset, Origin::Existing, source))
                }
                _ => Err(error.into()),
            },
            Err(error) => Err(error.into()),
        }
    }

    fn load(&self, dataset: &Dataset, feed: &mut Feed) -> Result {
        let size = self.commit_every.map_or(u64::MAX, NonZeroU64::get);
        let schema = dataset.schema()?;
        let begin = || match self.replace {
            true => dataset.transaction().map(Batch::Replacing),
            false => dataset.loader().map(Batch::Adding),
        };
        while feed.commit_batch(begin, size, &schema)? == size {}
        Ok(())
    }

    /// Removes the dataset that this load created, unless someone else has put records in it.
    fn discard(&self, dataset: Dataset) {
        if dataset.len().is_ok_and(|records| records > 0) {
            return;
        }
        drop(dataset);
        if let Err(error) = self.target.options().remove(&self.target.path) {
            console::say(format_args!("the new dataset could not be removed: {error}"));
        }
    }
}

/// The input, and how much of it is safely in the dataset.
struct Feed {
    source: Box<dyn Source>,
    name: String,
    committed: u64,
    last_committed: Option<Place>,
}

impl Feed {
    /// Commits up to `size` records and gives their number. The write lock is taken only once the
    /// first of them has arrived, so a pipe that is idle between batches holds nobody up.
    fn commit_batch<'a>(
        &mut self,
        begin: impl Fn() -> isam::Result<Batch<'a>>,
        size: u64,
        schema: &Schema,
    ) -> Result<u64> {
        let refused = |error: isam::Error, place: Option<Place>| match (error.kind(), place) {
            (
                ErrorKind::Duplicate | ErrorKind::InvalidKey | ErrorKind::InvalidRecord,
                Some(place),
            ) => refusal(error, schema).at(place).at(&self.name),
            _ => refusal(error, schema),
        };
        let columns = Columns::of(schema)?;
        let mut open = None;
        let mut places = Places::default();
        while places.len < size {
            let next = self.source.next_record().map_err(|failure| failure.at(&self.name))?;
            let Some((place, record)) = next else { break };
            let keyed = columns.as_ref().map(|columns| columns.keyed(record)).transpose();
            let keyed = keyed.map_err(|failure| failure.at(place).at(&self.name))?;
            let record = keyed.as_ref().map_or_else(|| record.into(), |keyed| keyed.record());
            let batch = match &mut open {
                Some(batch) => batch,
                None => open.insert(begin()?),
            };
            batch.add(record).map_err(|error| refused(error, Some(place)))?;
            places.push(place);
        }
        if let Some(batch) = open {
            batch.commit().map_err(|error| {
                let place = error.record_number().and_then(|number| places.of(number));
                refused(error, place)
            })?;
            self.committed += places.len;
            self.last_committed = places.of(places.len);
        }
        Ok(places.len)
    }

    fn kept(&self) -> String {
        match self.last_committed {
            Some(place) => {
                format!("committed {}, up to {place}", counted(self.committed, "record"))
            }
            None => "nothing was loaded".into(),
        }
    }
}

enum Batch<'a> {
    Adding(Loader<'a>),
    Replacing(Transaction<'a>),
}

impl Batch<'_> {
    fn add(&mut self, record: NewRecord<'_>) -> isam::Result<()> {
        match self {
            Self::Adding(loader) => loader.insert(record),
            Self::Replacing(transaction) => transaction.put(record),
        }
    }

    fn commit(self) -> isam::Result<()> {
        match self {
            Self::Adding(loader) => loader.commit(),
            Self::Replacing(transaction) => transaction.commit(),
        }
    }
}

/// Where each record of a batch came from, since a duplicate may come to light only at the commit.
/// A run of records on consecutive lines takes one entry.
#[derive(Default)]
struct Places {
    len: u64,
    runs: Vec<(u64, Place)>,
}

impl Places {
    fn push(&mut self, place: Place) {
        self.len += 1;
        if self.of(self.len) != Some(place) {
            self.runs.push((self.len, place));
        }
    }

    /// The place of the record with this number, counted from 1.
    fn of(&self, number: u64) -> Option<Place> {
        let (first, place) = self.runs.iter().rfind(|(first, _)| *first <= number)?;
        Some(place.plus(number - first))
    }
}
