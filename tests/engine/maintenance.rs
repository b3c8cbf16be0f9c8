//! Compacting, copying, sorting and verifying whole datasets.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::{Arc, Barrier, Mutex, Once};
use std::thread;

use isam::{AlternateKey, Dataset, ErrorKind, Key, NewRecord, Options, Schema, Stage, Wait};

use crate::support::{Place, TINY_BUDGET, assert_same, key, long_key, number, pair, refusal};

/// Loads the numbers below `count` in a random order, which it gives.
fn load(place: &Place, options: &Options, count: u32) -> (Dataset, Vec<u32>) {
    let schema = Schema::variable(200)
        .with_alternate(AlternateKey::with_duplicates("low", Key::at(3, 1)))
        .with_alternate(AlternateKey::unique("tag", Key::supplied()))
        .with_attribute("layout", "kept");
    let dataset = options.create(place.name(), &schema).unwrap();
    let mut ids: Vec<_> = (0..count).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut ids);
    let mut loader = dataset.loader().unwrap();
    for &id in &ids {
        let (key, record) = (key(id), long_key(id));
        loader.insert(NewRecord::new(&record).key(&key).alternate("tag", &record[4..40])).unwrap();
    }
    loader.commit().unwrap();
    (dataset, ids)
}

fn loaded(count: u32) -> (Place, Dataset) {
    let place = Place::new();
    let (dataset, _) = load(&place, &Options::new(), count);
    (place, dataset)
}

fn dump_of(dataset: &Dataset) -> Vec<u8> {
    let mut dump = Vec::new();
    dataset.dump(&mut dump).unwrap();
    dump
}

fn size(place: &Place) -> u64 {
    fs::metadata(place.data_file()).unwrap().len() + place.index_bytes()
}

#[test]
fn a_deleted_record_stays_deleted_through_compaction_and_rebuilding() {
    let (place, dataset) = loaded(3);
    dataset.delete(key(1)).unwrap();
    dataset.compact().unwrap();
    dataset.rebuild().unwrap();
    assert!(dataset.get(key(1)).unwrap().is_none());
    dataset.close().unwrap();
    fs::remove_file(place.index_file()).unwrap();
    assert!(place.open().get(key(1)).unwrap().is_none());
    place.assert_sound(2);
}

#[test]
fn a_record_deleted_during_a_compaction_stays_deleted() {
    let (place, dataset) = loaded(2000);
    let impatient = Options::new().wait(Wait::Never).open(place.name()).unwrap();
    let (pause, once) = (Arc::new(Barrier::new(2)), Once::new());
    let paused = Arc::clone(&pause);
    let options = Options::new().progress(move |progress| {
        if progress.stage == Stage::Copying && progress.done > 0 {
            once.call_once(|| (0..2).for_each(|_| _ = paused.wait()));
        }
    });
    thread::scope(|scope| {
        scope.spawn(|| options.open(place.name()).unwrap().compact().unwrap());
        pause.wait();
        let (read, write) = (impatient.get(key(0)), impatient.delete(key(0)));
        pause.wait();
        assert!(read.unwrap().is_some());
        assert!(write.unwrap());
    });
    dataset.rebuild().unwrap();
    assert!(impatient.get(key(0)).unwrap().is_none());
    place.assert_sound(1999);
}

#[test]
fn one_compaction_gives_back_the_dead_bytes() {
    let (place, dataset) = loaded(10_000);
    let mut transaction = dataset.transaction().unwrap();
    (300..10_000).for_each(|id| assert!(transaction.delete(key(id)).unwrap()));
    (0..100).for_each(|id| transaction.replace((&key(id), &long_key(id))).unwrap());
    transaction.commit().unwrap();
    let before = dataset.info().unwrap();
    dataset.compact().unwrap();
    let after = dataset.info().unwrap();
    assert_eq!(after.data_bytes, before.data_bytes - before.dead_bytes);
    assert_eq!((after.dead_bytes, after.generation), (0, before.generation + 1));
    dataset.close().unwrap();

    let (fresh, dataset) = loaded(300);
    dataset.close().unwrap();
    assert!(size(&place) <= size(&fresh) * 21 / 20, "{} for {}", size(&place), size(&fresh));
    place.assert_sound(300);
}

