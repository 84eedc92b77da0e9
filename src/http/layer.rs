//! The layer, which is also the handle for statistics and purges.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response, Uri};
use tower_layer::Layer;
use tower_service::Service;

use super::body::Body;
use super::builder::{CacheLayerBuilder, Settings};
use super::fetch::{Ahead, Families, Origin, Passes};
use super::head::Head;
use super::key::{self, Naming, ObjectKey};
use super::send::Allowance;
use super::service::CacheService;
use super::stats::{Counter, Counters, HttpStats};
use super::video::{self, Catalogue, Role, Video};
use crate::plan::Demand;
use crate::{BuildError, Cache, Segment};

/// What all services of one layer share.
pub(super) struct Shared {
    pub(super) store: Cache<ObjectKey, Arc<Head>>,
    pub(super) catalogue: Catalogue,
    pub(super) settings: Settings,
    pub(super) naming: Naming,
    pub(super) counters: Counters,
    pub(super) allowance: Arc<Allowance>,
    pub(super) families: Families,
    pub(super) passes: Passes,
    pub(super) ahead: Ahead,
    /// Lets a fetch that changes its key on the way notice a purge that it would have missed.
    pub(super) purges: Counter,
}

impl Shared {
    /// Removes every variant and slice of `url`, and keeps fetches under way from storing theirs.
    pub(super) fn invalidate(&self, url: Arc<str>) -> usize {
        self.purges.add(1);
        let mut keys = self.families.keys(&url);
        keys.push(ObjectKey::whole(url, None));
        self.remove_all(&keys)
    }

    pub(super) fn remove_all(&self, keys: &[ObjectKey]) -> usize {
        keys.iter().filter_map(|key| self.store.remove(key)).count()
    }
}

/// Caches the responses of the service that it wraps. See the [module](super) for an example.
///
/// Clones, and all services made from them, share one cache. Keep a clone to read statistics and
/// to purge.
#[derive(Clone)]
pub struct CacheLayer {
    pub(super) shared: Arc<Shared>,
}

impl CacheLayer {
    /// A layer that stores at most `capacity` bytes, with every setting at its default.
    pub fn new(capacity: u64) -> Result<Self, BuildError> {
        Self::builder(capacity).build()
    }

    /// Starts a layer that stores at most `capacity` bytes of bodies, header fields and keys.
    pub fn builder(capacity: u64) -> CacheLayerBuilder {
        CacheLayerBuilder::new(capacity)
    }

    /// The totals so far.
    pub fn stats(&self) -> HttpStats {
        let shared = &self.shared;
        (shared.counters).read(shared.store.stats(), shared.catalogue.bytes() as u64)
    }

    /// Ends the period and reports its requests, as [`Cache::demand`] does.
    ///
    /// Manifests and initialization segments are left out: no planner has a use for them.
    pub fn demand(&self) -> Demand {
        let mut demand = self.shared.store.demand();
        demand.segments.retain(|row| {
            let is_media = video::is_media(row.segment);
            demand.untracked += if is_media { 0 } else { row.requests };
            is_media
        });
        demand
    }

    /// The videos that manifests have told of.
    pub fn videos(&self) -> Vec<Video> {
        self.shared.catalogue.videos()
    }

    /// The media segments that are stored, whole or in part, in order. Visits every entry.
    pub fn segments(&self) -> Vec<Segment> {
        let keys = self.shared.store.keys();
        let places = keys.iter().filter_map(|key| self.place(key));
        let media = places.filter(|place| place.role == Role::Media);
        let mut segments: Vec<_> = media.map(|place| place.segment).collect();
        segments.sort_unstable();
        segments.dedup();
        segments
    }

    /// Removes every variant and slice of `url`, and returns how many entries that was.
    ///
    /// A fetch under way is not stored. Where the host is part of the key, a URL without one is
    /// removed under every host, which visits every entry.
    pub fn purge_url(&self, url: &Uri) -> usize {
        let shared = &self.shared;
        let host = url.authority().map_or("", |host| host.as_str());
        let url = shared.naming.url(host, url);
        let mut urls = vec![url.clone()];
        if host.is_empty() && !shared.naming.ignore_host {
            let stored = shared.store.keys().into_iter().map(|key| key.url);
            urls.extend(stored.filter(|stored| key::split(stored).1 == &*url));
        }
        urls.into_iter().map(|url| shared.invalidate(url)).sum()
    }

    /// Removes a video's manifests and the segments of all its tracks, and returns how many
    /// entries that was.
    ///
    /// It visits every entry, to find those stored before their manifest was seen.
    pub fn purge_video(&self, video: u64) -> usize {
        let shared = &self.shared;
        shared.purges.add(1);
        let filed = video::tracks(video).map(|track| shared.store.purge_video(track));
        let filed: usize = filed.sum();
        let mut strays = shared.store.keys();
        strays.retain(|key| {
            let track = self.place(key).map(|place| place.segment.video());
            video::tracks(video).any(|ours| Some(ours) == track)
        });
        filed + shared.remove_all(&strays)
    }

    /// Removes everything that is stored. What was learned from manifests stays.
    pub fn clear(&self) {
        self.shared.purges.add(1);
        self.shared.store.clear();
    }

    /// Where `key` sits by what is known now.
    pub(super) fn place(&self, key: &ObjectKey) -> Option<video::Place> {
        let first = key.slice.and_then(|slice| slice.first());
        self.shared.catalogue.locate(&key.url, first).or(key.place)
    }
}

impl<S, B> Layer<S> for CacheLayer
where
    S: Service<Request<Body>, Response = Response<B>> + Clone + Send + 'static,
    S::Future: Send,
    S::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
    B: http_body::Body<Data = Bytes> + Send + 'static,
    B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
{
    type Service = CacheService;

    fn layer(&self, inner: S) -> CacheService {
        CacheService::new(self.clone(), Origin::new(inner))
    }
}

impl fmt::Debug for CacheLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("CacheLayer"))
            .field("settings", &self.shared.settings)
            .finish_non_exhaustive()
    }
}
