//! Coding a 2 MiB segment beside reed-solomon-erasure and reed-solomon-simd.
//!
//! ```text
//! cargo bench --bench coded --features coded,reed-solomon-erasure/simd-accel
//! ```
//!
//! The contenders take turns, and each figure is the median of its rounds. Every rebuild ends with
//! the segment in one new buffer. The peers keep their coders and work space between rounds and
//! check nothing; millpond's times include the digest of the segment.

mod peers;

use std::hint::black_box;
use std::time::Instant;

use millpond::coded::{Assembler, Code, Share};
use rand::prelude::*;

const SEGMENT_BYTES: usize = 2 << 20;
const ROUNDS: usize = 31;
const WARM_UPS: usize = 5;
const NAME: &str = "/7/2500/41.m4s";

type Job<'a> = Box<dyn FnMut() + 'a>;

fn main() {
    let mut segment = vec![0; SEGMENT_BYTES];
    StdRng::seed_from_u64(1).fill_bytes(&mut segment);
    println!(
        "| job | millpond | reed-solomon-erasure | reed-solomon-simd | faster peer / millpond |"
    );
    println!("| --- | --- | --- | --- | --- |");
    for (n, k) in [(6, 4), (14, 10), (80, 40), (240, 40)] {
        // The last `k` fractions have as few systematic ones as the code allows.
        let last: Vec<usize> = (n - k..n).collect();
        rebuild(&segment, n, &last, "");
    }
    let mut scattered: Vec<usize> = (40..240).collect();
    scattered.shuffle(&mut StdRng::seed_from_u64(2));
    rebuild(&segment, 240, &scattered[..40], ", scattered");
    encode(&segment, 240, 40, &Vec::from_iter(228..240), "");
    encode(&segment, 240, 40, &scattered[..12], ", scattered");
}

fn rebuild(segment: &[u8], n: usize, from: &[usize], note: &str) {
    let k = from.len();
    let code = Code::new(n, k).unwrap();
    let share = code.encode(NAME, segment, from.iter().copied()).unwrap();
    let ours = |share: &Share| {
        let mut assembler = Assembler::new(code, NAME);
        assembler.add(share).unwrap();
        assembler.finish().unwrap()
    };
    let mut erasure = peers::erasure_rebuild(segment, n, from);
    let mut simd = peers::simd_rebuild(segment, n, from);
    assert!(ours(&share) == segment && erasure() == segment && simd() == segment);
    let from_wire = || Share::from_bytes(share.as_bytes().clone()).unwrap();
    let [ours, checked, erasure, simd] = medians([
        Box::new(|| drop(black_box(ours(&share)))),
        Box::new(|| drop(black_box(ours(&from_wire())))),
        Box::new(|| drop(black_box(erasure()))),
        Box::new(|| drop(black_box(simd()))),
    ]);
    report(&format!("rebuild ({n}, {k}){note}"), [ours, erasure, simd]);
    report("and check each fraction", [checked, erasure, simd]);
}

fn encode(segment: &[u8], n: usize, k: usize, indices: &[usize], note: &str) {
    let code = Code::new(n, k).unwrap();
    let times = medians([
        Box::new(|| {
            drop(black_box(code.encode(
                NAME,
                segment,
                indices.iter().copied(),
            )))
        }),
        peers::erasure_encode(segment, k, indices.len()),
        peers::simd_encode(segment, n, k, indices.to_vec()),
    ]);
    report(
        &format!("make {} of ({n}, {k}){note}", indices.len()),
        times,
    );
}

/// Microseconds for each job.
fn medians<const N: usize>(mut jobs: [Job<'_>; N]) -> [f64; N] {
    let mut times = [(); N].map(|()| Vec::new());
    for _ in 0..ROUNDS {
        for (job, times) in jobs.iter_mut().zip(&mut times) {
            // Untimed, so that no job pays for the cache lines or pages that another displaced.
            (0..WARM_UPS).for_each(|_| job());
            let start = Instant::now();
            job();
            times.push(start.elapsed().as_secs_f64() * 1e6);
        }
    }
    times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[ROUNDS / 2]
    })
}

fn report(job: &str, [ours, erasure, simd]: [f64; 3]) {
    let ratio = erasure.min(simd) / ours;
    println!("| {job} | {ours:.0} µs | {erasure:.0} µs | {simd:.0} µs | {ratio:.2} |");
}
