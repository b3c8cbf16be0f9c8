//! A dataset of counters on so many pages that a few hundred increments make a checkpoint due.

use fastrand::Rng;
use isam::{BackgroundWork, Dataset, Durability, Options, Schema};

use crate::sharers::PATIENT;
use crate::support::{Place, long_key};

pub const MOST_COMMITTERS: u32 = 32;
const EACH: u32 = 200;
pub const COUNTERS: u32 = 2 * MOST_COMMITTERS * EACH;
/// Half of it, at which a checkpoint is due, is enough to be worth a thread.
const BUDGET: usize = 2_200 << 10;
/// The log must grow between one checkpoint and the next.
const RECORD_LEN: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    Transactions,
    Statements,
}

pub fn create_counters(place: &Place) {
    let dataset = Dataset::create(place.name(), &Schema::variable(RECORD_LEN)).unwrap();
    let mut transaction = dataset.transaction().unwrap();
    for counter in 0..COUNTERS {
        transaction.insert((&long_key(counter), &0_u32.to_le_bytes())).unwrap();
    }
    transaction.commit().unwrap();
    dataset.close().unwrap();
}

pub fn committing(background_work: BackgroundWork) -> Options {
    let options = Options::new().wait(PATIENT).durability(Durability::EveryStatement);
    options.memory_budget(BUDGET).background_work(background_work)
}

/// The counters that a committer increments, in order.
///
/// Transactions fight over the even ones. A statement cannot both read and write, so each of
/// [`MOST_COMMITTERS`] in a row has odd ones to itself.
pub fn plan(committer: u32, style: Style) -> impl Iterator<Item = u32> {
    let mut random = Rng::with_seed(committer.into());
    std::iter::repeat_with(move || match style {
        Style::Transactions if random.u8(..4) == 0 => 0,
        Style::Transactions => 2 * random.u32(..COUNTERS / 2),
        Style::Statements => {
            2 * (random.u32(..EACH) * MOST_COMMITTERS + committer * 13 % MOST_COMMITTERS) + 1
        }
    })
}

fn count_in(record: &[u8]) -> u32 {
    u32::from_le_bytes(*record.first_chunk().unwrap())
}

pub fn count(dataset: &Dataset, counter: u32) -> u32 {
    count_in(&dataset.get(long_key(counter)).unwrap().unwrap())
}

pub fn counts(dataset: &Dataset) -> Vec<u32> {
    dataset.snapshot().unwrap().iter().map(|entry| count_in(entry.unwrap().data())).collect()
}

pub fn increment(dataset: &Dataset, counter: u32, style: Style) {
    let (key, mut record) = (long_key(counter), [0; RECORD_LEN]);
    if style == Style::Statements {
        record[..4].copy_from_slice(&(count(dataset, counter) + 1).to_le_bytes());
        return dataset.replace((&key, &record)).unwrap();
    }
    let mut transaction = dataset.transaction().unwrap();
    let count = count_in(transaction.get(key).unwrap().unwrap());
    record[..4].copy_from_slice(&(count + 1).to_le_bytes());
    transaction.replace((&key, &record)).unwrap();
    transaction.commit().unwrap();
}
