//! Handles that open beside a long tail, and read it through the writer's sorted runs.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

use fastrand::Rng;
use isam::{Access, AlternateKey, BackgroundWork, Collation, Cursor, Dataset, Entry, Key};
use isam::{KeyPart, Options, PartType, Relation, Schema, Snapshot, View};

use crate::sharers::PATIENT;
use crate::support::{Place, TINY_BUDGET, assert_same, key};

const KEY_LEN: usize = 8;
const RECORD_LEN: usize = 800;
/// Records are numbered below this, but for those that are appended.
const SCATTERED: u32 = 6_000;
/// Where the ring of runs starts in the lock file.
const RUN_RING: u64 = 517 * 4096;

#[derive(Clone, Copy, PartialEq)]
enum Sorting {
    Bytes,
    Descending,
    CaseBlind,
}

/// What the dataset should hold. A record starts with its key, a group and a serial number.
#[derive(Clone)]
struct Model {
    sorting: Sorting,
    records: BTreeMap<Vec<u8>, Vec<u8>>,
    numbers: u32,
}

impl Model {
    fn key(&self, number: u32, random: &mut Rng) -> Vec<u8> {
        let is_upper = self.sorting == Sorting::CaseBlind && random.bool();
        if is_upper { format!("{number:08X}") } else { format!("{number:08x}") }.into_bytes()
    }

    fn any_key(&self, random: &mut Rng) -> Vec<u8> {
        self.key(random.u32(..self.numbers + 50), random)
    }

    fn filed(&self, key: &[u8]) -> Vec<u8> {
        match self.sorting {
            Sorting::Bytes => key.to_vec(),
            Sorting::Descending => key.iter().map(|byte| !byte).collect(),
            Sorting::CaseBlind => key.to_ascii_lowercase(),
        }
    }

    fn get(&self, key: &[u8]) -> Option<&[u8]> {
        self.records.get(&self.filed(key)).map(Vec::as_slice)
    }

    fn all(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        self.records.values().map(Vec::as_slice)
    }

    fn starting_at(&self, key: &[u8]) -> impl Iterator<Item = (&Vec<u8>, &[u8])> + use<'_> {
        self.records.range(self.filed(key)..).map(|(filed, record)| (filed, &record[..]))
    }
}

#[derive(Clone, Copy)]
enum Change {
    Put(u32),
    Delete(u32),
}

/// A writer that stays open and takes no checkpoint.
struct Writer {
    dataset: Dataset,
    place: Place,
    model: Model,
    random: Rng,
    serial: u32,
}

impl Writer {
    fn with_checkpoint(sorting: Sorting) -> Self {
        let part = KeyPart::new(0, KEY_LEN);
        let part = match sorting {
            Sorting::Bytes => part,
            Sorting::Descending => part.descending(),
            Sorting::CaseBlind => part.with_type(PartType::Text(Collation::case_blind())),
        };
        let schema = Schema::fixed(RECORD_LEN)
            .with_key(Key::from_parts([part]))
            .with_alternate(AlternateKey::with_duplicates("group", Key::at(KEY_LEN, 1)))
            .with_alternate(AlternateKey::unique("serial", Key::at(KEY_LEN + 1, 4)));
        let place = Place::new();
        let mut writer = Self {
            dataset: Dataset::create(place.name(), &schema).unwrap(),
            place,
            model: Model { sorting, records: BTreeMap::new(), numbers: SCATTERED },
            random: Rng::with_seed(sorting as u64),
            serial: 0,
        };
        writer.batch((0..SCATTERED).step_by(3).map(Change::Put));
        writer.dataset.compact().unwrap();
        writer
    }

    /// Changes the model, and gives the key with its new record.
    fn note(&mut self, change: Change) -> (Vec<u8>, Option<Vec<u8>>) {
        let (Change::Put(number) | Change::Delete(number)) = change;
        let key = self.model.key(number, &mut self.random);
        if let Change::Delete(_) = change {
            self.model.records.remove(&self.model.filed(&key));
            return (key, None);
        }
        self.serial += 1;
        let mut record = [&key[..], &[self.random.u8(..20)], &self.serial.to_be_bytes()].concat();
        record.resize(RECORD_LEN, b'.');
        self.model.records.insert(self.model.filed(&key), record.clone());
        (key, Some(record))
    }

