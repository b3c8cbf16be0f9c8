//! Properties: whatever is done to a dataset, it reads as a [`Model`] treated the same way.
//!
//! A script is a list of [`Step`]s, which a [`World`] applies to both and checks one by one.
//! A new feature is a new step, [`Layout`] or alternate key. `ISAM_TEST_SEED=n` tries other scripts.

mod changes;
mod cursor;
mod handles;
mod keys;
mod layout;
mod listing;
mod queue;
mod reads;
mod state;
mod steps;
mod world;

use isam::Options;
use quickcheck::{Gen, QuickCheck, Testable};

use crate::support::TINY_BUDGET;
use changes::{Batch, Pattern};
use keys::{ALTERNATES, Alternate};
use layout::Layout;
use state::Model;
use steps::{Action, Ending, Step};
use world::World;

fn check(scripts: u64, property: impl Testable) {
    const MOST_STEPS: usize = 24;
    let seed = std::env::var("ISAM_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    QuickCheck::new()
        .rng(Gen::from_size_and_seed(MOST_STEPS, seed))
        .tests(scripts)
        .quickcheck(property);
}

fn tiny_budget() -> Options {
    Options::new().memory_budget(TINY_BUDGET)
}

/// From none of the alternate keys to all, in any order.
fn some_keys(seed: u64) -> Vec<&'static Alternate> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut keys: Vec<_> = ALTERNATES.iter().collect();
    rng.shuffle(&mut keys);
    keys.truncate(rng.usize(..=keys.len()));
    keys
}

#[test]
fn any_script_matches_the_model() {
    let property: fn(_, _, Vec<_>) =
        |layout, Seed(seed), steps| World::new(layout, &some_keys(seed), Options::new()).run(steps);
    check(30, property);
}

#[test]
fn any_script_matches_the_model_with_a_tiny_memory_budget() {
    let property: fn(_, _, Vec<_>) =
        |layout, Seed(seed), steps| World::new(layout, &some_keys(seed), tiny_budget()).run(steps);
    check(30, property);
}

/// Thousands of long keys make a tree of four levels, which then shrinks to one page and regrows.
fn grow_and_collapse(options: Options, seed: u64) {
    let commit = |pattern, size| Action::Transaction(Batch { pattern, size }, Ending::Commit);
    let statements = |pattern, size| Action::Statements(Batch { pattern, size });
    let all_but_three = Batch { pattern: Pattern::DeleteAllBut, size: 3 };
    let actions = [
        commit(Pattern::Grow, 6_000),
        Action::TakeSnapshot,
        statements(Pattern::DeleteRun, 1_000),
        Action::Reopen,
        Action::TakeSnapshot,
        Action::Transaction(all_but_three, Ending::Rollback),
        commit(Pattern::DeleteAllBut, 300),
        Action::Statements(all_but_three),
        statements(Pattern::Descend, 1_000),
        Action::Abandon,
        commit(Pattern::DeleteAllBut, 0),
        commit(Pattern::Ascend, 1_000),
    ];
    let steps = actions
        .into_iter()
        .zip(0..)
        .map(|(action, number)| Step { action, seed: seed.wrapping_add(number) });
    for layout in [Layout::SuppliedKey, Layout::EmbeddedKey] {
        World::new(layout, &[], options.clone()).run(steps.clone());
    }
}

#[test]
fn a_deep_tree_grows_and_collapses() {
    let property: fn(_) = |Seed(seed)| grow_and_collapse(Options::new(), seed);
    check(1, property);
}

#[test]
fn a_deep_tree_grows_and_collapses_with_a_tiny_memory_budget() {
    let property: fn(_) = |Seed(seed)| grow_and_collapse(tiny_budget(), seed);
    check(1, property);
}

/// A number that quickcheck does not try to shrink.
#[derive(Clone, Debug)]
struct Seed(u64);

impl quickcheck::Arbitrary for Seed {
    fn arbitrary(source: &mut Gen) -> Self {
        Self(u64::arbitrary(source))
    }
}
