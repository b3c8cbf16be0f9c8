//! One transaction over several datasets, and settling one that a crash has cut short.

use std::fs;
use std::path::Path;

use isam::{
    Access, Dataset, ErrorKind, JointTransaction, Notice, Options, Schema, Snapshot, Verdict,
};

use crate::interrupted::interrupt;
use crate::support::{Place, refusal};

const VERDICTS: [Verdict; 2] = [Verdict::Commit, Verdict::Rollback];

fn keys(dataset: &Dataset) -> String {
    let snapshot = dataset.snapshot().unwrap();
    snapshot.iter().map(|entry| str::from_utf8(entry.unwrap().key()).unwrap()).collect()
}

fn verdict_in(path: &Path, access: Access) -> Verdict {
    match &*keys(&Options::new().access(access).open(path).unwrap()) {
        "newold" => Verdict::Commit,
        "old" => Verdict::Rollback,
        other => panic!("{other}"),
    }
}

#[test]
fn each_part_reads_its_own_changes_and_all_end_alike() {
    let places = [(); 3].map(|()| Place::new());
    let datasets = places.each_ref().map(Place::create);
    for ending in ["dropped", "rolled back", "committed"] {
        let mut joint = JointTransaction::begin(&datasets).unwrap();
        for (dataset, key) in datasets.iter().zip(["a", "b", "c"]) {
            joint.on(dataset).unwrap().insert((key, ending)).unwrap();
        }
        assert_eq!(joint[1].get("b").unwrap(), Some(ending.as_bytes()));
        assert_eq!(refusal(joint[2].insert(("c", ""))), Some(ErrorKind::Duplicate));
        assert!(Snapshot::of_all(&datasets).unwrap().iter().all(|snapshot| snapshot.is_empty()));
        match ending {
            "dropped" => drop(joint),
            "rolled back" => joint.rollback().unwrap(),
            _ => joint.commit().unwrap(),
        }
    }
    assert_eq!(places.each_ref().map(|place| keys(&place.open())), ["a", "b", "c"]);
    places.iter().for_each(|place| place.assert_sound(1));
}

#[test]
fn a_dataset_is_named_once_and_must_be_writable() {
    let place = Place::new();
    let (one, again) = (place.create(), place.open());
    let reader = Options::new().access(Access::ReadOnly).open(place.name()).unwrap();
    assert_eq!(refusal(JointTransaction::begin([&one, &one])), Some(ErrorKind::Deadlock));
    assert_eq!(refusal(JointTransaction::begin([&one, &again])), Some(ErrorKind::Deadlock));
    assert_eq!(refusal(JointTransaction::begin([&reader])), Some(ErrorKind::ReadOnly));
    let mut joint = JointTransaction::begin([&one]).unwrap();
    assert_eq!(refusal(joint.on(&again)), Some(ErrorKind::Deadlock));
    assert_eq!(Snapshot::of_all([&one, &reader, &one]).unwrap().len(), 3);
}

#[test]
fn a_savepoint_covers_every_dataset_and_those_that_join_later() {
    let places = [(); 3].map(|()| Place::new());
    let datasets = places.each_ref().map(Place::create);
    let mut joint = JointTransaction::begin(&datasets[..2]).unwrap();
    joint.iter_mut().for_each(|part| part.insert(("a", "")).unwrap());
    let first = joint.savepoint().unwrap();
    datasets.iter().for_each(|it| joint.on(it).unwrap().insert(("b", "")).unwrap());
    let second = joint.savepoint().unwrap();
    joint.rollback_to(&first).unwrap();
    assert_eq!(refusal(joint.rollback_to(&second)), Some(ErrorKind::InvalidSavepoint));
    joint.on(&datasets[2]).unwrap().insert(("c", "")).unwrap();
    joint.commit().unwrap();
    assert_eq!(datasets.each_ref().map(keys), ["a", "a", "c"]);
}

#[test]
fn a_dataset_that_is_only_read_is_not_written_to() {
    let places = [(); 2].map(|()| Place::new());
    let datasets = places.each_ref().map(Place::create);
    let before = datasets[0].info().unwrap();
    let mut joint = JointTransaction::begin(&datasets).unwrap();
    joint[1].insert(("a", "")).unwrap();
    joint.commit().unwrap();
    assert_eq!((datasets[0].info().unwrap(), keys(&datasets[1])), (before, "a".into()));
}

#[test]
fn a_partner_settles_after_its_decider_has_gone_on_and_their_folder_has_moved() {
    let meanwhile: [fn(&Dataset); 3] = [
        |_| {},
        |decider| (0..20).for_each(|_| decider.put(("old", "again")).unwrap()),
        |decider| (0..2).for_each(|_| decider.compact().unwrap()),
    ];
    for (verdict, work) in VERDICTS.into_iter().flat_map(|it| meanwhile.map(|work| (it, work))) {
        let place = Place::new();
        let [before, after] = ["before", "after"].map(|name| place.directory().join(name));
        interrupt(&before, ["a/b/DECIDER", "c/PARTNER"], verdict);
        work(&Dataset::open(before.join("a/b/DECIDER")).unwrap());
        fs::rename(&before, &after).unwrap();
        let partner = after.join("c/PARTNER");
        assert_eq!(verdict_in(&partner, Access::ReadOnly), verdict);
        fs::remove_file(after.join("a/b/DECIDER.I")).unwrap();
        let notices = Dataset::open(&partner).unwrap().take_notices();
        assert!(matches!(notices[..], [Notice::Settled { verdict: it, .. }] if it == verdict));
        assert_eq!(verdict_in(&after.join("a/b/DECIDER"), Access::Update), verdict);

        fs::remove_dir_all(after.join("a")).unwrap();
        assert_eq!(verdict_in(&partner, Access::ReadOnly), verdict);
        assert!(Options::new().verify(&partner).unwrap().faults.is_empty());
    }
}

