//! How the time to find a member grows with the size of its library.

use std::time::Instant;

use anyhow::{Result, ensure};
use isam::library::{Kind, Library, NewMember, Selector, Settings};

const SIZES: [usize; 2] = [1_000, 100_000];
const LOOKUPS: usize = 500_000;
const RUNS: usize = 7;

fn name(number: usize) -> String {
    format!("MEMBER{number:06}")
}

fn main() -> Result<()> {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut libraries = Vec::new();
    for size in SIZES {
        let path = folder.path().join(size.to_string());
        let library = Library::create(&path, &Settings::new(Kind::Text))?;
        let mut numbers: Vec<_> = (0..size).collect();
        rng.shuffle(&mut numbers);
        let mut update = library.update()?;
        for number in numbers {
            update.add(&NewMember::new(name(number)), &[b'x'; 200][..])?;
        }
        update.commit()?;
        library.close()?;
        let names: Vec<_> = (0..LOOKUPS).map(|_| name(rng.usize(..size))).collect();
        libraries.push((Library::open(&path)?, names, Vec::new()));
    }
    for _ in 0..RUNS {
        for (library, names, times) in &mut libraries {
            let start = Instant::now();
            for name in names.iter() {
                ensure!(
                    library.find(&Selector::new(name))?.name() == name,
                    "another member came back"
                );
            }
            times.push(start.elapsed().as_nanos() as f64 / LOOKUPS as f64);
        }
    }
    let mut medians = Vec::new();
    for (size, (_, _, mut times)) in SIZES.into_iter().zip(libraries) {
        times.sort_by(f64::total_cmp);
        medians.push(times[RUNS / 2]);
        println!("{size:>7} members: {:.0} ns a lookup", times[RUNS / 2]);
    }
    println!("ratio: {:.2}", medians[1] / medians[0]);
    Ok(())
}
