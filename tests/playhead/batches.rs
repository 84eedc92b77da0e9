//! A large cache, in which Playhead works in batches and outside the cache's lock.

use millpond::{Bytes, Cache, Preset, Segment};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const ENTRIES: u64 = 20_000;
const REQUESTS: usize = 200_000;

/// The requests of 400 viewers, who each play some of a video from its start.
fn requests() -> Vec<Segment> {
    let (mut random, mut viewers) = (StdRng::seed_from_u64(1), vec![(0, 0..0u64); 400]);
    let request = |_| {
        let (video, left) = &mut viewers[random.random_range(0..400)];
        if left.start == left.end {
            *video = 20_000f64.powf(random.random()) as u64;
            *left = 0..random.random_range(20..200);
        }
        Segment::new(*video, 2500, left.next().unwrap())
    };
    (0..REQUESTS).map(request).collect()
}

fn cache(preset: Preset) -> Cache {
    let builder = Cache::builder(ENTRIES * 300)
        .entry_overhead(299)
        .preset(preset);
    builder.build().unwrap()
}

fn play(cache: &Cache, requests: impl Iterator<Item = Segment>) {
    for key in requests {
        let load = || Ok::<_, ()>(Bytes::from_static(b"x"));
        cache.get_or_load(&key, load).unwrap();
    }
}

fn hits(cache: &Cache) -> u64 {
    let stats = cache.stats();
    assert_eq!((stats.policy_faults, stats.entries), (0, ENTRIES));
    stats.hits
}

#[test]
fn repeats_itself_and_gains_on_one_thread_and_on_many() {
    let requests = requests();
    let [general, first, second] =
        [Preset::S3Fifo, Preset::Playhead, Preset::Playhead].map(|preset| {
            let cache = cache(preset);
            play(&cache, requests.iter().copied());
            hits(&cache)
        });
    assert_eq!(first, second);
    assert!(first > general + general / 25, "{first} and {general}");

    let (cache, requests) = (
        cache(Preset::Playhead),
        std::sync::Mutex::new(requests.into_iter()),
    );
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                play(
                    &cache,
                    std::iter::from_fn(|| requests.lock().unwrap().next()),
                )
            });
        }
    });
    assert!(hits(&cache) > general, "{} and {general}", hits(&cache));
}

#[test]
fn goes_on_gaining_after_a_compaction() {
    let requests = requests();
    let (before, after) = requests.split_at(REQUESTS * 3 / 4);
    let [general, playhead] = [Preset::S3Fifo, Preset::Playhead].map(|preset| {
        let cache = cache(preset);
        cache.resize(3 * ENTRIES * 300);
        play(&cache, before.iter().copied());
        cache.resize(ENTRIES * 300);
        let so_far = hits(&cache);
        play(&cache, after.iter().copied());
        hits(&cache) - so_far
    });
    assert!(
        playhead > general + general / 25,
        "{playhead} and {general}"
    );
}
