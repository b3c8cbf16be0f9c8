//! Scripts for the model of the engine's tests: two bytes choose the schema, and two each step.

#![no_main]

#[allow(dead_code)]
#[path = "../../tests/engine/support.rs"]
mod support;

#[path = "../../tests/engine/model"]
mod model {
    mod changes;
    mod cursor;
    mod handles;
    pub mod keys;
    pub mod layout;
    mod listing;
    mod reads;
    mod state;
    pub mod steps;
    pub mod world;

    use state::Model;
}

use isam::Options;
use model::{keys::ALTERNATES, layout::Layout, steps::Step, world::World};
use quickcheck::{Arbitrary, Gen};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [setup, chosen_keys, script @ ..] = input else { return };
    let layout = if setup & 1 == 0 { Layout::SuppliedKey } else { Layout::EmbeddedKey };
    let options = match setup & 2 {
        0 => Options::new(),
        _ => Options::new().memory_budget(support::TINY_BUDGET),
    };
    let keys = ALTERNATES.iter().zip(0..).filter(|(_, bit)| chosen_keys >> (bit % 8) & 1 == 1);
    let keys: Vec<_> = keys.map(|(key, _)| key).collect();
    let steps = script.as_chunks().0.iter().map(|&seed| {
        Step::arbitrary(&mut Gen::from_size_and_seed(1, u16::from_le_bytes(seed).into()))
    });
    World::new(layout, &keys, options).run(steps);
});
