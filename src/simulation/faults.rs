//! Making each call to the disk fail in turn, in each way, and going on in each way.

use fastrand::Rng;

use super::Seeded;
use super::driver::Driver;
use super::model::State;
use super::script::{Action, Shape};
use crate::storage::simulated::{Fault, FaultKind, Image};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Reaction {
    CarryOn,
    Close,
    Crash,
}

/// A disk with a few records in a closed dataset.
fn small_dataset() -> (Image, State) {
    let mut driver = Driver::new(&Image::new(), None, Shape::Uniform, 1);
    driver.act(0, Action::Load);
    driver.act(0, Action::Commit);
    driver.close_all();
    (driver.machine.cache(), driver.state.clone())
}

/// Gives the number of crash states checked, or `None` if the script ended before the fault.
fn run(
    start: &(Image, State),
    script: &[(usize, Action)],
    fault: Fault,
    reaction: Reaction,
) -> Option<u64> {
    let _named = Seeded(format!("{script:?}, {fault:?}, {reaction:?}"));
    let mut driver = Driver::new(&start.0, start.1.clone(), Shape::Uniform, fault.at);
    driver.set_fault(fault);
    let (mut steps, mut fault_from) = (script.iter(), 0);
    while !driver.has_struck() {
        fault_from = driver.machine.journal_len();
        let &(handle, action) = steps.next()?;
        driver.act(handle, action);
    }
    match reaction {
        Reaction::CarryOn => steps.for_each(|&(handle, action)| driver.act(handle, action)),
        Reaction::Close => driver.close_all(),
        Reaction::Crash => {}
    }
    if reaction != Reaction::Crash {
        // Whatever the fault left in the cache, a later commit must bring all before it to the disk.
        driver.recover();
        driver.act(1, Action::Commit);
    }
    let (end, mut rng) = (driver.machine.journal_len(), Rng::with_seed(fault.at));
    let earlier = rng.usize(fault_from..=end);
    Some(driver.timeline.cut_power(&start.0, &driver.machine, &mut rng, |event| {
        usize::from(event == end || event == earlier)
    }))
}

fn sweep(start: &(Image, State), script: &[(usize, Action)]) {
    use FaultKind::*;
    let reactions = [Reaction::CarryOn, Reaction::Close, Reaction::Crash];
    let is_thorough = std::env::var_os("ISAM_TEST_THOROUGH").is_some();
    let (mut runs, mut checked) = (0, 0);
    'calls: for at in 0.. {
        for (kind, turn) in
            [FailOnce, FailForGood, DiskFull, KillBefore, KillAfter].into_iter().zip(at..)
        {
            // The quick sweep takes the reactions in rotation.
            for reaction in reactions
                .into_iter()
                .cycle()
                .skip(turn as usize % 3)
                .take(if is_thorough { 3 } else { 1 })
            {
                let Some(states) = run(start, script, Fault { at, kind }, reaction) else {
                    break 'calls;
                };
                (runs, checked) = (runs + 1, checked + states);
            }
        }
    }
    println!("{runs} faults, {checked} crash states");
    assert!(runs > 100 && checked > 100);
}

/// Sweeps `action` by a handle with an unsynced statement, while another has the dataset open.
fn sweep_beside_another(action: Action) {
    sweep(
        &small_dataset(),
        &[(1, Action::Sync), (0, Action::Statement), (0, action), (1, Action::Statement)],
    );
}

#[test]
fn creating_and_loading() {
    sweep(&(Image::new(), None), &[(0, Action::Load), (0, Action::Close)]);
}

#[test]
fn statements_syncs_and_checkpoints() {
    use Action::*;
    let script = [
        (0, Statement),
        (0, Statement),
        (2, Statement),
        (0, Statement),
        (0, Sync),
        (0, Commit),
        (0, Statement),
        (0, Close),
        (2, Statement),
        (2, Close),
    ];
    sweep(&small_dataset(), &script);
}

#[test]
fn a_large_commit() {
    sweep_beside_another(Action::LargeCommit);
}

#[test]
fn a_large_rollback() {
    sweep_beside_another(Action::LargeRollback);
}

#[test]
fn adding_a_key() {
    sweep_beside_another(Action::ToggleKey);
}

#[test]
fn rebuilding() {
    sweep_beside_another(Action::Rebuild);
}

#[test]
fn compacting() {
    sweep_beside_another(Action::Compact);
}

#[test]
fn backing_up() {
    sweep_beside_another(Action::Backup);
}
