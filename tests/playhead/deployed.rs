//! Turns what players ask for into what a deployed cache sees of it.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use millpond::replay::Access;
use millpond::{Key, Segment};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Shape {
    Unchanged,
    /// One of so many servers behind a hash of the URL.
    Shard(u64),
    /// Players ask for so many segments at once, in any order.
    Parallel(usize),
    /// Indices count in this step.
    Stride(u64),
    /// Indices are times at 90 kHz, of segments that last from 3 to 5 s.
    Timeline,
    /// This percentage of requests is repeated within 2 s.
    Retry(u32),
}

impl Shape {
    pub(crate) fn of(self, trace: &[Access]) -> Vec<Access> {
        let mut random = StdRng::seed_from_u64(1);
        let mut within = |most: Duration| most.mul_f64(random.random());
        let mut shaped = trace.to_vec();
        match self {
            Self::Unchanged => {}
            Self::Shard(servers) => shaped.retain(|access| {
                let at = position(access);
                hash(hash(hash(at.video()) ^ at.index()) ^ u64::from(at.kbps()))
                    .is_multiple_of(servers)
            }),
            Self::Parallel(count) => {
                for group in (viewings(trace).iter()).flat_map(|viewing| viewing.chunks(count)) {
                    // At the time of the last, so that none passes a live edge.
                    let time = trace[group[group.len() - 1]].time;
                    for &at in group {
                        shaped[at].time = time + within(Duration::from_millis(50));
                    }
                }
            }
            Self::Stride(stride) => renumber(&mut shaped, |at| at.index() * stride),
            Self::Timeline => renumber(&mut shaped, |at| {
                let start = hash(at.video()) % (1 << 48);
                start + at.index() * 360_000 + hash(start ^ at.index()) % 90_000
            }),
            Self::Retry(percent) => {
                for (access, at) in trace.iter().zip(0..) {
                    if hash(at) % 100 < percent.into() {
                        let time = access.time + within(Duration::from_secs(2));
                        shaped.push(Access::new(time, access.key, access.bytes));
                    }
                }
            }
        }
        shaped.sort_by_key(|access| access.time);
        shaped
    }
}

fn position(access: &Access) -> Segment {
    access.key.segment().expect("a segment")
}

/// SplitMix64.
fn hash(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

fn renumber(trace: &mut [Access], index: impl Fn(Segment) -> u64) {
    for access in trace {
        let at = position(access);
        access.key = Segment::new(at.video(), at.kbps(), index(at)).into();
    }
}

/// The requests of each viewer, by their place in `trace`. A trace names no viewers, so a request
/// continues whoever has waited longest, up to 10 s, one segment back; the same bitrate first.
fn viewings(trace: &[Access]) -> Vec<Vec<usize>> {
    let mut viewings: Vec<Vec<usize>> = Vec::new();
    let mut waiting: HashMap<_, VecDeque<(usize, &Access)>> = HashMap::new();
    for (number, access) in trace.iter().enumerate() {
        let at = position(access);
        let behind = waiting.entry((at.video(), at.index())).or_default();
        behind.retain(|(_, last)| access.time - last.time <= Duration::from_secs(10));
        let alike = (behind.iter()).position(|(_, last)| position(last).kbps() == at.kbps());
        let found = behind
            .remove(alike.unwrap_or(0))
            .map(|(viewing, _)| viewing);
        let viewing = found.unwrap_or_else(|| {
            viewings.push(Vec::new());
            viewings.len() - 1
        });
        viewings[viewing].push(number);
        let next = waiting.entry((at.video(), at.index() + 1)).or_default();
        next.push_back((viewing, access));
    }
    viewings
}
