//! Requests a second, under synthetic traffic.

use std::cell::LazyCell;
use std::hint::black_box;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput};
use millpond::{Bytes, Preset, Segment};

use crate::peers::{self, Contender, payload};
use crate::ratios::{Ratios, Runner};
use crate::traffic::{self, key};

const RESIDENT: u64 = 100_000;
const TRACE_LEN: usize = 1 << 22;
/// The operations that one thread makes in one of criterion's iterations.
const ROUND: usize = 1 << 12;
const ROUNDS_PER_TURN: usize = 32;

fn trace(keys: u64) -> Vec<Segment> {
    traffic::zipf(keys, 1).take(TRACE_LEN).collect()
}

struct Case<'a> {
    name: String,
    threads: usize,
    trace: &'a dyn Fn() -> &'a [Segment],
    criterion: &'a mut Criterion,
    /// The contenders that criterion's filter has let through.
    runners: Vec<Runner<'a>>,
}

/// Times `rounds` on each thread, which goes on through its own part of the trace after `done`.
fn time_rounds(
    trace: &[Segment],
    threads: usize,
    (done, rounds): (usize, usize),
    operation: impl Fn(&Segment, &Bytes) + Sync,
) -> Duration {
    let start = Barrier::new(threads);
    let work = |thread: usize| {
        let (value, skipped) = (payload(), done + thread * TRACE_LEN / ROUND / threads);
        let rounds = trace
            .chunks(ROUND)
            .cycle()
            .skip(skipped % (TRACE_LEN / ROUND))
            .take(rounds);
        start.wait();
        let began = Instant::now();
        rounds.flatten().for_each(|key| operation(key, &value));
        began.elapsed()
    };
    std::thread::scope(|scope| {
        let others: Vec<_> = (1..threads)
            .map(|thread| scope.spawn(move || work(thread)))
            .collect();
        let own = work(0);
        others
            .into_iter()
            .map(|other| other.join().unwrap())
            .fold(own, Duration::max)
    })
}

impl<'a> Case<'a> {
    /// Has criterion time `operation` on what `make` returns.
    fn time<C: Sync + 'a>(
        &mut self,
        contender: &str,
        make: impl FnOnce() -> C + 'a,
        operation: impl Fn(&C, &Segment, &Bytes) + Sync + 'a,
    ) {
        let (cache, threads, trace) = (LazyCell::new(make), self.threads, self.trace);
        let (mut done, mut is_chosen) = (0, false);
        let mut run = move |rounds| {
            let cache = &*cache;
            let took = time_rounds(trace(), threads, (done, rounds), |key, value| {
                operation(cache, key, value)
            });
            done += rounds;
            took
        };
        let mut group = self.criterion.benchmark_group(&self.name);
        group.throughput(Throughput::Elements((ROUND * threads) as u64));
        group.bench_function(contender, |bencher| {
            // Builds the cache outside criterion's warm-up.
            run(0);
            is_chosen = true;
            bencher.iter_custom(|rounds| run(rounds as usize));
        });
        if is_chosen {
            let each =
                move |rounds| run(rounds).as_nanos() as f64 / (rounds * ROUND * threads) as f64;
            self.runners.push((contender.into(), Box::new(each)));
        }
    }

    fn compare(mut self, ratios: &mut Ratios) {
        let rounds = ROUNDS_PER_TURN / self.threads.div_ceil(2);
        ratios.compare(&self.name, &mut self.runners, rounds);
    }

    fn hits<C: Contender + 'a>(&mut self, contender: &str, make: impl FnOnce(u64) -> C + 'a) {
        self.time(
            contender,
            || filled(make),
            |cache, key, _| drop(black_box(cache.hit(key).expect("resident"))),
        );
    }

    fn playing<C: Contender + 'a>(&mut self, contender: &str, make: impl FnOnce(u64) -> C + 'a) {
        let (trace, threads) = (self.trace, self.threads);
        let warmed = move || {
            let (cache, rounds) = (make(RESIDENT), TRACE_LEN / ROUND / threads);
            let last = (rounds - rounds / 4, rounds / 4);
            time_rounds(trace(), threads, last, |key, _| cache.play(key));
            cache
        };
        self.time(contender, warmed, |cache, key, _| cache.play(key));
    }

    fn read_through<C: Contender + 'a>(
        &mut self,
        contender: &str,
        resident: u64,
        make: impl FnOnce(u64) -> C + 'a,
    ) {
        let trace = self.trace;
        let warmed = move || {
            let (cache, value) = (make(resident), payload());
            trace()
                .iter()
                .rev()
                .take(resident as usize * 8)
                .for_each(|key| drop(cache.read_through(key, &value)));
            cache
        };
        self.time(contender, warmed, |cache, key, value| {
            drop(black_box(cache.read_through(key, value)))
        });
    }
}

