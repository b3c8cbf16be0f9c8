//! Forged file pairs and dumps. The first byte chooses the sample, and the rest are [`Edit`]s.

use std::fs;
use std::path::Path;

use isam::{Access, AlternateKey, Key, Options};

use crate::checksums::{Log, repair_head, repair_index};
use crate::edits::{Edit, Part};
use crate::exercise;
use crate::samples::{SAMPLES, Sample};

pub fn run(input: &[u8]) {
    let [choice, edits @ ..] = input else { return };
    let sample = &SAMPLES[usize::from(choice % 8) % SAMPLES.len()];
    let edits = Edit::parse_all(edits);
    let folder = tempfile::tempdir().unwrap();
    let (name, copy) = (folder.path().join("FORGED"), folder.path().join("COPY"));
    let options = Options::new();
    let mode = choice / 8 % 8;
    if mode == 0 {
        let (mut dump, _) = edited(&sample.dump, &edits).assemble();
        of(Part::Damage, &edits).for_each(|edit| edit.damage(&mut dump));
        match options.restore(&name, &dump[..]) {
            Ok(()) => assert_sound(&name),
            Err(_) => assert!(!edits.is_empty() && !name.with_extension("D").exists()),
        }
        return;
    }
    forge(sample, &edits, &name);
    // An index made from the forged frames lets more of them pass verification.
    if choice / 64 == 1 {
        fs::remove_file(name.with_extension("I")).unwrap();
        let _ = options.open(&name);
    }
    let is_sound = options.verify(&name).is_ok_and(|report| report.faults.is_empty());
    assert!(is_sound || !edits.is_empty(), "the checksums were repaired wrongly");
    let outcome = match mode {
        1 => options.open(&name).and_then(|dataset| {
            dataset
                .add_key(AlternateKey::with_duplicates("added", Key::supplied()))
                .or_else(exercise::refusal)
        }),
        2 => options.salvage(&name, &copy).map(|_| assert_sound(&copy)),
        3 => options
            .access(Access::ReadOnly)
            .open(&name)
            .and_then(|dataset| exercise::read(&dataset).and(dataset.backup(&copy))),
        4 => options.open(&name).and_then(|dataset| dataset.rebuild().and(dataset.compact())),
        5 => {
            exercise::library(&name);
            Ok(())
        }
        _ => options.open(&name).and_then(|dataset| {
            let read = if mode == 6 { Ok(()) } else { exercise::read(&dataset) };
            let written = exercise::write(&dataset);
            read.and(written).and(exercise::read(&dataset)).and(dataset.close())
        }),
    };
    // A forged index may mislead, but not one that passed verification.
    if is_sound {
        outcome.expect("a sound dataset failed");
        assert_sound(&name);
    }
}

fn of<'a>(part: Part, edits: &'a [Edit<'a>]) -> impl Iterator<Item = &'a Edit<'a>> {
    edits.iter().filter(move |edit| edit.part == part)
}

fn edited(log: &Log, edits: &[Edit<'_>]) -> Log {
    let mut log = log.clone();
    of(Part::Frames, edits).for_each(|edit| edit.change_frames(&mut log.frames));
    log
}

fn forge(sample: &Sample, edits: &[Edit<'_>], name: &Path) {
    let (mut data, moves) = edited(&sample.data, edits).assemble();
    moves.update_mark(&mut data);
    of(Part::Head, edits).for_each(|edit| edit.change_head(&mut data));
    repair_head(&mut data);
    of(Part::Damage, edits).for_each(|edit| edit.damage(&mut data));
    fs::write(name.with_extension("D"), data).unwrap();

    let mut index = sample.index.clone();
    moves.update_checkpoints(&mut index);
    of(Part::Index, edits).for_each(|edit| edit.change_index(&mut index));
    repair_index(&mut index, sample.data.file_id());
    fs::write(name.with_extension("I"), index).unwrap();
}

#[track_caller]
fn assert_sound(name: &Path) {
    let faults = Options::new().verify(name).unwrap().faults;
    assert!(faults.is_empty(), "{faults:?}");
}
