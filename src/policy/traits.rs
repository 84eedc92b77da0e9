//! The three questions that a cache asks its policies.

use std::time::Duration;

use super::{Entry, EntryId, Hops, Request};
use crate::plan::Partition;

/// Chooses which entry leaves when room is needed.
///
/// The cache makes one instance for each partition and calls it under its lock, so no method may
/// call into the cache. Requests are reported in batches, but on one thread all of them are
/// reported, in order, before the next change. Under contention some hits are dropped. Time never
/// runs backwards.
///
/// A faulty policy cannot break the cache. If it names no victim or an unknown one, the cache picks
/// one itself; if it panics, LRU takes its place. Both show in [`Stats::policy_faults`](crate::Stats::policy_faults).
///
/// ```
/// use std::collections::VecDeque;
/// use std::time::Duration;
/// use millpond::policy::{Entry, EntryId, Eviction};
/// use millpond::{Bytes, Cache};
///
/// #[derive(Default)]
/// struct Fifo(VecDeque<EntryId>);
///
/// impl Eviction for Fifo {
///     fn on_insert(&mut self, id: EntryId, _: &Entry, _: Duration) {
///         self.0.push_back(id);
///     }
///     fn on_hit(&mut self, _: EntryId, _: Duration) {}
///     fn on_remove(&mut self, id: EntryId, _: &Entry) {
///         self.0.retain(|&other| other != id);
///     }
///     fn victim(&mut self, _: Duration) -> Option<EntryId> {
///         self.0.front().copied()
///     }
/// }
///
/// let cache: Cache<u64> = Cache::builder(8).entry_overhead(0).eviction(Fifo::default).build()?;
/// for key in [1, 2, 3] {
///     cache.insert(key, Bytes::from("moof"))?;
/// }
/// assert!(cache.get(&1).is_none() && cache.get(&2).is_some());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Eviction: Send + 'static {
    /// `entry` was stored as `id`, which no other entry of this policy has now.
    fn on_insert(&mut self, id: EntryId, entry: &Entry, now: Duration);

    /// `id`, which was inserted and not yet removed, was asked for and served.
    fn on_hit(&mut self, id: EntryId, now: Duration);

    /// Hits that came together, in order. By default each goes to [`on_hit`](Self::on_hit).
    fn on_hits(&mut self, ids: &[EntryId], now: Duration) {
        ids.iter().for_each(|&id| self.on_hit(id, now));
    }

    /// A request found nothing that this policy tracks: it missed, or it hit an entry that a plan
    /// holds. An insert may follow, and an insert may come without a request.
    fn on_miss(&mut self, request: &Request, now: Duration) {
        let _ = (request, now);
    }

    /// `id` left, and may be given out again. Evictions come here too, unless the policy has an
    /// [`on_evict`](Self::on_evict) of its own.
    fn on_remove(&mut self, id: EntryId, entry: &Entry);

    /// `id` was evicted. A policy that remembers its victims does so here. By default it goes to
    /// [`on_remove`](Self::on_remove).
    fn on_evict(&mut self, id: EntryId, entry: &Entry) {
        self.on_remove(id, entry);
    }

    /// `id` was given new bytes and is now `entry`. By default it starts afresh.
    fn on_replace(&mut self, id: EntryId, old: &Entry, entry: &Entry, now: Duration) {
        self.on_remove(id, old);
        self.on_insert(id, entry, now);
    }

    /// The partition may now grow to `bytes`. This is also the first call that a policy gets.
    fn on_resize(&mut self, bytes: u64) {
        let _ = bytes;
    }

    /// Proposes the next entry to evict, and keeps it until [`on_evict`](Self::on_evict): the
    /// admission policy may yet refuse the newcomer.
    fn victim(&mut self, now: Duration) -> Option<EntryId>;

    /// The hits that `entry`, which is not stored, would get before its eviction if it were
    /// inserted now; 0 if it would be the next victim.
    ///
    /// A disk tier writes what is worth most by this. With `None`, the default, it goes by how often
    /// the key was asked for, and only where writes are limited.
    fn expected_hits(&mut self, entry: &Entry, now: Duration) -> Option<f32> {
        let _ = (entry, now);
        None
    }

    /// A cheap guess at a victim to come, whose memory the cache then loads early. It asks after each
    /// eviction, and the third victim from now is the best answer. It changes only speed.
    fn likely_victim(&self) -> Option<EntryId> {
        None
    }

    /// About the most memory that the policy's tables take for each entry. The cache asks once, and
    /// holds fewer entries if tables would take its heap far past its capacity. The default is 0.
    fn bytes_per_entry(&self) -> usize {
        0
    }

    /// Work that the policy has put off, and that needs no lock of the cache.
    ///
    /// The cache asks often. It runs the work on the same thread once it has released its lock, so
    /// other threads use the cache and this policy meanwhile, and two pieces may run at once. A
    /// panic in it is caught. A policy must not count on being asked. The default is `None`.
    fn deferred_work(&mut self) -> Option<Box<dyn FnOnce() + Send>> {
        None
    }

    /// A policy that tracks no entry, but knows what this one has learned about the traffic.
    ///
    /// The cache replaces its policies when it compacts its tables and when the edges of its
    /// partitions change. A new partition gets the successor of the policy that had most of its
    /// `entries`, whose number is an estimate. They move over one by one, under new ids, while
    /// requests go on. With `None`, the default, it gets a new policy.
    fn successor(&self, entries: usize) -> Option<Box<dyn Eviction>> {
        let _ = entries;
        None
    }

    /// Whether victims are now chosen by where viewers are, for
    /// [`Stats::following_viewers`](crate::Stats::following_viewers). The default is false.
    fn follows_viewers(&self) -> bool {
        false
    }
}

