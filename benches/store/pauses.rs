//! The longest waits in a cache of two million entries.

use std::time::{Duration, Instant};

use millpond::plan::{Hold, Partition, Plan};
use millpond::{Cache, InsertOptions, ManualClock, Preset, Segment};

use crate::peers::{self, Contender, PAYLOAD_BYTES, STATIC};
use crate::traffic::playing;

const ENTRIES: u64 = 2_000_000;
/// Enough to fill the cache, and to evict as much again.
const REQUESTS: usize = 10_000_000;
const LONG_VIDEO: u64 = u64::MAX;
const RUNS: usize = 3;

fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

/// Of each of several runs, since a shared machine stops any thread now and then.
fn longest_request<C: Contender>(name: &str, make: impl Fn() -> C) {
    let longest = [(); RUNS].map(|()| {
        let cache = make();
        let times = playing(1).take(REQUESTS).map(|key| {
            let began = Instant::now();
            cache.play(&key);
            millis(began.elapsed())
        });
        times.fold(0.0, f64::max)
    });
    println!("{name:<14}{longest:>7.1?}");
}

/// Prints how long `call` takes, and the longest that another thread's inserts take meanwhile.
fn beside_inserts(name: &str, cache: &Cache, call: impl FnOnce() + Send) {
    let (mut requests, mut longest) = (playing(2), Duration::ZERO);
    let began = Instant::now();
    std::thread::scope(|scope| {
        let caller = scope.spawn(call);
        while !caller.is_finished() {
            let (key, began) = (requests.next().unwrap(), Instant::now());
            let _ = cache.insert(key, STATIC);
            longest = longest.max(began.elapsed());
        }
    });
    let (took, longest) = (millis(began.elapsed()), millis(longest));
    println!("{name:<34}{took:>10.0}{longest:>16.1}");
}

fn calls() {
    let (clock, capacity) = (ManualClock::new(), ENTRIES * (PAYLOAD_BYTES + 128));
    let builder = Cache::builder(capacity).demand_rows(ENTRIES as usize);
    let cache: &Cache = &builder.clock(clock.clone()).build().unwrap();
    let fill = || {
        cache.resize(capacity);
        playing(1)
            .take(REQUESTS / 2)
            .for_each(|key| cache.play(&key));
    };
    let add = |video, options: InsertOptions| {
        for index in 0..ENTRIES / 4 {
            let _ = cache.insert_with(Segment::new(video, 2500, index), STATIC, options.clone());
        }
    };
    fill();
    beside_inserts("keys", cache, || drop(cache.keys()));
    beside_inserts("demand", cache, || drop(cache.demand()));
    let mut plan = Plan::default();
    plan.partitions = vec![Partition::new(1000, 0), Partition::new(u32::MAX, 0)];
    let opening = |video| Hold::new(video, 2500, 0..=9, 10 * PAYLOAD_BYTES);
    plan.holds = (0..10_000).map(opening).collect();
    beside_inserts("apply: new edges, 10,000 holds", cache, || {
        cache.apply(&plan).unwrap();
    });
    cache.apply(&Plan::default()).unwrap();
    beside_inserts("resize to a quarter", cache, || cache.resize(capacity / 4));
    beside_inserts("resize to a 20th, and compact", cache, || {
        cache.resize(capacity / 20)
    });
    fill();
    cache.resize(2 * capacity);
    add(LONG_VIDEO, InsertOptions::default());
    beside_inserts("purge 500,000", cache, || _ = cache.purge_video(LONG_VIDEO));
    add(
        LONG_VIDEO,
        InsertOptions::default().ttl(Duration::from_secs(1)),
    );
    clock.set(Duration::from_secs(1));
    beside_inserts("expire 500,000", cache, || drop(cache.stats()));
    beside_inserts("clear", cache, || cache.clear());
}

pub(crate) fn print() {
    println!("\nlongest request, ms, in each run");
    longest_request("quick_cache", || peers::quick_cache(ENTRIES));
    longest_request("playhead", || peers::millpond(Preset::default(), ENTRIES));
    println!(
        "\n{:<34}{:>10}{:>16}",
        "call, ms", "takes", "longest insert"
    );
    calls();
}
