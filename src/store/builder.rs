//! A cache's settings.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::core::Settings;
use super::outbox::Listener;
use super::shared::Shared;
use super::sync::cores;
use super::time::Time;
use super::{BuildError, Cache, Removal};
use crate::clock::nanos;
use crate::plan::{ENTRY_OVERHEAD_BYTES, Partition};
use crate::policy::{Admission, Eviction, MakeEviction, Partitioning, Strategy};
use crate::{Clock, Key, Meta, Preset, Segment};

const MOST_SHARDS: usize = 1024;

/// The settings of a [`Cache`], from [`Cache::builder`].
///
/// ```
/// use millpond::{Cache, ManualClock, Preset};
///
/// let cache: Cache = Cache::builder(256 << 20)
///     .preset(Preset::S3Fifo)
///     .clock(ManualClock::new())
///     .on_removal(|gone| println!("{} left: {:?}", gone.key, gone.cause))
///     .build()?;
/// assert_eq!(cache.stats().capacity, 256 << 20);
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[must_use]
pub struct Builder<K = Segment, M = ()> {
    capacity: u64,
    preset: Preset,
    eviction: Option<MakeEviction>,
    admission: Option<Box<dyn Admission>>,
    partitioning: Option<Box<dyn Partitioning>>,
    partitions: Vec<Partition>,
    clock: Option<Arc<dyn Clock>>,
    shards: usize,
    overhead: u64,
    demand_rows: usize,
    most_entries: usize,
    ttl: Duration,
    idle: Duration,
    listener: Option<Listener<K, M>>,
}

impl<K: Key, M: Meta> Cache<K, M> {
    /// Starts a cache of `capacity` bytes.
    pub fn builder(capacity: u64) -> Builder<K, M> {
        Builder::new(capacity)
    }
}

impl<K: Key, M: Meta> Builder<K, M> {
    fn new(capacity: u64) -> Self {
        Self {
            capacity,
            preset: Preset::default(),
            eviction: None,
            admission: None,
            partitioning: None,
            partitions: Vec::new(),
            clock: None,
            shards: (8 * cores()).min(MOST_SHARDS),
            overhead: ENTRY_OVERHEAD_BYTES,
            demand_rows: 0,
            most_entries: usize::MAX,
            ttl: Duration::MAX,
            idle: Duration::MAX,
            listener: None,
        }
    }

    /// Chooses the policies; the default is [`Preset::default`]. [`eviction`](Self::eviction),
    /// [`admission`](Self::admission) and [`partitioning`](Self::partitioning) each replace one
    /// part of it, whatever the order of the calls.
    pub fn preset(mut self, preset: Preset) -> Self {
        self.preset = preset;
        self
    }

    /// Evicts by the policies that `make` returns, one for each partition. It is called again when
    /// the bands' edges change, and when the cache compacts its tables after losing most entries. A
    /// policy that has a [successor](Eviction::successor) is then followed by that one.
    pub fn eviction<E: Eviction>(mut self, make: impl Fn() -> E + Send + 'static) -> Self {
        self.eviction = Some(Strategy::evicting(make).eviction);
        self
    }

    /// Lets `policy` refuse newcomers.
    pub fn admission(mut self, policy: impl Admission) -> Self {
        self.admission = Some(Box::new(policy));
        self
    }

    /// Lets `policy` re-divide the budget among bitrates while the cache serves.
    pub fn partitioning(mut self, policy: impl Partitioning) -> Self {
        self.partitioning = Some(Box::new(policy));
        self
    }

    /// Divides the budget by bitrate. By default all bitrates share it.
    pub fn partitions(mut self, partitions: impl IntoIterator<Item = Partition>) -> Self {
        self.partitions = partitions.into_iter().collect();
        self
    }

    /// Stores at most `count` entries, beside the limit in bytes. Streams count once they are whole.
    pub fn max_entries(mut self, count: usize) -> Self {
        self.most_entries = count;
        self
    }

    /// Serves each value for only `ttl` from when it is stored, unless it has
    /// [one of its own](crate::InsertOptions::ttl). By default values do not expire.
    pub fn time_to_live(mut self, ttl: Duration) -> Self {
        self.ttl = ttl;
        self
    }

