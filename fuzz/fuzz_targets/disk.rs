//! An index or an object's file with any bytes is refused or read; a damaged one never gives wrong ones.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| millpond::disk::fuzz::read(input));
