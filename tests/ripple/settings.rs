//! Synthetic inputs at the sizes of the thesis's tables 3.2 and 4.2, also used by the benchmark.

use std::collections::BTreeMap;

use millpond::Segment;
use millpond::plan::{Demand, Link, Node, SegmentDemand, Topology};
use millpond::planner::Input;
use millpond::planner::ripple::Streaming;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Zipf};

/// Origins are the first nodes, and caches the rest.
#[derive(Clone)]
pub(crate) struct Setting {
    pub(crate) origins: usize,
    pub(crate) links: Vec<(usize, usize)>,
    pub(crate) link_kbps: f64,
    pub(crate) edges: Vec<usize>,
    pub(crate) videos: u64,
    pub(crate) segments: u64,
    pub(crate) segment_seconds: u64,
    pub(crate) ladder: [u32; 4],
    pub(crate) skew: f64,
    pub(crate) continuation: f64,
    /// All caches together, as a share of all videos at all bitrates.
    pub(crate) cached_share: f64,
    /// How many viewings each edge has in a period, and how long that is.
    pub(crate) viewings: u32,
    pub(crate) seconds: f64,
    /// By how many percent a segment may be smaller or larger than its bitrate says.
    pub(crate) size_spread: u64,
}

fn tree(parents: impl IntoIterator<Item = usize>) -> Vec<(usize, usize)> {
    (1..).zip(parents).collect()
}

impl Setting {
    /// Table 3.2: two caches under the origin, six under those, and twelve edges.
    pub(crate) fn twenty_routers() -> Self {
        let below = (0..6).map(|i| 1 + i / 3).chain((0..12).map(|i| 3 + i / 2));
        Self {
            links: tree([0, 0].into_iter().chain(below)),
            link_kbps: 5000.0,
            edges: (9..21).collect(),
            videos: 20,
            segments: 15,
            segment_seconds: 2,
            ladder: [250, 400, 600, 900],
            skew: 0.8,
            continuation: 0.9,
            cached_share: 0.15,
            viewings: 2000,
            seconds: 25_000.0,
            ..Self::sixteen_routers()
        }
    }

    /// Table 4.2, small: eight edges that are three to seven hops from the origin.
    pub(crate) fn sixteen_routers() -> Self {
        Self {
            origins: 1,
            links: tree([0, 1, 2, 3, 4, 1, 6, 2, 5, 5, 4, 3, 8, 7, 6, 1]),
            link_kbps: 20_000.0,
            edges: (9..17).collect(),
            videos: 25,
            segments: 25,
            segment_seconds: 4,
            ladder: [1000, 2500, 5000, 8000],
            skew: 1.2,
            continuation: 0.98,
            cached_share: 0.2,
            viewings: 200,
            seconds: 15_000.0,
            size_spread: 0,
        }
    }

    /// Table 4.2, large: preferential attachment, three origins of 500 videos, and 21 edges.
    pub(crate) fn forty_two_routers() -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(42);
        let mut links = vec![(3, 4)];
        for node in 5..45 {
            let &(a, b) = links.choose(&mut rng).unwrap();
            links.push((node, if rng.random() { a } else { b }));
        }
        links.extend([(0, 3), (1, 4), (2, 5)]);
        Self {
            origins: 3,
            links,
            edges: (24..45).collect(),
            videos: 1500,
            segments: 50,
            cached_share: 0.05,
            viewings: 1000,
            seconds: 75_000.0,
            ..Self::sixteen_routers()
        }
    }

    pub(crate) fn streaming(&self) -> Streaming {
        let mut streaming = Streaming::default();
        streaming.last_mile_kbps = Some(self.link_kbps);
        let origin = |video| (video, format!("n{}", video % self.origins as u64));
        streaming.origins = (1..=self.videos).map(origin).collect();
        streaming
    }

    pub(crate) fn input(&self, seed: u64) -> Input {
        let name = |node: usize| format!("n{node}");
        let count = self.links.len() + 1;
        let kbps: u64 = self.ladder.iter().map(|&kbps| u64::from(kbps)).sum();
        let library = self.videos * self.segments * self.segment_seconds * kbps * 125;
        let capacity = self.cached_share * library as f64 / (count - self.origins) as f64;
        let origins = (0..self.origins).map(|node| Node::origin(name(node)));
        let caches = (self.origins..count).map(|node| Node::cache(name(node), capacity as u64));
        let link = |&(a, b): &(usize, usize)| Link::new(name(a), name(b), self.link_kbps);
        let links = self.links.iter().map(link).collect();
        let mut input = Input::new(Topology::new(origins.chain(caches).collect(), links));
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        for &edge in &self.edges {
            input.demand.insert(name(edge), self.demand(&mut rng));
        }
        input
    }

    /// Sampled viewings, with a random mix of bitrates.
    fn demand(&self, rng: &mut Xoshiro256PlusPlus) -> Demand {
        let mix = self.ladder.map(|kbps| (kbps, rng.random::<f64>()));
        let popularity = Zipf::new(self.videos as f64, self.skew).unwrap();
        let mut counts = BTreeMap::<Segment, u64>::new();
        for _ in 0..self.viewings {
            let video = popularity.sample(rng) as u64;
            for index in 0..self.segments {
                let kbps = mix.choose_weighted(rng, |rung| rung.1).unwrap().0;
                *counts.entry(Segment::new(video, kbps, index)).or_default() += 1;
                if !rng.random_bool(self.continuation) {
                    break;
                }
            }
        }
        let row = |(segment, requests): (Segment, u64)| {
            let noise = (segment.video() * 7919 + segment.index() * 104_729) % 2001;
            let permille = 1000 + noise * self.size_spread / 100 - 10 * self.size_spread;
            let bytes = u64::from(segment.kbps()) * 125 * self.segment_seconds;
            SegmentDemand::new(segment, requests, bytes * permille / 1000)
        };
        Demand::new(self.seconds, counts.into_iter().map(row).collect())
    }
}
