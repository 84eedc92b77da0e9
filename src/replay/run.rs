//! One cache on trace time, and its counts.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::Duration;

use bytes::Bytes;

use super::drive::{DiskModel, Modelled};
use super::{Access, TraceKey};
use crate::{BuildError, Builder, Cache, Key, ManualClock};

/// Past this many distinct bitrates, a new one is counted with the power of two below it.
const MAX_BITRATES: usize = 1024;

/// Requests and bytes, and how many of them the cache served.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Hits and misses together.
    pub requests: u64,
    /// The requests that the cache served.
    pub hits: u64,
    /// The bytes asked for.
    pub bytes: u64,
    /// The bytes of the requests that missed.
    pub miss_bytes: u64,
    /// The part of `hits` that a [disk](Replay::with_disk) served.
    pub disk_hits: u64,
    /// The bytes written to that disk.
    pub written_bytes: u64,
}

impl Tally {
    /// The share of requests that hit, or 0 if there were none.
    pub fn hit_ratio(&self) -> f64 {
        self.hits as f64 / self.requests.max(1) as f64
    }

    /// The share of bytes that missed, or 0 if there were none.
    pub fn byte_miss_ratio(&self) -> f64 {
        self.miss_bytes as f64 / self.bytes.max(1) as f64
    }

    fn count(&mut self, bytes: u64, hit: bool) {
        self.requests += 1;
        self.hits += u64::from(hit);
        self.bytes = self.bytes.saturating_add(bytes);
        self.miss_bytes = self.miss_bytes.saturating_add(if hit { 0 } else { bytes });
    }
}

/// A cache that is fed a trace: each request is a `get`, and each miss an `insert`.
///
/// Values are slices of untouched memory, so a terabyte cache takes only its index in memory.
/// The [module](super) has an example.
#[derive(Debug)]
pub struct Replay {
    cache: Cache<TraceKey>,
    disk: Option<Modelled>,
    /// The size of the larger tier.
    capacity: u64,
    clock: ManualClock,
    start: Option<Duration>,
    now: Duration,
    tally: Tally,
    by_bitrate: BTreeMap<u32, Tally>,
}

impl Replay {
    /// Builds an empty cache of `capacity` bytes, whose policies `configure` chooses.
    ///
    /// The builder comes with no overhead per entry and no demand reports, and `configure` may
    /// change both. The clock is the replay's own.
    ///
    /// # Errors
    ///
    /// If the cache cannot be built as configured.
    pub fn new(
        capacity: u64,
        configure: impl FnOnce(Builder<TraceKey>) -> Builder<TraceKey>,
    ) -> Result<Self, BuildError> {
        Self::build(capacity, None, configure)
    }

    /// As [`new`](Self::new), with a disk below the cache. A hit is then one in either tier.
    ///
    /// ```
    /// use millpond::replay::{DiskModel, Kind, Replay, Workload};
    ///
    /// let disk = DiskModel::new(64 << 30).writes_per_byte_served(0.1);
    /// let mut replay = Replay::with_disk(1 << 30, disk, |cache| cache)?;
    /// for access in Workload::new(Kind::Vod).requests().take(20_000) {
    ///     replay.request(&access);
    /// }
    /// let tally = replay.tally();
    /// assert!(tally.disk_hits > 0 && tally.written_bytes <= tally.bytes / 10);
    /// # Ok::<(), millpond::BuildError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the cache cannot be built as configured.
    pub fn with_disk(
        capacity: u64,
        disk: DiskModel,
        configure: impl FnOnce(Builder<TraceKey>) -> Builder<TraceKey>,
    ) -> Result<Self, BuildError> {
        Self::build(capacity, Some(disk), configure)
    }

    fn build(
        capacity: u64,
        disk: Option<DiskModel>,
        configure: impl FnOnce(Builder<TraceKey>) -> Builder<TraceKey>,
    ) -> Result<Self, BuildError> {
        let clock = ManualClock::new();
        let builder = Cache::builder(capacity).entry_overhead(0).demand_rows(0);
        let builder = configure(builder).clock(clock.clone());
        let disk = disk.map(|disk| disk.below(&builder)).transpose()?;
        let cache = builder.build()?;
        disk.iter().for_each(|disk| disk.watch(&cache));
        Ok(Self {
            cache,
            capacity: capacity.max(disk.as_ref().map_or(0, |disk| disk.capacity)),
            disk,
            clock,
            start: None,
            now: Duration::ZERO,
            tally: Tally::default(),
            by_bitrate: BTreeMap::new(),
        })
    }

    /// Plays one request, and says whether it hit.
    ///
    /// The cache's clock starts at the first request, and stands still while a trace runs backwards.
    pub fn request(&mut self, access: &Access) -> bool {
        self.advance(access.time);
        let in_memory = self.cache.get(&access.key).is_some();
        let on_disk = (self.disk.as_ref()).is_some_and(|disk| disk.request(access));
        let hit = in_memory || on_disk;
        if !in_memory {
            self.store(access);
        }
        self.tally.disk_hits += u64::from(on_disk && !in_memory);
        self.tally.count(access.bytes, hit);
        if let Some(segment) = access.key.segment() {
            let mut kbps = segment.kbps();
            if self.by_bitrate.len() >= MAX_BITRATES && !self.by_bitrate.contains_key(&kbps) {
                kbps = 1 << kbps.max(1).ilog2();
            }
            let tally = self.by_bitrate.entry(kbps).or_default();
            tally.count(access.bytes, hit);
        }
        hit
    }

    /// Offers the cache an object that nobody asked for yet. It is in no tally.
    pub fn prefetch(&mut self, access: &Access) {
        self.advance(access.time);
        self.store(access);
    }

    /// The counts so far.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// The trace's time from the first request to the latest.
    pub fn elapsed(&self) -> Duration {
        self.now
    }

    /// The counts so far of the requests with a position, by bitrate in kbit/s.
    pub fn by_bitrate(&self) -> &BTreeMap<u32, Tally> {
        &self.by_bitrate
    }

    /// The cache, to read its statistics or its demand, or to apply a plan.
    pub fn cache(&self) -> &Cache<TraceKey> {
        &self.cache
    }

    fn advance(&mut self, time: Duration) {
        let start = *self.start.get_or_insert(time);
        self.now = self.now.max(time.saturating_sub(start));
        self.clock.set(self.now);
    }

    fn store(&mut self, access: &Access) {
        if access.bytes > self.capacity.min(Access::MAX_BYTES) {
            return;
        }
        // A refusal is the policy's choice, and shows as later misses.
        let _ = self.cache.insert(access.key, zeros(access.bytes as usize));
        let written = self.disk.as_ref().map_or(0, Modelled::write_evicted);
        self.tally.written_bytes = self.tally.written_bytes.saturating_add(written);
    }
}

/// A value of `len` bytes, below 4 GiB, that costs neither memory nor a reference count.
fn zeros(len: usize) -> Bytes {
    static BY_BITS: [OnceLock<Vec<u8>>; 33] = [const { OnceLock::new() }; 33];
    let bits = usize::BITS - len.leading_zeros();
    let buffer = BY_BITS[bits as usize].get_or_init(|| vec![0; ((1u64 << bits) - 1) as usize]);
    Bytes::from_static(&buffer[..len])
}