#[test]
fn compaction_never_grows_a_dataset() {
    for count in [0, 1, 100, 5000] {
        let (place, dataset) = loaded(count);
        dataset.close().unwrap();
        for round in 0..2 {
            let before = size(&place);
            place.open().compact().unwrap();
            assert!(size(&place) <= before, "{count}, {round}: {before} to {}", size(&place));
        }
    }
}

#[test]
fn new_files_keep_the_permissions_of_the_old() {
    let (place, dataset) = loaded(10);
    let (files, modes) = ([place.data_file(), place.index_file()], [0o660, 0o606]);
    for (file, mode) in files.iter().zip(modes) {
        fs::set_permissions(file, Permissions::from_mode(mode)).unwrap();
    }
    for work in [Dataset::compact, Dataset::rebuild] {
        work(&dataset).unwrap();
        let mode = |file| fs::metadata(file).unwrap().permissions().mode() & 0o777;
        assert_same(files.iter().map(mode), modes);
    }
}

#[test]
fn progress_runs_through_each_stage_from_nothing_to_its_total() {
    use Stage::{Checking, Copying, Indexing, Reading};
    let (place, reports) = (Place::new(), Arc::new(Mutex::new(Vec::new())));
    let sink = Arc::clone(&reports);
    let options = Options::new().progress(move |progress| sink.lock().unwrap().push(progress));
    let expect = |stages: &[Stage]| {
        let reports = std::mem::take(&mut *reports.lock().unwrap());
        let runs: Vec<_> = reports.chunk_by(|a, b| a.stage == b.stage).collect();
        assert_same(runs.iter().map(|run| run[0].stage), stages.iter().copied());
        for run in runs {
            assert!((50..=110).contains(&run.len()), "{run:?}");
            assert!(run.is_sorted_by_key(|progress| progress.done), "{run:?}");
            assert_eq!((run[0].done, run[run.len() - 1].done), (0, run[0].total));
        }
    };
    let (dataset, _) = load(&place, &Options::new(), 2000);
    dataset.close().unwrap();
    let dataset = options.open(place.name()).unwrap();
    reports.lock().unwrap().clear();

    dataset.rebuild().unwrap();
    expect(&[Reading, Indexing, Reading, Indexing]);
    dataset.compact().unwrap();
    expect(&[Copying, Indexing]);
    dump_of(&dataset);
    expect(&[Copying]);
    options.verify(place.name()).unwrap();
    expect(&[Checking, Indexing, Reading, Indexing]);
}

#[test]
fn a_restored_dump_is_the_same_dataset() {
    for count in [0, 3000] {
        let ((_place, original), copy) = (loaded(count), Place::new());
        let dump = dump_of(&original);
        Options::new().restore(copy.name(), &dump[..]).unwrap();
        let restored = copy.open();
        let (old, new) = (original.snapshot().unwrap(), restored.snapshot().unwrap());
        assert_eq!(new.schema(), old.schema());
        for name in ["low", "tag"] {
            let [new, old] = [&new, &old].map(|view| view.by(name).unwrap().iter());
            assert_same(new.map(Result::unwrap).map(pair), old.map(Result::unwrap).map(pair));
        }
        assert!(dump_of(&restored) == dump);
        copy.assert_sound(count as usize);
    }
}

