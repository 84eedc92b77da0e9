//! Viewers and an origin, chosen by the input, around the HTTP layer: nobody gets another's bytes.
#![no_main]

#[path = "../../examples/segment_server/tests/sharing/origin.rs"]
mod origin;
#[path = "../../examples/segment_server/tests/sharing/trial.rs"]
mod trial;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    runtime.block_on(trial::Trial::new(input).run_in_process());
});
