//! What an edge counts of its fleet.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Debug, Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    pub(super) fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u64, Relaxed);
    }
}

macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// The state of one edge's membership, and totals since it joined.
        #[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
        #[non_exhaustive]
        pub struct FleetStats {
            /// The edges that it knows of, itself included once it has reached Redis.
            pub members: u64,
            /// The segments of which it holds coded fractions.
            pub shares: u64,
            /// The bytes of the capacity that those take.
            pub share_bytes: u64,
            /// The neighbours that it has chosen to take fractions from, any on trial included.
            pub neighbours: u64,
            /// Times that a neighbour on trial took the place of another.
            pub swaps: u64,
            $($(#[$doc])* pub $name: u64,)*
        }

        #[derive(Debug, Default)]
        pub(super) struct Counters {
            $(pub(super) $name: Counter,)*
        }

        impl Counters {
            pub(super) fn read(&self) -> FleetStats {
                FleetStats { $($name: self.$name.0.load(Relaxed),)* ..FleetStats::default() }
            }
        }
    };
}

counters! {
    /// Requests to the origin. The layer's count of that name also has those that neighbours answered.
    origin_requests,
    /// Body bytes received from the origin.
    origin_bytes,
    /// Misses that a neighbour answered.
    neighbour_responses,
    /// Body bytes received from neighbours, fractions included.
    neighbour_bytes,
    /// Times that a neighbour was found to be down.
    neighbour_failures,
    /// Misses that were rebuilt from fractions.
    rebuilt,
    /// Misses that turned to the origin because fractions were late.
    emergencies,
    /// Requests that were sent to another edge.
    redirects,
    /// Requests and handshakes at the edge-to-edge address that did not come from a member.
    refused,
    /// Purges from other edges.
    purges,
    /// Times that the cache was emptied because a purge may have been missed.
    resets,
    /// Plans applied.
    plans,
    /// Plans that were damaged or did not fit.
    plans_refused,
}
