//! The settings of the layer.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::key::{Naming, ObjectKey};
use super::layer::CacheLayer;
use super::manifests::Manifests;
use super::prefetch::Prefetch;
use super::rules::control::{MAX_SECONDS, duration};
use super::settings::Settings;
use super::storage::Storage;
use super::storage::head::Head;
use super::video::{Catalogue, Mapping, Placer};
use crate::disk::Disk;
use crate::disk::persist::encoded;
use crate::policy::{Admission, Eviction, Partitioning};
use crate::{BuildError, Builder, Cache, Preset, Segment};

const MIN_SLICE_BYTES: u64 = 16 << 10;
const MAX_SLICE_BYTES: u64 = 1 << 20;
const MIN_ALLOWANCE_BYTES: u64 = 32 << 20;

/// Sets up a [`CacheLayer`].
///
/// ```
/// use millpond::Preset;
/// use millpond::http::CacheLayer;
///
/// let layer = CacheLayer::builder(1 << 30)
///     .preset(Preset::S3Fifo)
///     .ignore_query_param("token")
///     .build()?;
/// assert_eq!(layer.stats().requests, 0);
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[must_use = "call `build` to get the layer"]
pub struct CacheLayerBuilder {
    store: Builder<ObjectKey, Arc<Head>>,
    disk: Option<Disk>,
    settings: Settings,
    naming: Naming,
    mapping: Option<Mapping>,
    allowance: u64,
    catalogue_bytes: usize,
    fetches_per_second: u32,
}

impl CacheLayer {
    /// A layer that stores at most `capacity` bytes, with every setting at its default.
    pub fn new(capacity: u64) -> Result<Self, BuildError> {
        Self::builder(capacity).build()
    }

    /// Starts a layer that stores at most `capacity` bytes of bodies, header fields and keys.
    pub fn builder(capacity: u64) -> CacheLayerBuilder {
        CacheLayerBuilder {
            store: Cache::builder(capacity),
            disk: None,
            settings: Settings {
                capacity,
                slice_bytes: 1
                    << (capacity / 8)
                        .clamp(MIN_SLICE_BYTES, MAX_SLICE_BYTES)
                        .ilog2(),
                media_lifetime: Duration::from_secs(600),
                playlist_lifetime: Duration::ZERO,
                origin_timeout: Duration::from_secs(30),
                ignores_cookies: false,
            },
            fetches_per_second: 20,
            naming: Naming::default(),
            mapping: None,
            allowance: (capacity / 8).max(MIN_ALLOWANCE_BYTES),
            catalogue_bytes: Catalogue::DEFAULT_BYTES,
        }
    }
}

impl CacheLayerBuilder {
    /// The policies of the store, as in [`Builder::preset`].
    pub fn preset(mut self, preset: Preset) -> Self {
        self.store = self.store.preset(preset);
        self
    }

    /// Replaces the preset's eviction policy, as in [`Builder::eviction`].
    pub fn eviction<E: Eviction>(mut self, make: impl Fn() -> E + Send + 'static) -> Self {
        self.store = self.store.eviction(make);
        self
    }

    /// Replaces the preset's admission policy, as in [`Builder::admission`]. It is shown
    /// [hops](crate::policy::Hops), from the request's `Via` and the response's `Cache-Status`.
    pub fn admission(mut self, admission: impl Admission) -> Self {
        self.store = self.store.admission(admission);
        self
    }

    /// Replaces the preset's partitioning, as in [`Builder::partitioning`].
    pub fn partitioning(mut self, partitioning: impl Partitioning) -> Self {
        self.store = self.store.partitioning(partitioning);
        self
    }

