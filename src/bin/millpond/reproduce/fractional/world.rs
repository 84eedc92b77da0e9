//! The paper's set-ups: viewers of equal videos, each connected to a few caches.

use millpond::planner::fractional::Problem;
use rand::prelude::*;
use rand_distr::Zipf;

use crate::Result;

/// The paper gives no exponent. With this one its 100 most popular videos of 2,000 draw 44% of the
/// viewers, as its result for the globally most popular videos implies.
pub(super) const ZIPF_EXPONENT: f64 = 0.8;
const CACHES: usize = 50;
const DEGREE: usize = 4;

pub(super) struct Viewer {
    pub(super) video: usize,
    pub(super) caches: Vec<usize>,
}

/// Sizes are in videos, and rates in streams.
pub(super) struct World {
    /// The videos that can be watched, the most popular first.
    pub(super) ranking: Vec<usize>,
    pub(super) storage: usize,
    /// A cache that has failed has none.
    pub(super) uploads: Vec<f64>,
    pub(super) viewers: Vec<Viewer>,
    popularity: Zipf<f64>,
    rng: StdRng,
}

impl World {
    /// Section 6.1: 100 viewers, 20 videos, and caches of two videos and two streams.
    pub(super) fn small(seed: u64) -> Result<Self> {
        Self::new((20, ZIPF_EXPONENT), 100, 2, [2.0; 2], seed)
    }

    /// Section 6.3 at its peak, with `1 / shrink` of its videos, viewers, storage and upload.
    pub(super) fn large(shrink: usize, exponent: f64, seed: u64) -> Result<Self> {
        let uploads = [600.0, 1000.0].map(|streams| streams / shrink as f64);
        Self::new(
            (2000 / shrink, exponent),
            40_000 / shrink,
            100 / shrink,
            uploads,
            seed,
        )
    }

    fn new(
        (videos, exponent): (usize, f64),
        viewers: usize,
        storage: usize,
        uploads: [f64; 2],
        seed: u64,
    ) -> Result<Self> {
        let mut world = Self {
            ranking: (0..videos).collect(),
            storage,
            uploads: (0..CACHES)
                .map(|cache| uploads[cache * 2 / CACHES])
                .collect(),
            viewers: Vec::new(),
            popularity: Zipf::new(videos as f64, exponent)?,
            rng: StdRng::seed_from_u64(seed),
        };
        world.viewers = (0..viewers).map(|_| world.newcomer()).collect();
        Ok(world)
    }

    fn newcomer(&mut self) -> Viewer {
        let rank = self.popularity.sample(&mut self.rng) as usize - 1;
        let mut viewer = Viewer {
            video: self.ranking[rank],
            caches: Vec::new(),
        };
        reconnect(&mut viewer, &self.uploads, &mut self.rng);
        viewer
    }

    /// Replaces the viewers of `turn` out of `turns`, who have watched to the end, with newcomers.
    pub(super) fn turn_over(&mut self, turn: usize, turns: usize) {
        for seat in (turn % turns..self.viewers.len()).step_by(turns) {
            self.viewers[seat] = self.newcomer();
        }
    }

    /// Every other cache fails, and its viewers connect to others at random.
    pub(super) fn lose_half(&mut self) {
        self.uploads
            .iter_mut()
            .step_by(2)
            .for_each(|upload| *upload = 0.0);
        for viewer in &mut self.viewers {
            reconnect(viewer, &self.uploads, &mut self.rng);
        }
    }

    /// Leaves each viewer at most `degree` caches.
    pub(super) fn thin(&mut self, degree: usize) {
        for viewer in &mut self.viewers {
            viewer.caches.truncate(degree);
        }
    }

    /// Takes over the routes of `problem`.
    pub(super) fn adopt(&mut self, problem: &Problem) {
        self.viewers
            .iter_mut()
            .for_each(|viewer| viewer.caches.clear());
        for (cache, viewer) in problem.routes() {
            self.viewers[viewer].caches.push(cache);
        }
    }

    /// Videos that were withdrawn keep their numbers.
    pub(super) fn videos(&self) -> usize {
        self.ranking.iter().max().map_or(0, |last| last + 1)
    }

    pub(super) fn problem(&self) -> Problem {
        let mut problem = Problem::default();
        for _ in 0..self.videos() {
            problem.add_video(1.0);
        }
        for &upload in &self.uploads {
            problem.add_cache(self.storage as f64, Some(upload));
        }
        for viewer in &self.viewers {
            let number = problem.add_viewer(viewer.video, 1.0);
            for &cache in &viewer.caches {
                problem.add_route(cache, number, []);
            }
        }
        problem
    }
}

fn reconnect(viewer: &mut Viewer, uploads: &[f64], rng: &mut StdRng) {
    viewer.caches.retain(|&cache| uploads[cache] > 0.0);
    while viewer.caches.len() < DEGREE {
        let cache = rng.random_range(0..uploads.len());
        if uploads[cache] > 0.0 && !viewer.caches.contains(&cache) {
            viewer.caches.push(cache);
        }
    }
}

/// The part of `demand` that is left to the origin, in percent.
pub(super) fn load(served: f64, demand: f64) -> f64 {
    100.0 * (1.0 - served / demand).max(0.0)
}
