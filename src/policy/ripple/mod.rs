//! Ripple partitioning in one cache.

mod bands;
mod deliveries;
mod tally;
#[cfg(test)]
mod tests;

use std::time::Duration;

use self::bands::{BANDS, EDGES, band_of};
pub use self::deliveries::Deliveries;
use self::tally::Tally;
use super::{Entry, Partitioning, Request};
use crate::Segment;
use crate::plan::Partition;

/// Counts are halved each time that this many times the capacity has been asked for.
const MEMORY_IN_CAPACITIES: f64 = 32.0;
/// A band's mean size follows about this many entries.
const SIZES_AVERAGED: f64 = 64.0;
/// A period ends only after one request for every so many keys counted, which bounds the cost of
/// dividing per request.
const ROWS_PER_REQUEST: usize = 32;

/// Gives a cache's room to the highest bitrates that it can sustain to its viewers.
///
/// Each period it ranks the segments by requests times bitrate, fills the capacity from the top,
/// and guarantees each band of bitrates what it got. Bitrates that would reach viewers slower than
/// they play are guaranteed nothing, and live on idle room. So a cache near its viewers keeps high
/// bitrates, and one farther up keeps low ones. Any eviction policy works inside the partitions.
///
/// The highest sustainable bitrate is [set](Self::sustainable_kbps), or learned from
/// [`deliveries`](Self::deliveries). With neither, every bitrate counts as sustainable. The
/// strategy needs about 300 kB, whatever the size of the cache.
///
/// ```
/// use std::time::Duration;
/// use millpond::Cache;
/// use millpond::policy::{Lfu, Ripple};
///
/// let ripple = Ripple::new().period(Duration::from_secs(30));
/// let deliveries = ripple.deliveries();
/// let cache: Cache = Cache::builder(256 << 20).partitioning(ripple).eviction(Lfu::new).build()?;
///
/// // After sending a hit to a viewer:
/// deliveries.report(2500, 1_250_000, Duration::from_millis(900));
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[derive(Debug)]
pub struct Ripple {
    period: Duration,
    limit_kbps: u32,
    deliveries: Deliveries,
    tally: Tally,
    bands: [Band; BANDS],
    /// When the period began, which is at the first request or insert.
    began: Option<Duration>,
    /// The requests counted in this period.
    counted: usize,
    /// The bytes asked for since the counts were last halved.
    unaged_bytes: f64,
    /// The capacity and the top sustainable band of the last division.
    divided_for: Option<(u64, usize)>,
}

/// What has been stored in one band.
#[derive(Clone, Copy, Debug, Default)]
struct Band {
    entries: f64,
    mean_bytes: f64,
    mean_kbps: f64,
}

impl Band {
    fn is_used(&self) -> bool {
        self.entries > 0.0
    }

    fn note(&mut self, bytes: u64, kbps: u32) {
        self.entries = (self.entries + 1.0).min(SIZES_AVERAGED);
        self.mean_bytes += (bytes as f64 - self.mean_bytes) / self.entries;
        self.mean_kbps += (f64::from(kbps) - self.mean_kbps) / self.entries;
    }
}

impl Ripple {
    /// The strategy with a period of one minute and no known limit on the bitrate.
    pub fn new() -> Self {
        Self {
            period: Duration::from_secs(60),
            limit_kbps: u32::MAX,
            deliveries: Deliveries::default(),
            tally: Tally::default(),
            bands: [Band::default(); BANDS],
            began: None,
            counted: 0,
            unaged_bytes: 0.0,
            divided_for: None,
        }
    }

    /// Divides the capacity anew at the first insert after each `period`, one minute by default.
    /// A period that brought next to no requests runs on.
    #[must_use]
    pub fn period(mut self, period: Duration) -> Self {
        self.period = period;
        self
    }

    /// Takes no bitrate above `kbps` as sustainable, whatever deliveries are reported.
    #[must_use]
    pub fn sustainable_kbps(mut self, kbps: u32) -> Self {
        self.limit_kbps = kbps;
        self
    }

    /// The handle on which the host reports how long hits take to reach their viewers.
    pub fn deliveries(&self) -> Deliveries {
        self.deliveries.clone()
    }

    /// The highest band that is sustainable, or else the lowest with video in it.
    fn top_band(&self) -> usize {
        let rates = self.deliveries.rates();
        let mut video = (1..BANDS).filter(|&band| self.bands[band].is_used());
        let sustained = video.clone().rfind(|&band| {
            self.bands[band].mean_kbps <= rates[band].min(f64::from(self.limit_kbps))
        });
        sustained.or_else(|| video.next()).unwrap_or(0)
    }

    /// The bytes that each band gets when the most useful keys up to band `top` fill `capacity`.
    fn shares(&self, capacity: u64, top: usize) -> [u64; BANDS] {
        // Keys without a position, such as playlists, serve the viewers of every bitrate.
        let kbps = |band: usize| self.bands[if band == 0 { top } else { band }].mean_kbps;
        let mut ranked: Vec<(f64, usize)> = (self.tally.rows())
            .map(|row| (f64::from(row.requests), usize::from(row.band)))
            .filter(|&(_, band)| band <= top)
            .map(|(requests, band)| (requests * kbps(band), band))
            .collect();
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));

        let (mut shares, mut room) = ([0; BANDS], capacity);
        let scale = self.tally.scale();
        for (_, band) in ranked {
            let bytes = ((self.bands[band].mean_bytes * scale).ceil() as u64).min(room);
            shares[band] += bytes;
            room -= bytes;
        }
        shares
    }
}

impl Default for Ripple {
    fn default() -> Self {
        Self::new()
    }
}

impl Partitioning for Ripple {
    fn on_request(&mut self, request: &Request, now: Duration) {
        self.began.get_or_insert(now);
        let band = band_of(request.segment.map_or(0, Segment::kbps));
        self.unaged_bytes += self.bands[band].mean_bytes;
        self.counted += usize::from(self.tally.count(request.fingerprint, band as u8));
    }

    fn divide(&mut self, newcomer: &Entry, capacity: u64, now: Duration) -> Option<Vec<Partition>> {
        let kbps = newcomer.segment.map_or(0, Segment::kbps);
        self.bands[band_of(kbps)].note(newcomer.size, kbps);
        if now.saturating_sub(*self.began.get_or_insert(now)) < self.period {
            return None;
        }
        self.began = Some(now);
        let top = self.top_band();
        let little_news = self.counted * ROWS_PER_REQUEST < self.tally.rows().len();
        if little_news && self.divided_for == Some((capacity, top)) {
            return None;
        }
        self.counted = 0;
        self.divided_for = Some((capacity, top));

        let shares = self.shares(capacity, top);
        if self.unaged_bytes >= MEMORY_IN_CAPACITIES * capacity as f64 {
            self.unaged_bytes = 0.0;
            self.tally.age();
        }
        let used = (0..BANDS).filter(|&band| self.bands[band].is_used());
        Some(
            used.map(|band| Partition::new(EDGES[band], shares[band]))
                .collect(),
        )
    }
}