/// Decides whether a newcomer is stored at all.
///
/// A cache has one instance, called as an [`Eviction`] is. It is not asked about a key that is
/// already stored or that a plan holds. After a panic everything is admitted.
///
/// ```
/// use std::time::Duration;
/// use millpond::policy::{Admission, Candidate};
/// use millpond::{Bytes, Cache, Refused, Segment};
///
/// struct OnlyOpenings;
///
/// impl Admission for OnlyOpenings {
///     fn admit(&mut self, candidate: &Candidate, _: Duration) -> bool {
///         candidate.entry.segment.is_none_or(|segment| segment.index() < 10)
///     }
/// }
///
/// let cache: Cache = Cache::builder(1 << 20).admission(OnlyOpenings).build()?;
/// let insert = |index| cache.insert(Segment::new(7, 2500, index), Bytes::from("moof"));
/// assert_eq!((insert(0), insert(41)), (Ok(()), Err(Refused::NotAdmitted)));
/// # Ok::<(), millpond::BuildError>(())
/// ```
pub trait Admission: Send + 'static {
    /// A key was asked for, whether it hit or missed.
    fn on_request(&mut self, request: &Request, now: Duration) {
        let _ = (request, now);
    }

    /// Whether to store `candidate`. Nothing has been evicted for it yet.
    fn admit(&mut self, candidate: &Candidate, now: Duration) -> bool;
}

/// A newcomer that an [`Admission`] policy is asked about.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The newcomer. For a stream of unknown length, its size is what is known so far.
    pub entry: Entry,
    /// The first entry that would be evicted for it, or `None` if it fits in free room.
    pub victim: Option<Entry>,
    /// How far it has come, if the host said so.
    pub hops: Option<Hops>,
    /// How many entries the cache holds, to size a policy's tables by.
    pub residents: usize,
}

impl Candidate {
    /// A newcomer that would evict `victim`, for testing a policy without a cache.
    pub fn new(entry: Entry, victim: Option<Entry>) -> Self {
        Self {
            entry,
            victim,
            hops: None,
            residents: 0,
        }
    }
}

/// Re-divides a cache's budget among bitrates while it serves.
///
/// A cache has at most one instance, called as an [`Eviction`] is. After a panic, or an answer
/// that does not fit, the partitions stay as they are.
///
/// ```
/// use std::time::Duration;
/// use millpond::plan::Partition;
/// use millpond::policy::{Entry, Partitioning, Request};
/// use millpond::{Bytes, Cache, Segment};
///
/// /// Guarantees half of the capacity, whatever that is now, to bitrates up to 1 Mbit/s.
/// struct HalfForLow(u64);
///
/// impl Partitioning for HalfForLow {
///     fn on_request(&mut self, _: &Request, _: Duration) {}
///     fn divide(&mut self, _: &Entry, capacity: u64, _: Duration) -> Option<Vec<Partition>> {
///         let changed = std::mem::replace(&mut self.0, capacity) != capacity;
///         changed.then(|| vec![Partition::new(1000, capacity / 2), Partition::new(u32::MAX, 0)])
///     }
/// }
///
/// let cache: Cache = Cache::builder(2 << 20).partitioning(HalfForLow(0)).build()?;
/// cache.insert(Segment::new(7, 2500, 41), Bytes::from("moof"))?;
/// assert_eq!(cache.stats().partitions[0].share, 1 << 20);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Partitioning: Send + 'static {
    /// A key was asked for, whether it hit or missed.
    fn on_request(&mut self, request: &Request, now: Duration);

    /// `newcomer` is about to be stored: returns new partitions for `capacity` bytes, or `None` to
    /// keep the present ones.
    ///
    /// New shares and ceilings are cheap. New band edges visit every entry in one go and
    /// [replace](Eviction::successor) the eviction policies, so change those rarely.
    fn divide(&mut self, newcomer: &Entry, capacity: u64, now: Duration) -> Option<Vec<Partition>>;
}