    /// Puts `disk` below memory. Call [`CacheLayer::flush`] before the process ends.
    ///
    /// Give the disk a [label](crate::disk::DiskBuilder::label) that names the origin. It is also
    /// emptied if the query parameters, host or cookies that the layer ignores have changed.
    ///
    /// ```
    /// use millpond::disk::Disk;
    /// use millpond::http::CacheLayer;
    ///
    /// # let folder = tempfile::tempdir()?;
    /// let layer = CacheLayer::builder(1 << 30).disk(Disk::open(folder.path(), 500 << 30)?).build()?;
    /// assert_eq!(layer.stats().disk.unwrap().entries, 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn disk(mut self, disk: Disk) -> Self {
        self.disk = Some(disk);
        self
    }

    /// The most rows of a [`demand`](CacheLayer::demand) report, as in
    /// [`Builder::demand_rows`].
    pub fn demand_rows(mut self, rows: usize) -> Self {
        self.store = self.store.demand_rows(rows);
        self
    }

    /// Leaves a query parameter out of the key. The origin still gets it on a miss.
    ///
    /// Manifests, redirects and other text may repeat it in their links, so they are shared only
    /// among viewers who send the same value.
    ///
    /// A hit does not check it, so a token that grants access must be checked in front of the
    /// layer. `CMCD` is always left out, and the `_HLS_` parameters never are.
    pub fn ignore_query_param(mut self, name: impl Into<String>) -> Self {
        self.naming.ignored_params.push(name.into());
        self
    }

    /// Leaves the scheme and host out of the key, for an inner service that answers alike under
    /// every name.
    pub fn ignore_host(mut self) -> Self {
        self.naming.ignore_host = true;
        self
    }

    /// Shares audio and video among viewers whatever cookies they send, and whatever the origin
    /// sets. Default: off.
    ///
    /// Keys, manifests and all else stay private, as does what says `private` or `Vary: Cookie`.
    /// The origin still gets the cookies on a miss, but a hit does not check them, so a cookie
    /// that grants access must be checked in front of the layer.
    pub fn ignore_cookies(mut self) -> Self {
        self.settings.ignores_cookies = true;
        self
    }

    /// Removes `Cache-Control` and `Pragma` from viewers' requests, for players that send
    /// `no-cache` with everything. Default: off.
    pub fn ignore_viewer_cache_control(mut self) -> Self {
        self.naming.ignore_viewer_control = true;
        self
    }

    /// How long a live media playlist or dynamic MPD stays fresh if its origin gives no lifetime,
    /// or says `no-cache`, `no-store` or `max-age=0`. Default: zero, which leaves it to the origin.
    ///
    /// Half the length of a segment is the most that players bear. It never applies to a
    /// multivariant playlist, to `private`, or where there are cookies or credentials.
    ///
    /// ```
    /// use std::time::Duration;
    /// use millpond::http::CacheLayer;
    ///
    /// let layer = CacheLayer::builder(1 << 30)
    ///     .playlist_lifetime(Duration::from_secs(1))
    ///     .ignore_cookies()
    ///     .ignore_viewer_cache_control()
    ///     .build()?;
    /// # Ok::<(), millpond::BuildError>(())
    /// ```
    pub fn playlist_lifetime(mut self, lifetime: Duration) -> Self {
        self.settings.playlist_lifetime = lifetime.min(duration(MAX_SECONDS));
        self
    }

    /// Says which media segment a URL is, ahead of manifests and of the layer's own guess. Those
    /// decide where `mapping` returns `None`.
    ///
    /// It gets the URL as the key has it, `host/path?query` or `/path?query`, one or more times for
    /// each request. Give sound and pictures different video numbers, below 2^53. Its segments
    /// cannot be fetched ahead, because only a manifest leads from a segment back to its URL.
    ///
    /// ```
    /// use millpond::Segment;
    /// use millpond::http::CacheLayer;
    ///
    /// // `/s/7.2500.41` is segment 41 of video 7 at 2500 kbit/s.
    /// let layer = CacheLayer::builder(1 << 30)
    ///     .locate(|url| {
    ///         let mut numbers = url.split_once("/s/")?.1.split(['.', '?']).map(str::parse::<u32>);
    ///         let mut next = || numbers.next()?.ok();
    ///         Some(Segment::new(next()?.into(), next()?, next()?.into()))
    ///     })
    ///     .build()?;
    /// assert_eq!(layer.purge_video(7), 0);
    /// # Ok::<(), millpond::BuildError>(())
    /// ```
    pub fn locate(
        mut self,
        mapping: impl Fn(&str) -> Option<Segment> + Send + Sync + 'static,
    ) -> Self {
        self.mapping = Some(Box::new(mapping));
        self
    }

    /// How long audio and video count as fresh if the origin gives no lifetime. Default: 10 minutes.
    ///
    /// It does not apply to manifests or errors, and ends when a newer manifest shows a change.
    pub fn media_lifetime(mut self, lifetime: Duration) -> Self {
        self.settings.media_lifetime = lifetime.min(duration(MAX_SECONDS));
        self
    }

    /// How long a viewer waits for the head of a response, and the layer for each further piece
    /// of its body. Default: 30 seconds.
    ///
    /// Low-latency HLS needs more than three target durations.
    pub fn origin_timeout(mut self, timeout: Duration) -> Self {
        self.settings.origin_timeout = timeout.min(duration(MAX_SECONDS));
        self
    }

    /// The most segments a second that plans may fetch ahead, or 0 for none. Default: 20.
    pub fn fetch_ahead_rate(mut self, segments_per_second: u32) -> Self {
        self.fetches_per_second = segments_per_second;
        self
    }

    /// The memory beyond the capacity that responses under way may keep alive after their
    /// eviction. Default: an eighth of the capacity, and at least 32 MiB.
    ///
    /// Half is for responses that are sent without a copy. The other half goes to the viewers who
    /// read last; one who has lost it, and whose response is evicted, continues from the origin.
    pub fn viewer_allowance(mut self, bytes: u64) -> Self {
        self.allowance = bytes;
        self
    }

    /// The memory beyond the capacity for what is learned from manifests. Default: 32 MiB.
    pub fn catalogue_bytes(mut self, bytes: u64) -> Self {
        self.catalogue_bytes = bytes.try_into().unwrap_or(usize::MAX);
        self
    }

    /// Builds the layer, or says which setting the store refuses.
    pub fn build(self) -> Result<CacheLayer, BuildError> {
        let mut params = self.naming.ignored_params.clone();
        params.sort();
        params.dedup();
        let label = encoded(&(
            params,
            self.naming.ignore_host,
            self.settings.ignores_cookies,
        ));
        let disk = self.disk.map(|disk| (disk, label));
        let storage = Arc::new(Storage::new(self.store, disk, self.allowance)?);
        let manifests = Manifests {
            storage: storage.clone(),
            catalogue: Catalogue::new(self.catalogue_bytes, &self.naming.ignored_params),
            placer: Placer::new(self.mapping),
            habits: Default::default(),
            prefetch: Arc::new(Prefetch::new(self.fetches_per_second)),
        };
        Ok(CacheLayer {
            storage,
            manifests: Arc::new(manifests),
            naming: Arc::new(self.naming),
            counters: Arc::default(),
            settings: self.settings,
        })
    }
}

impl fmt::Debug for CacheLayerBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("CacheLayerBuilder"))
            .field("settings", &self.settings)
            .field("naming", &self.naming)
            .finish_non_exhaustive()
    }
}
