//! What the layer counts.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::video::PlacedBy;
use crate::Stats;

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
            /// The memory that what is now remembered of manifests takes.
            pub catalogue_bytes: u64,
            $($(#[$doc])* pub $name: u64,)*
        }

        #[derive(Debug, Default)]
        pub(super) struct Counters {
            $(pub(super) $name: Counter,)*
        }

        impl Counters {
            pub(super) fn read(&self, store: Stats, catalogue_bytes: u64) -> HttpStats {
                HttpStats { store, catalogue_bytes, $($name: self.$name.get(),)* }
            }
        }
    };
}

counters! {
    /// Requests from viewers.
    requests,
    /// Requests answered from the store alone.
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
