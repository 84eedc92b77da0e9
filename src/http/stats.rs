//! What the layer counts.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use http::StatusCode;

use super::video::PlacedBy;
use crate::Stats;
use crate::disk::DiskStats;

/// The upper ends of the buckets that the origin's delays are counted in.
const DELAY_BOUNDS_MS: [u64; 12] = [
    5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000,
];

/// A total that only grows.
#[derive(Debug, Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    pub(super) fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Totals since a [`CacheLayer`](super::CacheLayer) was built.
        ///
        /// A request that gets the origin's or the cache's answer is counted in one of `hits`,
        /// `misses`, `collapsed`, `revalidated`, `stale` and `bypassed`, as its head is sent.
        /// One that is well formed is counted in one of the `placed_by_` totals or in `unplaced`.
        /// [`Stats::following_viewers`] in `store` says whether the policy gains from positions.
        #[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
        #[non_exhaustive]
        pub struct HttpStats {
            /// The store underneath. Its hits and misses count lookups, slices included.
            pub store: Stats,
            /// The disk below it, if there is one.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub disk: Option<DiskStats>,
            /// The memory that what is now remembered of manifests takes.
            pub catalogue_bytes: u64,
            /// A histogram of the time to the head of the origin's answers: for each of some
            /// rising delays, how many took at most that long.
            pub origin_delays: Vec<(Duration, u64)>,
            $($(#[$doc])* pub $name: u64,)*
        }

        #[derive(Debug, Default)]
        pub(super) struct Counters {
            delays: [Counter; DELAY_BOUNDS_MS.len()],
            $(pub(super) $name: Counter,)*
        }

        impl Counters {
            pub(super) fn read(&self, store: Stats, catalogue_bytes: u64) -> HttpStats {
                let origin_delays = self.delays();
                HttpStats { store, disk: None, catalogue_bytes, origin_delays, $($name: self.$name.get(),)* }
            }
        }
    };
}

counters! {
    /// Requests from viewers.
    requests,
    /// Requests answered from memory or disk alone.
    hits,
    /// Requests that fetched a response.
    misses,
    /// Requests that shared another's fetch.
    collapsed,
    /// Requests answered from the store after the origin said 304.
    revalidated,
    /// Requests answered with a stale response, during a refresh or in place of an error.
    stale,
    /// Requests passed on as they were.
    bypassed,
    /// Body bytes handed to the server for viewers.
    served_bytes,
    /// Requests to the inner service, those that fetch ahead included.
    origin_requests,
    /// Body bytes received from the inner service.
    origin_bytes,
    /// Requests to the inner service that failed, timed out or broke off.
    origin_errors,
    /// Answers of the origin with a status below 300. A fleet's neighbours are not the origin.
    origin_2xx,
    /// Answers of the origin that redirect, or say 304.
    origin_3xx,
    /// Answers of the origin with a status from 400 to 499.
    origin_4xx,
    /// Answers of the origin with a status of 500 or more, also those that no viewer saw.
    origin_5xx,
    /// The time that the heads of all those answers took, in microseconds.
    origin_delay_micros,
    /// Segments fetched ahead for a plan.
    fetched_ahead,
    /// Requests whose position came from the host's own mapping.
    placed_by_host,
    /// Requests for manifests, and for what they list.
    placed_by_manifest,
    /// Requests whose position was guessed from the URL, with a bitrate and a track from CMCD.
    placed_by_hint,
    /// Requests whose position was guessed from the URL alone.
    placed_by_guess,
    /// Requests that got no position, and are cached by recency and frequency.
    unplaced,
}

impl Counters {
    pub(super) fn note_answer(&self, status: StatusCode, delay: Duration) {
        let class = match status.as_u16() {
            ..300 => &self.origin_2xx,
            300..400 => &self.origin_3xx,
            400..500 => &self.origin_4xx,
            500.. => &self.origin_5xx,
        };
        class.add(1);
        self.origin_delay_micros.add(delay.as_micros() as u64);
        let mut buckets = DELAY_BOUNDS_MS.iter().zip(&self.delays);
        if let Some((_, bucket)) = buckets.find(|(ms, _)| delay <= Duration::from_millis(**ms)) {
            bucket.add(1);
        }
    }

    fn delays(&self) -> Vec<(Duration, u64)> {
        let mut sum = 0;
        let up_to = |(&ms, bucket): (&u64, &Counter)| {
            sum += bucket.get();
            (Duration::from_millis(ms), sum)
        };
        DELAY_BOUNDS_MS
            .iter()
            .zip(&self.delays)
            .map(up_to)
            .collect()
    }

    pub(super) fn placed(&self, by: Option<PlacedBy>) -> &Counter {
        match by {
            Some(PlacedBy::Host) => &self.placed_by_host,
            Some(PlacedBy::Manifest) => &self.placed_by_manifest,
            Some(PlacedBy::Hint) => &self.placed_by_hint,
            Some(PlacedBy::Guess) => &self.placed_by_guess,
            None => &self.unplaced,
        }
    }
}
