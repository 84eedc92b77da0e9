//! The cost of a hit, an insert and an eviction under every preset, on simulated time.

use std::cell::LazyCell;
use std::hint::black_box;
use std::time::Duration;

use criterion::{BatchSize, Criterion, Throughput};
use millpond::{Bytes, Cache, ManualClock, Preset, Segment};

use crate::peers::{PAYLOAD_BYTES, payload};

const ENTRIES: u64 = 10_000;
const VIEWERS: u64 = 100;

/// A cache that 100 viewers play through, each on a video of their own.
struct Viewers {
    cache: Cache,
    clock: ManualClock,
    requests: u64,
    value: Bytes,
}

impl Viewers {
    fn new(preset: Preset) -> Self {
        let clock = ManualClock::new();
        let cache = Cache::builder(ENTRIES * (PAYLOAD_BYTES + 128))
            .preset(preset)
            .clock(clock.clone());
        Self {
            cache: cache.build().unwrap(),
            clock,
            requests: 0,
            value: payload(),
        }
    }

    /// Makes as many requests as the cache has room for. Videos start again after `length` segments.
    fn play(&mut self, length: u64) -> &mut Self {
        for request in self.requests..self.requests + ENTRIES {
            self.clock.set(Duration::from_millis(request * 40));
            let key = Segment::new(request % VIEWERS, 2500, request / VIEWERS % length);
            black_box(
                self.cache
                    .get_or_load(&key, || Ok::<_, ()>(self.value.clone())),
            )
            .unwrap();
        }
        self.requests += ENTRIES;
        self
    }
}

pub(crate) fn each(criterion: &mut Criterion) {
    for &preset in Preset::ALL {
        let mut group = criterion.benchmark_group(format!("policy/{preset}"));
        group.throughput(Throughput::Elements(ENTRIES));
        group.bench_function("insert", |bencher| {
            bencher.iter_batched_ref(
                || Viewers::new(preset),
                |empty| _ = empty.play(u64::MAX),
                BatchSize::LargeInput,
            );
        });
        for (name, length) in [("hit", ENTRIES / VIEWERS), ("evict", u64::MAX)] {
            let mut viewers = LazyCell::new(|| Viewers::new(preset));
            group.bench_function(name, |bencher| {
                viewers.play(length);
                bencher.iter(|| _ = viewers.play(length));
            });
        }
    }
}