    fn batch(&mut self, changes: impl IntoIterator<Item = Change>) {
        let changes: Vec<_> = changes.into_iter().map(|change| self.note(change)).collect();
        let mut transaction = self.dataset.transaction().unwrap();
        for change in changes {
            match change {
                (_, Some(record)) => transaction.put(&record).unwrap(),
                (key, None) => _ = transaction.delete(key).unwrap(),
            }
        }
        transaction.commit().unwrap();
    }

    fn statement(&mut self, change: Change) {
        match self.note(change) {
            (_, Some(record)) => self.dataset.put(&record).unwrap(),
            (key, None) => _ = self.dataset.delete(key).unwrap(),
        }
    }

    fn scattered(&mut self, count: usize) -> Vec<Change> {
        let change = |_| match self.random.u8(..10) {
            0 | 1 => Change::Delete(self.random.u32(..SCATTERED)),
            2 => Change::Put(self.random.u32(..4)),
            _ => Change::Put(self.random.u32(..SCATTERED)),
        };
        (0..count).map(change).collect()
    }

    /// Adds about 1.5 MiB to the tail for each round.
    fn write_tail(&mut self, rounds: usize) {
        let index = fs::read(self.place.index_file()).unwrap();
        for _ in 0..rounds {
            for count in [700, 1, 200] {
                let changes = self.scattered(count);
                self.batch(changes);
            }
            self.model.numbers += 600;
            self.batch((self.model.numbers - 600..self.model.numbers).map(Change::Put));
            // Longer than a newcomer's window, so that one can be empty.
            let first = self.random.u32(..self.model.numbers - 500);
            self.batch((first..first + 500).map(Change::Delete));
            self.scattered(700).into_iter().for_each(|change| self.statement(change));
        }
        assert!(fs::read(self.place.index_file()).unwrap() == index, "a checkpoint cut the tail");
        assert!(fs::metadata(self.place.lock_file()).unwrap().len() > RUN_RING, "no runs");
    }

    fn have_another_take_a_checkpoint(&mut self) {
        let index = fs::read(self.place.index_file()).unwrap();
        let options = Options::new().memory_budget(TINY_BUDGET);
        let other = options.background_work(BackgroundWork::Never).open(self.place.name()).unwrap();
        other.put(self.note(Change::Put(1)).1.unwrap()).unwrap();
        other.close().unwrap();
        assert!(fs::read(self.place.index_file()).unwrap() != index, "no checkpoint");
    }

    fn newcomer(&mut self) -> Dataset {
        let access = if self.random.bool() { Access::Update } else { Access::ReadOnly };
        Options::new().access(access).wait(PATIENT).open(self.place.name()).unwrap()
    }

    /// Each check gets a handle of its own, since the one before may have made its handle replay.
    fn check_newcomers(&mut self, short_reads: usize) {
        for check in SHORT_READS.iter().cycle().take(short_reads).chain(&LONG_READS) {
            check(&self.newcomer(), &self.model, &mut self.random);
        }
    }

    /// Checks handles and snapshots from before `event`, and newcomers after it.
    fn check_across(&mut self, event: impl FnOnce(&mut Self)) {
        let before = self.model.clone();
        let early: [(Dataset, Snapshot); 3] = [(); 3].map(|()| {
            let handle = self.newcomer();
            let snapshot = handle.snapshot().unwrap();
            (handle, snapshot)
        });
        event(self);
        for ((handle, snapshot), check) in early.iter().zip(SHORT_READS) {
            check(handle, &self.model, &mut self.random);
            check_range(snapshot, &before, &mut self.random);
        }
        assert_same(early[0].1.iter().map(data), before.all());
        self.check_newcomers(12);
    }
}

type Check = fn(&Dataset, &Model, &mut Rng);

/// Those that may do without a replay.
const SHORT_READS: [Check; 4] = [
    |dataset, model, random| check_gets(dataset, model, random, 12),
    |dataset, model, random| check_range(&dataset.snapshot().unwrap(), model, random),
    check_snapshot_gets,
    check_prefixes,
];

const LONG_READS: [Check; 7] = [
    |dataset, model, random| check_gets(dataset, model, random, 500),
    |dataset, model, _| assert_same(dataset.snapshot().unwrap().iter().map(data), model.all()),
    check_both_ends,
    check_nth,
    check_remaining,
    check_cursor,
    check_alternates,
];

fn data(entry: isam::Result<Entry<'_>>) -> &[u8] {
    entry.unwrap().data()
}

