//! The layer, which is also the handle for statistics and purges.

use std::fmt;
use std::sync::Arc;

use http::Uri;

use super::key::{self, Naming, ObjectKey};
use super::manifests::Manifests;
use super::settings::Settings;
use super::stats::{Counters, HttpStats};
use super::storage::Storage;
use super::video::{self, Role, Video};
use crate::Segment;
use crate::plan::Demand;

/// Caches the responses of the service that it wraps. See the [module](super) for an example.
///
/// Clones, and all services made from them, share one cache. Keep a clone to read statistics and
/// to purge.
#[derive(Clone)]
pub struct CacheLayer {
    pub(super) storage: Arc<Storage>,
    pub(super) manifests: Arc<Manifests>,
    pub(super) naming: Arc<Naming>,
    pub(super) counters: Arc<Counters>,
    pub(super) settings: Settings,
}

impl CacheLayer {
    /// The totals so far.
    pub fn stats(&self) -> HttpStats {
        let catalogue_bytes = self.manifests.catalogue.bytes() as u64;
        (self.counters).read(self.storage.entries.stats(), catalogue_bytes)
    }

    /// Ends the period and reports its requests, as
    /// [`Cache::demand`](crate::Cache::demand) does.
    ///
    /// Manifests and initialization segments are left out: no planner has a use for them.
    pub fn demand(&self) -> Demand {
        let mut demand = self.storage.entries.demand();
        demand.segments.retain(|row| {
            let is_media = video::is_media(row.segment);
            demand.untracked += if is_media { 0 } else { row.requests };
            is_media
        });
        demand
    }

    /// The videos that manifests have told of.
    pub fn videos(&self) -> Vec<Video> {
        self.manifests.catalogue.videos()
    }

    /// The media segments that are stored, whole or in part, in order. Visits every entry.
    pub fn segments(&self) -> Vec<Segment> {
        let keys = self.storage.entries.keys();
        let places = keys.iter().filter_map(|key| self.place(key));
        let media = places.filter(|place| place.role == Role::Media);
        let mut segments: Vec<_> = media.map(|place| place.segment).collect();
        segments.sort_unstable();
        segments.dedup();
        segments
    }

    /// Removes every variant and slice of `url`, and returns how many entries that was.
    ///
    /// The path is the whole one, with any prefix that a router strips before the layer sees it.
    /// A fetch under way is not stored. Where the host is part of the key, a URL without one is
    /// removed under every host, which visits every entry.
    pub fn purge_url(&self, url: &Uri) -> usize {
        let url = self.naming.url_of(url);
        if url.starts_with('/') && !self.naming.ignore_host {
            (self.storage).purge_where(|key| key::split(&key.url).1 == &*url)
        } else {
            self.storage.purge_url(&url)
        }
    }

    /// Removes a video's manifests and the segments of all its tracks, and returns how many
    /// entries that was.
    ///
    /// It visits every entry, to find those stored before their manifest was seen.
    pub fn purge_video(&self, video: u64) -> usize {
        self.storage.purge_where(|key| {
            let mut places = key.place.into_iter().chain(self.place(key));
            places.any(|place| video::tracks(video).any(|ours| ours == place.segment.video()))
        })
    }

    /// Removes everything that is stored. What was learned from manifests stays.
    pub fn clear(&self) {
        self.storage.clear();
    }

    /// Where `key` sits by what is known now.
    fn place(&self, key: &ObjectKey) -> Option<video::Place> {
        let first = key.slice.and_then(|slice| slice.first());
        self.manifests
            .catalogue
            .locate(&key.url, first)
            .or(key.place)
    }
}

impl fmt::Debug for CacheLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("CacheLayer"))
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
