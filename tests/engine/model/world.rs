//! A dataset and its model, changed together.

use std::fs;

use fastrand::Rng;
use isam::{Cursor, ErrorKind, Options, Snapshot};

use super::Model;
use super::changes::{Batch, Change, write_both};
use super::cursor::CheckedCursor;
use super::handles::Handles;
use super::keys::{ALTERNATES, Alternate};
use super::layout::Layout;
use super::reads::check_view;
use super::steps::{Action, Ending, Step};
use crate::support::{Place, refusal};

const MOST_SNAPSHOTS: usize = 3;

pub struct World {
    layout: Layout,
    options: Options,
    model: Model,
    rng: Rng,
    /// One on each key. They live through changes, rollbacks, rebuilds and compactions.
    cursors: Vec<CheckedCursor>,
    /// Each with the model as it was then.
    snapshots: Vec<(Snapshot, Model)>,
    handles: Handles,
    place: Place,
}

impl World {
    pub fn new(layout: Layout, alternates: &[&'static Alternate], options: Options) -> Self {
        let (place, mut model, mut rng) = (Place::new(), Model::default(), Rng::with_seed(0));
        for alternate in alternates {
            model.add_key(alternate);
        }
        options.create(place.name(), &model.schema(layout)).unwrap().close().unwrap();
        Self {
            handles: Handles::open(&options, &place, &mut rng),
            cursors: new_cursors(&model),
            snapshots: Vec::new(),
            layout,
            options,
            model,
            rng,
            place,
        }
    }

    pub fn run(mut self, steps: impl IntoIterator<Item = Step>) {
        for step in steps {
            self.rng.seed(step.seed);
            self = self.perform(step.action);
            self.check();
        }
        drop(self.snapshots);
        self.handles.close();
        self.place.assert_sound(self.model.len());
    }

    fn perform(mut self, action: Action) -> Self {
        match action {
            Action::Statements(batch) => self.statements(batch),
            Action::Transaction(batch, ending) => self.transaction(batch, ending),
            Action::Load(batch, ending) => self.load(batch, ending),
            Action::LoadDuplicate(batch) => self.load_duplicate(batch),
            Action::Sync => self.handles.updater(&mut self.rng).sync().unwrap(),
            Action::Rebuild => self.handles.updater(&mut self.rng).rebuild().unwrap(),
            Action::Compact => self.compact(),
            Action::ToggleKey => match self.rng.choice(&ALTERNATES).unwrap() {
                alternate if self.model.has_key(alternate.name) => self.drop_key(alternate.name),
                alternate => self.add_key(alternate),
            },
            Action::Backup => {
                let copy = Place::new();
                self.handles.any(&mut self.rng).backup(copy.name()).unwrap();
                self = self.reopen(|_| copy);
            }
            Action::DumpAndRestore => {
                let (copy, mut dump) = (Place::new(), Vec::new());
                self.handles.any(&mut self.rng).dump(&mut dump).unwrap();
                self.options.restore(copy.name(), &dump[..]).unwrap();
                self = self.reopen(|_| copy);
            }
            Action::WriteReadOnly => self.write_read_only(),
            Action::RenewHandle => {
                self.handles.renew_one(&self.options, &self.place, &mut self.rng)
            }
            Action::Reopen => self = self.reopen(|place| place),
            Action::ReopenWithoutIndex => self = self.reopen_without_index(),
            Action::Abandon => {
                let unclosed = self.place.copy();
                self = self.reopen(|_| unclosed);
            }
            Action::TakeSnapshot if self.snapshots.len() < MOST_SNAPSHOTS => {
                let snapshot = self.handles.any(&mut self.rng).snapshot().unwrap();
                self.snapshots.push((snapshot, self.model.clone()));
            }
            Action::TakeSnapshot | Action::DropSnapshot => {
                if let Some(index) = self.rng.choice(0..self.snapshots.len()) {
                    self.snapshots.remove(index);
                }
            }
        }
        self
    }

    fn check(&mut self) {
        let (layout, rng) = (self.layout, &mut self.rng);
        assert_eq!(self.handles.any(rng).len().unwrap(), self.model.len() as u64);
        check_view(&self.handles.any(rng).snapshot().unwrap(), &self.model, layout, rng);
        for cursor in &mut self.cursors {
            cursor.wander(self.handles.any(rng), &self.model, layout, rng);
            cursor.leave_undone_write(&self.model);
        }
        for (snapshot, model) in &self.snapshots {
            check_view(snapshot, model, layout, rng);
            CheckedCursor::any(model, rng).wander(snapshot, model, layout, rng);
        }
        // Mending would hide a fault of the engine: nothing here damages a file.
        let rebuilds = self.handles.take_rebuilds();
        assert!(rebuilds.is_empty(), "{rebuilds:?}");
    }

    fn statements(&mut self, batch: Batch) {
        let (layout, rng) = (self.layout, &mut self.rng);
        let (mut writer, reader) = (self.handles.updater(rng), self.handles.any(rng));
        for change in &batch.changes(layout, &self.model, rng) {
            write_both!(writer, self.model, layout, change);
            assert_eq!(reader.get(&change.key).unwrap().as_deref(), self.model.get(&change.key));
            if rng.usize(..=batch.size / 8) == 0 {
                rng.choice(&mut self.cursors).unwrap().wander(reader, &self.model, layout, rng);
                writer = self.handles.updater(rng);
            }
        }
    }

    fn transaction(&mut self, batch: Batch, ending: Ending) {
        let (layout, rng) = (self.layout, &mut self.rng);
        let mut changed = self.model.clone();
        let mut transaction = self.handles.updater(rng).transaction().unwrap();
        for change in &batch.changes(layout, &self.model, rng) {
            write_both!(transaction, changed, layout, change);
            if rng.usize(..=batch.size / 8) == 0 {
                rng.choice(&mut self.cursors).unwrap().wander(&transaction, &changed, layout, rng);
            }
        }
        check_view(&transaction, &changed, layout, rng);
        // No handle sees the changes yet.
        check_view(&self.handles.any(rng).snapshot().unwrap(), &self.model, layout, rng);
        match ending {
            Ending::Commit => {
                transaction.commit().unwrap();
                self.model = changed;
            }
            Ending::Rollback => transaction.rollback().unwrap(),
            Ending::Drop => drop(transaction),
        }
    }

    /// The inserts of a batch that would be accepted, and the model after them.
    fn loadable(&mut self, batch: Batch) -> (Vec<Change>, Model) {
        let mut loaded = self.model.clone();
        let mut changes = batch.changes(self.layout, &self.model, &mut self.rng);
        changes.retain(|change| loaded.apply(change).is_ok());
        (changes, loaded)
    }

    fn load(&mut self, batch: Batch, ending: Ending) {
        let (changes, loaded) = self.loadable(batch);
        let mut loader = self.handles.updater(&mut self.rng).loader().unwrap();
        for change in &changes {
            loader.insert(self.layout.new_record(change)).unwrap();
        }
        if let Ending::Commit = ending {
            loader.commit().unwrap();
            self.model = loaded;
        }
    }

    fn load_duplicate(&mut self, batch: Batch) {
        let (changes, _) = self.loadable(batch);
        let Some(repeated) = self.rng.choice(&changes) else {
            return;
        };
        let mut loader = self.handles.updater(&mut self.rng).loader().unwrap();
        let mut records = changes.iter().chain([repeated]);
        let error = records
            .try_for_each(|change| loader.insert(self.layout.new_record(change)))
            .and_then(|()| loader.commit())
            .expect_err("a duplicate was loaded");
        assert_eq!(error.kind(), ErrorKind::Duplicate);
        assert_eq!(error.key(), Some(&repeated.key[..]));
    }

    fn compact(&mut self) {
        let before = self.handles.any(&mut self.rng).info().unwrap();
        self.handles.updater(&mut self.rng).compact().unwrap();
        let after = self.handles.any(&mut self.rng).info().unwrap();
        assert_eq!((after.generation, after.dead_bytes), (before.generation + 1, 0));
    }

    /// If records stand in the way, the key is refused until they are deleted.
    fn add_key(&mut self, alternate: &'static Alternate) {
        let mut keyed = self.model.clone();
        let obstacles = keyed.add_key(alternate);
        if !obstacles.is_empty() {
            let updater = self.handles.updater(&mut self.rng);
            let error = updater.add_key(alternate.definition()).expect_err("the key was added");
            assert!(obstacles.iter().any(|(_, kind)| *kind == error.kind()), "{error:?}");
            assert_eq!(error.key_name(), Some(alternate.name));
            self.check();
        }
        let updater = self.handles.updater(&mut self.rng);
        for (key, _) in obstacles {
            assert!(updater.delete(&key).unwrap());
            keyed.delete(&key);
        }
        updater.add_key(alternate.definition()).unwrap();
        self.model = keyed;
        self.cursors.push(CheckedCursor::new(Some(alternate.name)));
    }

    fn drop_key(&mut self, name: &str) {
        self.handles.updater(&mut self.rng).drop_key(name).unwrap();
        self.model.drop_key(name);
        self.cursors.retain(|cursor| cursor.key_name != Some(name));
        let answer = refusal(Cursor::by(name).next(self.handles.any(&mut self.rng)));
        assert_eq!(answer, Some(ErrorKind::NoAlternateKey));
    }

    fn write_read_only(&mut self) {
        let handle = &self.handles.read_only;
        let answers = [
            refusal(handle.delete(self.layout.likely_key(&self.model, &mut self.rng))),
            refusal(handle.transaction()),
            refusal(handle.add_key(ALTERNATES[0].definition())),
            refusal(handle.rebuild()),
            refusal(handle.compact()),
        ];
        assert_eq!(answers, [Some(ErrorKind::ReadOnly); 5]);
    }

    fn reopen_without_index(self) -> Self {
        let reopened = self.reopen(|place| {
            fs::remove_file(place.index_file()).unwrap();
            place
        });
        assert!(!reopened.handles.take_rebuilds().is_empty());
        reopened
    }

    fn reopen(mut self, while_closed: impl FnOnce(Place) -> Place) -> Self {
        self.snapshots.clear();
        self.cursors = new_cursors(&self.model);
        self.handles.close();
        self.place.assert_sound(self.model.len());
        self.place = while_closed(self.place);
        self.handles = Handles::open(&self.options, &self.place, &mut self.rng);
        self
    }
}

fn new_cursors(model: &Model) -> Vec<CheckedCursor> {
    let names = model.alternates().map(|alternate| Some(alternate.name));
    names.chain([None]).map(CheckedCursor::new).collect()
}