fn check_gets(dataset: &Dataset, model: &Model, random: &mut Rng, count: usize) {
    for index in 0..count {
        let key =
            if index == 0 { model.key(random.u32(..4), random) } else { model.any_key(random) };
        assert_eq!(dataset.get(&key).unwrap().as_deref(), model.get(&key));
    }
}

fn check_snapshot_gets(dataset: &Dataset, model: &Model, random: &mut Rng) {
    let snapshot = dataset.snapshot().unwrap();
    assert_eq!(snapshot.len(), model.records.len() as u64);
    for _ in 0..10 {
        let key = model.any_key(random);
        assert_eq!(snapshot.get(&key).unwrap(), model.get(&key));
    }
    assert_same(snapshot.iter().take(20).map(data), model.all().take(20));
}

fn check_range(view: &View, model: &Model, random: &mut Rng) {
    for _ in 0..4 {
        let first = random.u32(..model.numbers);
        let mut ends = [first, first + random.u32(..120)].map(|end| model.key(end, random));
        ends.sort_by_key(|end| model.filed(end));
        let ([low, high], limit) = (&ends, model.filed(&ends[1]));
        let expected = model.starting_at(low).take_while(|(filed, _)| **filed <= limit);
        assert_same(view.range(low..=high).unwrap().map(data), expected.map(|(_, it)| it));
    }
    let (low, count) = (model.any_key(random), [1, 100, 128, 129, 300][random.usize(..5)]);
    let expected = model.starting_at(&low).take(count).map(|(_, record)| record);
    assert_same(view.range(&low..).unwrap().take(count).map(data), expected);
}

fn check_prefixes(dataset: &Dataset, model: &Model, random: &mut Rng) {
    let snapshot = dataset.snapshot().unwrap();
    for len in [8, 7, 7, 6] {
        let prefix = &model.any_key(random)[..len];
        let start = model.filed(prefix);
        let expected = model.starting_at(prefix).take_while(|(filed, _)| filed.starts_with(&start));
        assert_same(snapshot.prefix(prefix).unwrap().map(data), expected.map(|(_, it)| it));
    }
}

fn check_both_ends(dataset: &Dataset, model: &Model, random: &mut Rng) {
    let snapshot = dataset.snapshot().unwrap();
    let (mut found, mut expected) = (snapshot.iter().map(data), model.all());
    assert_same(found.by_ref().take(5), expected.by_ref().take(5));
    for _ in 0..model.records.len() {
        match random.bool() {
            true => assert_eq!(found.next(), expected.next()),
            false => assert_eq!(found.next_back(), expected.next_back()),
        }
    }
}

fn check_nth(dataset: &Dataset, model: &Model, random: &mut Rng) {
    let snapshot = dataset.snapshot().unwrap();
    let (mut found, mut expected) = (snapshot.iter(), model.all());
    for skipped in [3, random.usize(..100), 127, 1_000, 100_000] {
        assert_eq!(found.nth(skipped).map(data), expected.nth(skipped));
    }
}

fn check_remaining(dataset: &Dataset, model: &Model, random: &mut Rng) {
    let (snapshot, low) = (dataset.snapshot().unwrap(), model.any_key(random));
    let mut found = snapshot.range(&low..).unwrap();
    let mut expected = model.starting_at(&low).map(|(_, record)| record);
    assert_same(found.by_ref().take(7).map(data), expected.by_ref().take(7));
    let rest: Vec<_> = expected.collect();
    assert_eq!(found.remaining(), rest.len() as u64);
    assert_same(found.map(data), rest);
}

fn check_cursor(dataset: &Dataset, model: &Model, random: &mut Rng) {
    let (mut cursor, low) = (Cursor::new(), model.any_key(random));
    let mut expected = model.starting_at(&low).map(|(_, record)| record);
    let found = cursor.seek(dataset, Relation::GreaterOrEqual, &low).unwrap();
    assert_eq!(found.map(|entry| entry.data()), expected.next());
    for record in expected.take(200) {
        assert_eq!(cursor.next(dataset).unwrap().unwrap().data(), record);
    }
    assert_eq!(cursor.last(dataset).unwrap().map(|entry| entry.data()), model.all().next_back());
}