#[test]
fn without_its_decider_a_partner_names_it_and_a_person_decides() {
    let losses: [fn(&Path); 5] = [
        |decider| Options::new().remove(decider).unwrap(),
        |decider| fs::write(decider, "something else").unwrap(),
        |decider| {
            Options::new().remove(decider).unwrap();
            Dataset::create(decider, &Schema::variable(100)).unwrap();
        },
        |decider| fs::remove_file(decider).and_then(|()| fs::create_dir(decider)).unwrap(),
        |decider| fs::write(decider, &fs::read(decider).unwrap()[..200]).unwrap(),
    ];
    for (verdict, lose) in VERDICTS.into_iter().flat_map(|it| losses.map(|loss| (it, loss))) {
        let place = Place::new();
        interrupt(place.directory(), ["DECIDER", "TEST"], Verdict::Commit);
        lose(&place.directory().join("DECIDER.D"));
        for access in [Access::ReadOnly, Access::Update] {
            let error = Options::new().access(access).open(place.name()).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::InDoubt);
            assert!(error.to_string().contains("DECIDER.D"), "{error}");
        }
        assert_eq!(Options::new().settle(place.name(), verdict).unwrap(), Some(verdict));
        assert_eq!(verdict_in(&place.name(), Access::ReadOnly), verdict);
        assert_eq!(Options::new().settle(place.name(), verdict).unwrap(), None);
    }
}

#[test]
fn a_commit_that_is_known_to_have_failed_leaves_nothing_in_doubt() {
    let places = [(); 2].map(|()| Place::new());
    let datasets = places.each_ref().map(Place::create);
    let mut joint = JointTransaction::begin(&datasets).unwrap();
    joint.iter_mut().for_each(|part| part.insert(("a", "")).unwrap());
    fs::remove_file(places[0].data_file()).unwrap();
    assert_eq!(refusal(joint.commit()), Some(ErrorKind::Replaced));
    datasets[1].insert(("b", "")).unwrap();
    assert_eq!(keys(&places[1].open()), "b");
}

#[test]
fn a_person_cannot_overrule_a_decider_that_is_there() {
    let place = Place::new();
    interrupt(place.directory(), ["DECIDER", "TEST"], Verdict::Commit);
    let settled = Options::new().settle(place.name(), Verdict::Rollback).unwrap();
    assert_eq!((settled, keys(&place.open())), (Some(Verdict::Commit), "newold".into()));
}

#[test]
fn damage_to_the_deciders_commit_is_no_rollback() {
    let place = Place::new();
    interrupt(place.directory(), ["DECIDER", "TEST"], Verdict::Commit);
    let decider = place.directory().join("DECIDER.D");
    let end = fs::read(&decider).unwrap().len();
    Dataset::open(&decider).unwrap().put(("later", "")).unwrap();
    let mut bytes = fs::read(&decider).unwrap();
    bytes[end - 1] ^= 1;
    fs::write(&decider, bytes).unwrap();
    assert_eq!(refusal(Dataset::open(place.name())), Some(ErrorKind::InDoubt));
}

#[test]
fn a_salvage_asks_the_decider_and_reports_a_part_in_doubt() {
    for verdict in [Some(Verdict::Commit), Some(Verdict::Rollback), None] {
        let (place, saved) = (Place::new(), Place::new());
        interrupt(place.directory(), ["DECIDER", "TEST"], verdict.unwrap_or(Verdict::Commit));
        if verdict.is_none() {
            Options::new().remove(place.directory().join("DECIDER")).unwrap();
        }
        let report = Options::new().salvage(place.name(), saved.name()).unwrap();
        assert_eq!((report.gaps.len(), report.is_cut_short), (verdict.is_none().into(), false));
        assert_eq!(verdict_in(&saved.name(), Access::Update), verdict.unwrap_or(Verdict::Rollback));
    }
}

#[test]
fn once_closed_each_stands_alone_and_the_decider_keeps_nothing() {
    for first_to_close in 0..2 {
        let (places, plain) = ([(); 2].map(|()| Place::new()), Place::new());
        let mut datasets = Vec::from(places.each_ref().map(Place::create));
        let mut joint = JointTransaction::begin(&datasets).unwrap();
        joint.iter_mut().for_each(|part| part.insert(("a", "")).unwrap());
        joint.commit().unwrap();
        datasets.remove(first_to_close).close().unwrap();
        drop(datasets);
        plain.create().insert(("a", "")).unwrap();
        let sizes = [&places[0].copy(), &places[1].copy(), &plain].map(|place| {
            let dataset = place.open();
            assert_eq!((keys(&dataset), dataset.take_notices().len()), ("a".into(), 0));
            dataset.compact().and_then(|()| dataset.info()).unwrap().data_bytes
        });
        assert_eq!(sizes, [sizes[2]; 3]);
    }
}

#[test]
fn copies_of_one_dataset_do_not_share_a_decision() {
    let place = Place::new();
    let path = |name: &str| place.directory().join(name);
    interrupt(place.directory(), ["DECIDER", "TEST"], Verdict::Commit);
    for suffix in ["D", "I"] {
        fs::copy(place.name().with_extension(suffix), path("COPY").with_extension(suffix)).unwrap();
    }
    let datasets = ["DECIDER", "COPY"].map(|name| Dataset::open(path(name)).unwrap());
    let mut joint = JointTransaction::begin(&datasets).unwrap();
    joint.iter_mut().for_each(|part| part.put(("old", "")).unwrap());
    joint.commit().and_then(|()| datasets[0].compact()).unwrap();
    assert_eq!(verdict_in(&place.name(), Access::ReadOnly), Verdict::Commit);
}