/// With twice the room that the entries need, so that no peer's shard evicts any.
fn filled<C: Contender>(make: impl FnOnce(u64) -> C) -> C {
    let cache = make(2 * RESIDENT);
    (0..RESIDENT).for_each(|rank| drop(cache.read_through(&key(rank), &payload())));
    cache
}

/// S3-FIFO, which is the store at its barest, and the default.
fn presets() -> impl Iterator<Item = Preset> {
    Preset::ALL
        .iter()
        .copied()
        .filter(|&preset| preset == Preset::S3Fifo || preset == Preset::default())
}

/// Each thread has viewers of its own. The caches are full and have learned before they are timed.
pub(crate) fn playing(criterion: &mut Criterion, ratios: &mut Ratios) {
    for threads in [1, 2, 8] {
        let part = |thread| traffic::playing(thread as u64).take(TRACE_LEN / threads);
        let trace = LazyCell::new(|| (0..threads).flat_map(part).collect::<Vec<_>>());
        let mut case = Case {
            name: format!("playing/{threads} threads"),
            threads,
            trace: &|| &trace,
            criterion,
            runners: Vec::new(),
        };
        case.playing("quick_cache", peers::quick_cache);
        for preset in presets() {
            case.playing(&preset.to_string(), move |room| {
                peers::millpond(preset, room)
            });
        }
        case.playing("moka", peers::moka);
        if threads == 2 {
            // In the same turns, to show what the second thread adds.
            case.threads = 1;
            case.playing("playhead on 1", |room| {
                peers::millpond(Preset::default(), room)
            });
        }
        case.compare(ratios);
    }
}

pub(crate) fn hits(criterion: &mut Criterion, ratios: &mut Ratios) {
    let trace = LazyCell::new(|| trace(RESIDENT));
    for threads in [1, 2] {
        let mut case = Case {
            name: format!("hits/{threads} threads"),
            threads,
            trace: &|| &trace,
            criterion,
            runners: Vec::new(),
        };
        case.hits("quick_cache", peers::quick_cache);
        for preset in presets() {
            case.hits(&preset.to_string(), move |room| {
                peers::millpond(preset, room)
            });
        }
        let default = || filled(|room| peers::millpond(Preset::default(), room));
        case.time("borrowing", default, |cache, key, _| {
            cache
                .with_bytes(key, |bytes| _ = black_box(bytes))
                .expect("resident")
        });
        case.hits("moka", peers::moka);
        let entries = (0..RESIDENT).map(|rank| (key(rank), payload()));
        let map = || entries.collect::<hashbrown::HashMap<_, _, foldhash::fast::RandomState>>();
        case.time("unlocked map", map, |map, key, _| {
            drop(black_box(map.get(key).cloned()))
        });
        case.compare(ratios);
    }
}

pub(crate) fn read_through(criterion: &mut Criterion, ratios: &mut Ratios) {
    let trace = LazyCell::new(|| trace(10 * RESIDENT));
    for threads in [1, 2] {
        let name = format!("read-through/{threads} threads");
        let mut case = Case {
            name,
            threads,
            trace: &|| &trace,
            criterion,
            runners: Vec::new(),
        };
        case.read_through("quick_cache", RESIDENT, peers::quick_cache);
        for preset in presets() {
            case.read_through(&preset.to_string(), RESIDENT, move |room| {
                peers::millpond(preset, room)
            });
        }
        case.read_through("moka", RESIDENT, peers::moka);
        case.compare(ratios);
    }
}

/// Read-through at other sizes. The peer shows what the processor's caches alone cost.
pub(crate) fn scaling(criterion: &mut Criterion, ratios: &mut Ratios) {
    for resident in [RESIDENT / 10, RESIDENT * 10] {
        let trace = LazyCell::new(|| trace(10 * resident));
        let name = format!("scaling/{resident} entries");
        let mut case = Case {
            name,
            threads: 1,
            trace: &|| &trace,
            criterion,
            runners: Vec::new(),
        };
        case.read_through("quick_cache", resident, peers::quick_cache);
        case.read_through("s3fifo", resident, move |room| {
            peers::millpond(Preset::S3Fifo, room)
        });
        case.compare(ratios);
    }
}
