//! An index or an object's file with any bytes is refused or read; a damaged one never gives wrong ones.
#![no_main]

libfuzzer_sys::fuzz_target!(|_input: &[u8]| {
    // Only a build for fuzzing shows the readers.
    #[cfg(fuzzing)]
    millpond::disk::fuzz::read(_input);
});
