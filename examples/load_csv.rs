//! Loads a CSV file: `cargo run --example load_csv -- people.csv PEOPLE id`.

use std::fs::File;

use isam::exchange::{Definition, Format, Load};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [csv, dataset, key] = &arguments[..] else { return Err("give FILE DATASET COLUMN".into()) };
    let load = Load::new(Format::Csv).definition(Definition::new().key(key));
    let loaded =
        load.on_remark(|remark| eprintln!("{remark}")).to_path(dataset, File::open(csv)?)?;
    println!("loaded {} records", loaded.records);
    Ok(())
}