#[test]
fn a_dump_that_is_cut_short_or_altered_leaves_nothing() {
    let dump = dump_of(&loaded(2).1);
    let cut = (0..dump.len()).map(|len| dump[..len].to_vec());
    let altered = (0..dump.len()).map(|at| {
        let mut dump = dump.clone();
        dump[at] ^= 1 << (at % 8);
        dump
    });
    let place = Place::new();
    for bad in cut.chain(altered).chain([dump.repeat(2)]) {
        let error = Options::new().restore(place.name(), &bad[..]).unwrap_err();
        let has_other_version = bad.get(8..12).is_some_and(|version| *version != dump[8..12]);
        let kind = if has_other_version { ErrorKind::Unsupported } else { ErrorKind::InvalidDump };
        assert_eq!(error.kind(), kind, "{error}");
        let left: Vec<_> = fs::read_dir(place.directory()).unwrap().collect();
        assert!(left.is_empty(), "{error} left {left:?}");
    }
}

#[test]
fn neither_backup_nor_restore_overwrites_a_dataset() {
    let ((_place, source), (taken, _)) = (loaded(5), loaded(1));
    assert_eq!(refusal(source.backup(taken.name())), Some(ErrorKind::AlreadyExists));
    let restored = Options::new().restore(taken.name(), &dump_of(&source)[..]);
    assert_eq!(refusal(restored), Some(ErrorKind::AlreadyExists));
    taken.assert_sound(1);
}

/// Whether this process has a file open in `directory` that is none of the dataset's own.
fn has_scratch_file(directory: &Path) -> bool {
    let descriptors = fs::read_dir("/proc/self/fd").unwrap().flatten();
    descriptors
        .filter_map(|entry| fs::read_link(entry.path()).ok())
        .any(|path| path.parent() == Some(directory) && !path.to_string_lossy().contains("/TEST."))
}

#[test]
fn keys_beyond_the_memory_budget_are_sorted_on_disk() {
    for (budget, should_spill) in [(TINY_BUDGET, true), (128 << 20, false)] {
        let (place, spilled) = (Place::new(), Arc::new(Mutex::new(false)));
        let (directory, seen) = (place.directory().canonicalize().unwrap(), Arc::clone(&spilled));
        let options = Options::new().memory_budget(budget).progress(move |progress| {
            if progress.stage == Stage::Indexing && progress.done == 0 {
                *seen.lock().unwrap() |= has_scratch_file(&directory);
            }
        });
        let (dataset, mut ids) = load(&place, &options, 20_000);
        ids.sort_by_key(|id| id % 256);
        let check = |ids: &[u32]| {
            assert_eq!(std::mem::take(&mut *spilled.lock().unwrap()), should_spill);
            let snapshot = dataset.snapshot().unwrap();
            let found = snapshot.by("low").unwrap().iter();
            assert_same(found.map(|entry| number(entry.map(Some))), ids.iter().copied().map(Some));
            place.assert_sound(ids.len());
        };
        check(&ids);
        let mut transaction = dataset.transaction().unwrap();
        ids.retain(|&id| id % 3 != 0 || !transaction.delete(key(id)).unwrap());
        transaction.commit().unwrap();
        for work in [Dataset::rebuild, Dataset::compact] {
            work(&dataset).unwrap();
            check(&ids);
        }
    }
}

#[test]
fn verify_finds_a_flipped_bit_in_either_file_and_changes_nothing() {
    let (place, dataset) = loaded(500);
    dataset.compact().unwrap();
    dataset.close().unwrap();
    for path in [place.data_file(), place.index_file()] {
        let sound = fs::read(&path).unwrap();
        // Zeros may be padding, and a file with another first byte is no dataset at all.
        for at in (0..sound.len()).step_by(997).filter(|&at| at > 0 && sound[at] != 0) {
            let mut damaged = sound.clone();
            damaged[at] ^= 0x10;
            fs::write(&path, &damaged).unwrap();
            let faults = Options::new().verify(place.name()).unwrap().faults;
            let is_near = |fault: &isam::Error| {
                fault.path().unwrap().extension() == path.extension()
                    && fault.offset().unwrap().abs_diff(at as u64) < 4096
            };
            assert!(faults.iter().any(is_near), "{path:?} at {at}: {faults:?}");
            assert!(fs::read(&path).unwrap() == damaged);
        }
        fs::write(&path, sound).unwrap();
    }
    place.assert_sound(500);
}
