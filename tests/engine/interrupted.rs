//! The files that a crash leaves in the middle of a joint commit.

use std::fs;
use std::path::Path;

use isam::{Dataset, JointTransaction, Schema, Verdict};

/// Makes two datasets in `folder`, each with a record "old". A crash has interrupted the joint
/// transaction that adds "new", either just before the decider's commit or just after it.
pub fn interrupt(folder: &Path, [decider, partner]: [&str; 2], verdict: Verdict) {
    let source = tempfile::tempdir().unwrap();
    let datasets = [decider, partner].map(|name| {
        for root in [source.path(), folder] {
            fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
        }
        let dataset = Dataset::create(source.path().join(name), &Schema::variable(100)).unwrap();
        dataset.insert(("old", name)).and_then(|()| dataset.sync()).unwrap();
        dataset
    });
    let ends = || datasets.each_ref().map(|dataset| dataset.info().unwrap().data_bytes as usize);
    let before = ends();
    let mut joint = JointTransaction::begin(&datasets).unwrap();
    joint.iter_mut().for_each(|part| part.insert(("new", "both")).unwrap());
    joint.commit().unwrap();
    // Each log now ends with a synced frame.
    let mut kept = ends().map(|end| end - 8);
    if verdict == Verdict::Rollback {
        kept[0] = before[0];
    }
    for (name, len) in [decider, partner].into_iter().zip(kept) {
        let [from, to] = [source.path(), folder].map(|root| root.join(name));
        fs::copy(from.with_extension("I"), to.with_extension("I")).unwrap();
        let data = fs::read(from.with_extension("D")).unwrap();
        fs::write(to.with_extension("D"), &data[..len]).unwrap();
    }
}
