//! PL/I's statements beside the engine's calls that do the same.

use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use isam::record_io::Attribute::{self, Direct, Sequential, Update};
use isam::record_io::IndexedFile;
use isam::{Cursor, Dataset};

use crate::{RECORD, RUNS, interleaved, key, load};

const RECORDS: u64 = 1_000_000;
const STATEMENTS: u64 = 200_000;

pub fn run(folder: &Path) -> Result<()> {
    let path = folder.join("DS");
    load(&path, RECORDS)?;
    let dataset = Dataset::open(&path)?;
    let mut file = IndexedFile::declare("F", [Attribute::title(&path), Update]);
    let mut rng = fastrand::Rng::with_seed(1);
    // Each side has keys of its own, so that neither finds them in the processor's cache.
    let mut keys = || (0..STATEMENTS).map(|_| key(rng.u64(..RECORDS))).collect::<Vec<_>>();
    let (ours, theirs, mut area, mut other_area) = (keys(), keys(), RECORD, RECORD);
    println!("| statement | engine, ns | PL/I, ns | ratio |\n|---|---|---|---|");

    file.open([Direct])?;
    let engine = || {
        ours.iter().try_for_each(|key| {
            black_box(&mut area)
                .copy_from_slice(&dataset.get(key)?.context("a record is missing")?);
            Ok(())
        })
    };
    let statements = || {
        Ok(theirs
            .iter()
            .try_for_each(|key| file.read_into_key(black_box(&mut other_area), key).map(drop))?)
    };
    report("READ KEY", STATEMENTS, interleaved(2 * RUNS + 1, engine, statements)?);
    file.close()?;

    file.open([Sequential])?;
    let (first, mut cursor) =
        (dataset.snapshot()?.iter().next().context("no records")??.key().to_vec(), Cursor::new());
    let engine = || {
        cursor.first(&dataset)?;
        (1..RECORDS).try_for_each(|_| {
            black_box(&mut area)
                .copy_from_slice(cursor.next(&dataset)?.context("a record is missing")?.data());
            Ok(())
        })
    };
    let statements = || {
        file.read_into_key(&mut other_area, &first)?;
        Ok((1..RECORDS).try_for_each(|_| file.read_into(black_box(&mut other_area)).map(drop))?)
    };
    report("READ next", RECORDS, interleaved(2 * RUNS + 1, engine, statements)?);
    file.close()?;
    drop(dataset);

    // One handle for both sides, or each would spend its time catching up with the other.
    file.open([Direct])?;
    let file = std::cell::RefCell::new(file);
    let engine = || {
        let file = file.borrow();
        let dataset = file.dataset().context("the file is closed")?;
        for key in &ours[..ours.len() / 4] {
            dataset.replace((key, &RECORD))?;
            ensure!(dataset.delete(key)?, "a record is missing");
            dataset.insert((key, &RECORD))?;
        }
        Ok(())
    };
    let statements = || {
        let mut file = file.borrow_mut();
        for key in &theirs[..theirs.len() / 4] {
            file.rewrite_from_key(RECORD, key)?;
            file.delete_key(key)?;
            file.write_from_keyfrom(RECORD, key)?;
        }
        Ok(())
    };
    report("REWRITE, DELETE, WRITE", STATEMENTS / 4 * 3, interleaved(RUNS, engine, statements)?);
    Ok(())
}

fn report(statement: &str, count: u64, times: [f64; 2]) {
    let [engine, layer] = times.map(|seconds| seconds * 1e9 / count as f64);
    println!("| {statement} | {engine:.0} | {layer:.0} | {:.2} |", layer / engine);
}
