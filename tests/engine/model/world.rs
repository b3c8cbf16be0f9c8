//! A dataset and its model, changed together.

use std::fs;

use fastrand::Rng;
use isam::{Dataset, ErrorKind, Notice, Options, Snapshot};

use super::Model;
use super::changes::{Batch, Change, write_both};
use super::cursor::CheckedCursor;
use super::layout::Layout;
use super::reads::check_view;
use super::steps::{Action, Ending, Step};
use crate::support::Place;

const MOST_SNAPSHOTS: usize = 3;
const CURSOR_MOVES: usize = 20;

pub struct World {
    layout: Layout,
    options: Options,
    model: Model,
    rng: Rng,
    /// Lives through changes, rollbacks and rebuilds.
    cursor: CheckedCursor,
    /// Each with the model as it was then.
    snapshots: Vec<(Snapshot, Model)>,
    dataset: Dataset,
    place: Place,
}

impl World {
    pub fn run(layout: Layout, options: Options, steps: impl IntoIterator<Item = Step>) {
        let place = Place::new();
        let mut world = Self {
            dataset: options.create(place.name(), &layout.schema()).unwrap(),
            layout,
            options,
            model: Model::new(),
            rng: Rng::with_seed(0),
            cursor: CheckedCursor::new(),
            snapshots: Vec::new(),
            place,
        };
        for step in steps {
            world.rng.seed(step.seed);
            world = world.perform(step.action);
            world.check();
        }
        drop(world.snapshots);
        world.dataset.close().unwrap();
        world.place.assert_sound(world.model.len());
    }

    fn perform(mut self, action: Action) -> Self {
        match action {
            Action::Statements(batch) => self.statements(batch),
            Action::Transaction(batch, ending) => self.transaction(batch, ending),
            Action::Load(batch, ending) => self.load(batch, ending),
            Action::LoadDuplicate(batch) => self.load_duplicate(batch),
            Action::Sync => self.dataset.sync().unwrap(),
            Action::Rebuild => self.dataset.rebuild().unwrap(),
            Action::Reopen => self = self.reopen(|place| place),
            Action::ReopenWithoutIndex => self = self.reopen_without_index(),
            Action::Abandon => {
                let unclosed = self.place.copy();
                self = self.reopen(|_| unclosed);
            }
            Action::TakeSnapshot if self.snapshots.len() < MOST_SNAPSHOTS => {
                let snapshot = self.dataset.snapshot().unwrap();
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
        assert_eq!(self.dataset.len().unwrap(), self.model.len() as u64);
        check_view(&self.dataset.snapshot().unwrap(), &self.model, layout, rng);
        for _ in 0..CURSOR_MOVES {
            self.cursor.wander(&self.dataset, &self.model, layout, rng);
        }
        for (snapshot, model) in &self.snapshots {
            check_view(snapshot, model, layout, rng);
            let mut cursor = CheckedCursor::new();
            for _ in 0..CURSOR_MOVES {
                cursor.wander(snapshot, model, layout, rng);
            }
        }
        // Mending would hide a fault of the engine: nothing here damages a file.
        let notices = self.dataset.take_notices();
        assert!(!notices.iter().any(is_rebuild), "{notices:?}");
    }

    fn statements(&mut self, batch: Batch) {
        let (layout, rng) = (self.layout, &mut self.rng);
        for change in &batch.changes(layout, &self.model, rng) {
            write_both!(self.dataset, &mut self.model, layout, change);
            let found = self.dataset.get(&change.key).unwrap();
            assert_eq!(found.as_deref(), self.model.get(&change.key).map(Vec::as_slice));
            if rng.u8(..16) == 0 {
                self.cursor.wander(&self.dataset, &self.model, layout, rng);
            }
        }
    }

    fn transaction(&mut self, batch: Batch, ending: Ending) {
        let (layout, rng) = (self.layout, &mut self.rng);
        let mut changed = self.model.clone();
        let mut transaction = self.dataset.transaction().unwrap();
        for change in &batch.changes(layout, &self.model, rng) {
            write_both!(transaction, &mut changed, layout, change);
            if rng.u8(..16) == 0 {
                self.cursor.wander(&transaction, &changed, layout, rng);
            }
        }
        check_view(&transaction, &changed, layout, rng);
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
        changes.retain(|change| change.apply(&mut loaded).is_none());
        (changes, loaded)
    }

    fn load(&mut self, batch: Batch, ending: Ending) {
        let (changes, loaded) = self.loadable(batch);
        let mut loader = self.dataset.loader().unwrap();
        for Change { key, data, .. } in &changes {
            loader.insert(self.layout.new_record(key, data)).unwrap();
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
        let mut loader = self.dataset.loader().unwrap();
        let mut records = changes.iter().chain([repeated]);
        let error = records
            .try_for_each(|it| loader.insert(self.layout.new_record(&it.key, &it.data)))
            .and_then(|()| loader.commit())
            .expect_err("a duplicate was loaded");
        assert_eq!(error.kind(), ErrorKind::Duplicate);
        assert_eq!(error.key(), Some(&repeated.key[..]));
    }

    fn reopen_without_index(self) -> Self {
        let reopened = self.reopen(|place| {
            fs::remove_file(place.index_file()).unwrap();
            place
        });
        assert!(reopened.dataset.take_notices().iter().any(is_rebuild));
        reopened
    }

    fn reopen(mut self, while_closed: impl FnOnce(Place) -> Place) -> Self {
        self.snapshots.clear();
        self.cursor = CheckedCursor::new();
        self.dataset.close().unwrap();
        self.place.assert_sound(self.model.len());
        self.place = while_closed(self.place);
        self.dataset = self.options.open(self.place.name()).unwrap();
        self
    }
}

fn is_rebuild(notice: &Notice) -> bool {
    matches!(notice, Notice::IndexRebuilt { .. })
}
