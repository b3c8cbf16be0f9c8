#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| isam_fuzz::files::run(input));