fn check_alternates(dataset: &Dataset, model: &Model, random: &mut Rng) {
    let (snapshot, group) = (dataset.snapshot().unwrap(), random.u8(..20));
    let mut by_serial: Vec<_> = model.all().collect();
    by_serial.sort_by_key(|record| &record[KEY_LEN + 1..]);
    assert_same(snapshot.by("serial").unwrap().iter().map(data), by_serial);
    let members = snapshot.by("group").unwrap().matching([group]).unwrap();
    let mut members: Vec<_> = members.map(data).collect();
    members.sort_by_key(|record| model.filed(&record[..KEY_LEN]));
    assert_same(members, model.all().filter(|record| record[KEY_LEN] == group));
}

fn check_through_a_life(sorting: Sorting) {
    let mut writer = Writer::with_checkpoint(sorting);
    writer.write_tail(2);
    writer.check_newcomers(40);
    writer.check_across(|writer| writer.write_tail(1));
    writer.check_across(|writer| {
        writer.have_another_take_a_checkpoint();
        writer.write_tail(1);
    });
    writer.check_across(|writer| {
        writer.dataset.compact().unwrap();
        writer.write_tail(1);
    });
    writer.place.assert_sound(writer.model.records.len());
}

#[test]
fn newcomers_agree_with_the_model_on_bytes() {
    check_through_a_life(Sorting::Bytes);
}

#[test]
fn newcomers_agree_with_the_model_on_a_descending_key() {
    check_through_a_life(Sorting::Descending);
}

#[test]
fn newcomers_agree_with_the_model_on_a_collated_key() {
    check_through_a_life(Sorting::CaseBlind);
}

#[test]
fn garbage_in_the_runs_misleads_no_newcomer() {
    let mut writer = Writer::with_checkpoint(Sorting::Bytes);
    writer.write_tail(2);
    let file = fs::File::options().write(true).open(writer.place.lock_file()).unwrap();
    let end = file.metadata().unwrap().len();
    for (stretches, len) in [(5, 1), (1, end - RUN_RING)] {
        writer.check_across(|writer| {
            for _ in 0..stretches {
                let mut garbage = vec![0; len as usize];
                writer.random.fill(&mut garbage);
                file.write_all_at(&garbage, writer.random.u64(RUN_RING..=end - len)).unwrap();
            }
        });
    }
    writer.check_across(|writer| writer.write_tail(1));
}

#[test]
fn a_handle_that_only_looks_up_keeps_up_with_a_busy_writer() {
    const KEYS: u32 = 3_000;
    const ROUNDS: u32 = 150;
    // Each round writes its number into every seventh record, or deletes those.
    let is_in = |round: u32, number: u32| number % 7 == round % 7;
    let after = |round: u32, number: u32| {
        (1..=round).rev().find(|&it| is_in(it, number)).filter(|it| !it.is_multiple_of(5))
    };
    let (place, acknowledged) = (Place::new(), AtomicU32::new(0));
    let writer = place.create_with(&Options::new().wait(PATIENT));
    let write = || {
        for round in 1..=ROUNDS {
            let mut transaction = writer.transaction().unwrap();
            for number in (0..KEYS).filter(|&number| is_in(round, number)) {
                match after(round, number) {
                    Some(_) => transaction.put((&key(number), &key(round))).unwrap(),
                    None => _ = transaction.delete(key(number)).unwrap(),
                }
            }
            transaction.commit().unwrap();
            acknowledged.store(round, Ordering::SeqCst);
            if round == ROUNDS / 2 {
                writer.compact().unwrap();
            }
        }
    };
    let readers = [Access::ReadOnly, Access::Update].map(|it| place.try_open(it).unwrap());
    let check = |reader: &Dataset, number: u32| {
        let earliest = acknowledged.load(Ordering::SeqCst);
        let found = reader.get(key(number)).unwrap();
        let found = found.map(|it| u32::from_be_bytes(it.data().try_into().unwrap()));
        let mut rounds = earliest..=ROUNDS.min(acknowledged.load(Ordering::SeqCst) + 1);
        assert!(rounds.any(|round| after(round, number) == found), "{number}: {found:?}");
    };
    thread::scope(|scope| {
        let (writing, mut random) = (scope.spawn(write), Rng::with_seed(1));
        while !writing.is_finished() {
            readers.iter().for_each(|reader| check(reader, random.u32(..KEYS)));
        }
    });
    for reader in &readers {
        (0..KEYS).for_each(|number| check(reader, number));
    }
}
