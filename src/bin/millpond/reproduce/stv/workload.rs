//! The paper's viewers: each plays one live stream in order, at a fixed lag.

use std::ops::Range;
use std::time::Duration;

use millpond::Segment;
use millpond::replay::Access;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, Zipf};

use crate::reproduce::Claim;

pub(super) const SEGMENT_SECONDS: f64 = 5.0;
const STAY_SECONDS: f64 = 120.0;
/// The index of the segment that is made at time 0.
const FIRST_INDEX: f64 = 1000.0;

pub(super) struct LiveWorkload {
    pub(super) channels: u32,
    pub(super) ladder: &'static [u32],
    /// How many watch at once, on average.
    pub(super) viewers: f64,
    pub(super) lag: Range<f64>,
    pub(super) servers: usize,
    pub(super) seconds: f64,
}

pub(super) fn size(segment: Segment) -> u64 {
    (f64::from(segment.kbps()) * 125.0 * SEGMENT_SECONDS) as u64
}

impl LiveWorkload {
    /// `claims`, each saying what this workload assumes.
    pub(super) fn stated_in(&self, claims: Vec<Claim>) -> Vec<Claim> {
        let Range { start, end } = self.lag;
        let assumed = format!("viewers lag {start} to {end} s behind live, evenly spread");
        claims.into_iter().map(|it| it.assuming(&assumed)).collect()
    }

    /// Each request with its server, in time order. The workload is at full size from time 0.
    pub(super) fn requests(&self, seed: u64) -> Vec<(usize, Access)> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let zipf = Zipf::new(self.channels.into(), 1.2).expect("there is a channel");
        let (mut requests, mut arrival) = (Vec::new(), -STAY_SECONDS);
        while arrival < self.seconds {
            arrival += random.sample::<f64, _>(Exp1) * STAY_SECONDS / self.viewers;
            let channel = random.sample(zipf) as u64;
            let kbps = self.ladder[random.random_range(0..self.ladder.len())];
            let server = random.random_range(0..self.servers);
            let lag = random.random_range(self.lag.clone());
            let first = ((arrival.max(0.0) - lag) / SEGMENT_SECONDS).ceil() as i32;
            let due = (first..).map(|j| (f64::from(j), f64::from(j) * SEGMENT_SECONDS + lag));
            for (j, time) in
                due.take_while(|due| due.1 < (arrival + STAY_SECONDS).min(self.seconds))
            {
                let segment = Segment::new(channel, kbps, (FIRST_INDEX + j) as u64);
                let time = Duration::from_secs_f64(time.max(0.0));
                requests.push((server, Access::new(time, segment, size(segment))));
            }
        }
        requests.sort_by_key(|request| request.1.time);
        requests
    }
}
