//! One cache on trace time, and its counts.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::Duration;

use bytes::Bytes;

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
        let clock = ManualClock::new();
        let builder = Cache::builder(capacity).entry_overhead(0).demand_rows(0);
        Ok(Self {
            cache: configure(builder).clock(clock.clone()).build()?,
            capacity,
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
        let hit = self.cache.get(&access.key).is_some();
        if !hit {
            self.store(access);
        }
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
    }
}

/// A value of `len` bytes, below 4 GiB, that costs neither memory nor a reference count.
fn zeros(len: usize) -> Bytes {
    static BY_BITS: [OnceLock<Vec<u8>>; 33] = [const { OnceLock::new() }; 33];
    let bits = usize::BITS - len.leading_zeros();
    let buffer = BY_BITS[bits as usize].get_or_init(|| vec![0; ((1u64 << bits) - 1) as usize]);
    Bytes::from_static(&buffer[..len])
}
