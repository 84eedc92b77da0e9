//! What the disk tier reports about itself.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A total that only grows.
#[derive(Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    pub(super) fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }
}

macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// A disk tier's state, and its counts since it was opened.
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize))]
        #[non_exhaustive]
        pub struct DiskStats {
            /// The most bytes that the folder may take.
            pub capacity: u64,
            /// The bytes that it takes, in whole blocks and with the index.
            pub bytes: u64,
            /// The objects on disk.
            pub entries: u64,
            /// The bytes in memory that wait to be written.
            pub queued_bytes: u64,
            /// Whether the entries of an earlier run are still being read in.
            pub loading: bool,
            /// What has lately been wrong with the disk, if anything.
            pub trouble: Option<String>,
            $($(#[$doc])* pub $name: u64,)*
        }

        #[derive(Default)]
        pub(super) struct Counters {
            $(pub(super) $name: Counter,)*
        }

        impl Counters {
            pub(super) fn read(&self) -> DiskStats {
                DiskStats { $($name: self.$name.0.load(Relaxed),)* ..DiskStats::default() }
            }
        }
    };
}

counters! {
    /// Misses in memory that the disk served.
    hits,
    /// Misses in memory that it did not.
    misses,
    /// The bytes read from objects' files.
    read_bytes,
    /// The objects written.
    writes,
    /// The bytes written, the index's included.
    written_bytes,
    /// The objects that a policy or the write budget turned down.
    declined,
    /// The objects that were not written because the disk was too slow or failing.
    dropped,
    /// The objects that were evicted.
    evictions,
    /// The files that were missing or not what had been written. The index is one.
    damaged,
    /// The calls that the disk failed, or did not answer in time.
    errors,
}