    /// Also lets a value expire once nobody has asked for it for `idle`. A peek does not count.
    pub fn time_to_idle(mut self, idle: Duration) -> Self {
        self.idle = idle;
        self
    }

    /// Runs expiry and policies on `clock`, in place of the monotonic system clock.
    pub fn clock(mut self, clock: impl Clock) -> Self {
        self.clock = Some(Arc::new(clock));
        self
    }

    /// Splits the index into `count` shards, from 1 to 1,024, rounded up to a power of two. The
    /// default is eight per core. The budget is never split, so this changes only speed.
    pub fn shards(mut self, count: usize) -> Self {
        self.shards = count;
        self
    }

    /// Charges each entry `bytes` beyond its value and [key](Key::heap_bytes). The default, 128,
    /// covers the store's own tables; 0 makes the capacity count values alone.
    pub fn entry_overhead(mut self, bytes: u64) -> Self {
        self.overhead = bytes;
        self
    }

    /// Counts requests for up to `rows` segments per period, for [`Cache::demand`]. A row takes up
    /// to 128 bytes outside the budget. The default, 0, counts none and keeps hits cheapest.
    pub fn demand_rows(mut self, rows: usize) -> Self {
        self.demand_rows = rows;
        self
    }

    /// Calls `listener` for each entry that leaves, on the thread that removed it and outside every
    /// lock, so it may use the cache. If it panics, the cache and later events go on. Dropping the
    /// cache tells it nothing.
    pub fn on_removal(mut self, listener: impl Fn(Removal<K, M>) + Send + Sync + 'static) -> Self {
        self.listener = Some(Box::new(listener));
        self
    }

    /// The partitions, if all settings can be used.
    pub(crate) fn check(&self) -> Result<Vec<Partition>, BuildError> {
        if !(1..=MOST_SHARDS).contains(&self.shards) {
            return Err(BuildError::Shards { count: self.shards });
        }
        Partition::checked(&self.partitions, self.capacity).map_err(BuildError::Partitions)
    }

    /// Checks the settings and makes the cache.
    pub fn build(self) -> Result<Cache<K, M>, BuildError> {
        let partitions = self.check()?;
        let preset = self.preset.strategy();
        let settings = Settings {
            capacity: self.capacity,
            partitions,
            strategy: Strategy {
                eviction: self.eviction.unwrap_or(preset.eviction),
                admission: self.admission.or(preset.admission),
                partitioning: self.partitioning.or(preset.partitioning),
            },
            time: self
                .clock
                .map_or_else(|| Time::System(Instant::now()), Time::Given),
            shards: self.shards.next_power_of_two(),
            overhead: self.overhead,
            demand_rows: self.demand_rows,
            most_entries: self.most_entries,
            ttl: nanos(self.ttl),
            idle: nanos(self.idle),
        };
        Ok(Cache {
            shared: Arc::new(Shared::new(settings, self.listener)),
        })
    }
}

#[cfg(feature = "disk")]
impl<K: Key, M: Meta> Builder<K, M> {
    pub(crate) fn capacity(&self) -> u64 {
        self.capacity
    }

    /// The books of a tier of `capacity` below this cache, with the `policies` of another builder.
    /// It has this one's clock and time to idle.
    pub(crate) fn lower<R: Meta>(&self, capacity: u64, policies: Builder) -> Builder<K, R> {
        Builder {
            preset: policies.preset,
            eviction: policies.eviction,
            admission: policies.admission,
            partitioning: policies.partitioning,
            most_entries: policies.most_entries,
            clock: self.clock.clone(),
            idle: self.idle,
            overhead: 0,
            ..Builder::new(capacity)
        }
    }

    pub(crate) fn division(&self) -> (Preset, &[Partition]) {
        (self.preset, &self.partitions)
    }
}

impl<K, M> fmt::Debug for Builder<K, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Builder");
        fields
            .field("capacity", &self.capacity)
            .field("preset", &self.preset)
            .finish_non_exhaustive()
    }
}
