//! Several handles on one dataset. Each is used now and then, so it often has to catch up.

use fastrand::Rng;
use isam::{Access, Dataset, Notice, Options};

use crate::support::Place;

pub struct Handles {
    updaters: [Dataset; 2],
    pub read_only: Dataset,
}

impl Handles {
    /// The read-only handle comes first or last, since the first to open recovers the files.
    pub fn open(options: &Options, place: &Place, rng: &mut Rng) -> Self {
        let early = rng.bool().then(|| open(options, place, Access::ReadOnly));
        Self {
            updaters: [(); 2].map(|()| options.open(place.name()).unwrap()),
            read_only: early.unwrap_or_else(|| open(options, place, Access::ReadOnly)),
        }
    }

    /// Replaces one handle while the others stay open.
    pub fn renew_one(&mut self, options: &Options, place: &Place, rng: &mut Rng) {
        match self.updaters.get_mut(rng.usize(..3)) {
            Some(updater) => *updater = options.open(place.name()).unwrap(),
            None => self.read_only = open(options, place, Access::ReadOnly),
        }
    }

    pub fn updater(&self, rng: &mut Rng) -> &Dataset {
        rng.choice(&self.updaters).unwrap()
    }

    pub fn any(&self, rng: &mut Rng) -> &Dataset {
        self.updaters.get(rng.usize(..3)).unwrap_or(&self.read_only)
    }

    /// Takes the notices that tell of a rebuilt index.
    pub fn take_rebuilds(&self) -> Vec<Notice> {
        let notices = self.updaters.iter().chain([&self.read_only]).flat_map(Dataset::take_notices);
        notices.filter(|notice| matches!(notice, Notice::IndexRebuilt { .. })).collect()
    }

    pub fn close(self) {
        for handle in self.updaters.into_iter().chain([self.read_only]) {
            handle.close().unwrap();
        }
    }
}

fn open(options: &Options, place: &Place, access: Access) -> Dataset {
    options.clone().access(access).open(place.name()).unwrap()
}
