//! The layer, which is also the handle for statistics and purges.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use http::Uri;

use super::key::{self, Naming, ObjectKey};
use super::manifests::Manifests;
use super::settings::Settings;
use super::stats::{Counters, HttpStats};
use super::storage::Storage;
use super::video::{self, Role, Video};
use crate::Segment;
use crate::disk::tier::{PURGE_PATIENCE, Tier};
use crate::disk::{Deferred, Unrecorded};
use crate::plan::Demand;
use crate::store::block_on;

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
        HttpStats {
            disk: self.storage.disk.as_ref().map(Tier::stats),
            ..(self.counters).read(self.storage.entries.stats(), catalogue_bytes)
        }
    }

    /// Ends the period and reports its requests, as
    /// [`Cache::demand`](crate::Cache::demand) does.
    ///
    /// Manifests and initialization segments are left out: no planner has a use for them. A guessed
    /// segment's `kbps` is no bitrate if it is below 16, but the number of its rendition.
    pub fn demand(&self) -> Demand {
        let mut demand = self.storage.entries.demand();
        let Manifests {
            catalogue, placer, ..
        } = &*self.manifests;
        let mut rows = std::mem::take(&mut demand.segments);
        rows.iter_mut()
            .for_each(|row| row.segment = video::without_copy(row.segment));
        rows.sort_by_key(|row| row.segment);
        for row in rows {
            // The host's numbers say nothing of tracks.
            let is_hosts = || placer.has_mapping() && !catalogue.knows(row.segment.video());
            match demand.segments.last_mut() {
                _ if !video::is_media(row.segment) && !is_hosts() => {
                    demand.untracked += row.requests
                }
                Some(last) if last.segment == row.segment => {
                    last.requests += row.requests;
                    last.hits += row.hits;
                    last.bytes = last.bytes.max(row.bytes);
                }
                _ => demand.segments.push(row),
            }
        }
        demand
    }

    /// The videos that manifests have told of.
    pub fn videos(&self) -> Vec<Video> {
        self.manifests.catalogue.videos()
    }

    /// The media segments that are in memory, whole or in part, in order. Visits every entry.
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
    ///
    /// With a disk, every purge blocks until that has recorded it, so that no crash can undo it, or
    /// for five seconds. [`purges_recorded`](Self::purges_recorded) tells which.
    pub fn purge_url(&self, url: &Uri) -> usize {
        let url = self.naming.url_of(url);
        if url.starts_with('/') && !self.naming.ignore_host {
            (self.storage).purge_where(|key| key::split(&key.url).1 == &*url)
        } else {
            let count = self.storage.purge_url(&url);
            let _ = block_on(self.storage.recorded(Some(&url), PURGE_PATIENCE));
            count
        }
    }

    /// Like [`purge_url`](Self::purge_url), for every URL that begins with `prefix`. It visits every entry.
    ///
    /// The prefix is plain text: `/live/a` also covers `/live/ab`, and `/live/a/` does not.
    pub fn purge_prefix(&self, prefix: &Uri) -> usize {
        let prefix = self.naming.url_of(prefix);
        let has_host = !prefix.starts_with('/');
        (self.storage).purge_where(|key| key::compared(&key.url, has_host).starts_with(&*prefix))
    }

    /// Removes a video's manifests and the segments of all its tracks, and returns how many
    /// entries that was.
    ///
    /// The number may be a manifest's, the host's or a guessed one. It visits every entry, to find
    /// those that were stored under another.
    pub fn purge_video(&self, video: u64) -> usize {
        let Manifests {
            catalogue, placer, ..
        } = &*self.manifests;
        self.storage.purge_where(|key| {
            let listed = catalogue.locate(&key.url, key.slice.and_then(|slice| slice.first()));
            (key.place.into_iter().chain(listed)).any(|place| place.is_in(video))
                || placer.is_named_in(&key.url, video)
        })
    }

    /// Removes everything that is stored. What was learned from manifests stays.
    pub fn clear(&self) {
        self.storage.clear();
    }

    /// Whether all purges so far will outlast a crash. Without a disk they do.
    pub fn purges_recorded(&self) -> Deferred<'_, Result<(), Unrecorded>> {
        Deferred::new(self.storage.recorded(None, PURGE_PATIENCE))
    }

    /// Writes what is only in memory to the disk, if there is one, so that the next start finds it.
    /// It keeps to the write budget, and gives up after `time`. Call it before the process ends.
    pub fn flush(&self, time: Duration) -> Deferred<'_, Result<(), Unrecorded>> {
        match &self.storage.disk {
            Some(disk) => Deferred::new(disk.flush(time)),
            None => Deferred::ready(Ok(())),
        }
    }

    /// Where `key` sits by what is known now.
    fn place(&self, key: &ObjectKey) -> Option<video::Place> {
        let first = key.slice.and_then(|slice| slice.first());
        let listed = self.manifests.catalogue.locate(&key.url, first);
        (self.manifests.placer.known(&key.url, first, listed)).or(key.place)
    }
}

impl fmt::Debug for CacheLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("CacheLayer"))
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
