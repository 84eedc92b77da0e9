//! The synthetic requests.

use millpond::Segment;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::Zipf;

const VIEWERS: usize = 1000;
const VIDEOS: f64 = 200_000.0;

/// Key number `rank`, among videos of 100 segments at four bitrates.
pub(crate) fn key(rank: u64) -> Segment {
    Segment::new(
        rank / 400,
        [400, 1200, 2500, 5000][rank as usize / 100 % 4],
        rank % 100,
    )
}

/// Requests for `keys` keys at Zipf 0.9, with popularity unrelated to the order of insertion.
pub(crate) fn zipf(keys: u64, seed: u64) -> impl Iterator<Item = Segment> {
    let mut ranks: Vec<_> = (0..keys).collect();
    ranks.shuffle(&mut StdRng::seed_from_u64(u64::MAX));
    let (mut random, zipf) = (
        StdRng::seed_from_u64(seed),
        Zipf::new(keys as f64, 0.9).unwrap(),
    );
    std::iter::repeat_with(move || key(ranks[random.sample(zipf) as usize - 1]))
}

/// Viewers who each play 20 to 320 segments of a video from its start, and then pick another at
/// Zipf 1.
pub(crate) fn playing(seed: u64) -> impl Iterator<Item = Segment> {
    let (mut random, zipf) = (StdRng::seed_from_u64(seed), Zipf::new(VIDEOS, 1.0).unwrap());
    let mut viewers = vec![(0, 0..0); VIEWERS];
    std::iter::repeat_with(move || {
        let (video, left) = &mut viewers[random.random_range(0..VIEWERS)];
        let index = left.next().unwrap_or_else(|| {
            (*video, *left) = (random.sample(zipf) as u64, 1..random.random_range(20..=320));
            0
        });
        Segment::new(*video, 2500, index)
    })
}
