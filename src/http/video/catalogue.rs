//! The shared catalogue: lookups under a read lock, parsing outside every lock.

use std::sync::atomic::Ordering::Relaxed;

use parking_lot::RwLock;
use tokio::time::Instant;

use super::error::{MAX_MANIFEST_BYTES, ManifestError};
use super::listed::Listed;
use super::listing::{Binding, Gatherer, Listing};
#[cfg(feature = "fleet")]
use super::marks;
use super::names::{Base, Naming, authority, is_manifest, path_tokens};
use super::overview::{self, Video};
#[cfg(feature = "fleet")]
use super::place::PlacedBy;
use super::place::{Lane, Location, Place, main_track};
use super::run::Layout;
use super::shelf::{Match, Shelf};
use super::{dash, hls, text};
use crate::Segment;
use crate::locate::token;

/// Maps URLs to segments and back, from the manifests that it is shown.
#[derive(Debug)]
pub(crate) struct Catalogue {
    shelf: RwLock<Shelf>,
    naming: Naming,
    max_bytes: usize,
}

impl Catalogue {
    /// Enough for several thousand videos of five renditions.
    pub(crate) const DEFAULT_BYTES: usize = 32 << 20;

    /// A catalogue of at most `max_bytes`, for URLs from which `ignored_params` were taken.
    pub(crate) fn new(max_bytes: usize, ignored_params: &[String]) -> Self {
        Self {
            shelf: RwLock::new(Shelf::new(max_bytes, Naming::new(ignored_params))),
            naming: Naming::new(ignored_params),
            max_bytes,
        }
    }

    /// The memory that what is remembered is charged.
    pub(crate) fn bytes(&self) -> usize {
        self.shelf.read().bytes()
    }

    /// Where `url`, from `first_byte` on, sits in a video. Allocates nothing.
    pub(crate) fn locate(&self, url: &str, first_byte: Option<u64>) -> Option<Place> {
        Some(self.look_up(url, first_byte)?.0)
    }

    /// Like [`locate`](Self::locate), with what the manifest says about the bytes.
    pub(crate) fn look_up(&self, url: &str, first_byte: Option<u64>) -> Option<(Place, Listed)> {
        let shelf = self.shelf.read();
        let Some(found) = shelf.find(url, first_byte.unwrap_or(0)) else {
            // A first manifest's name alone decides its video, so it can be purged with the rest.
            return is_manifest(url, None).then(|| {
                let tokens = path_tokens(url).chain(url.split_once('?').map(|it| it.1));
                let mut place = Lane::UNKNOWN.manifest(self.naming.video(url));
                place.unread = true;
                (place.with_tokens(token::digest(tokens)), Listed::default())
            });
        };
        if !found.listing.used.load(Relaxed) {
            found.listing.used.store(true, Relaxed);
        }
        let mut place = found.place.with_tokens(found.tokens(url));
        if let Layout::Manifest { listing } = found.run.layout {
            place.unread = shelf.get(listing).is_none();
        }
        Some((place, Listed::new(&found, first_byte.unwrap_or(0))))
    }

    /// Whether a manifest of `video`, or of another track of it, is remembered.
    pub(crate) fn knows(&self, video: u64) -> bool {
        self.shelf
            .read()
            .listings_of(main_track(video))
            .next()
            .is_some()
    }

    /// Learns from `body`, the bytes of `url` from `offset` on: a whole manifest, or a stretch of
    /// a media file that holds its segment index. Returns the video that it shows to have started
    /// over, if any.
    pub(crate) fn learn(
        &self,
        url: &str,
        offset: u64,
        body: &[u8],
    ) -> Result<Option<u64>, ManifestError> {
        let shelf = self.shelf.read();
        let (key, binding) = match shelf.find(url, offset) {
            Some(found) if matches!(found.run.layout, Layout::Indexed { .. }) => {
                drop(shelf);
                return self.learn_index(url, offset, body).map(|()| None);
            }
            _ if offset > 0 => return Ok(None),
            found => (found.and_then(known_manifest))
                .unwrap_or_else(|| (self.naming.identity(url), self.on_its_own(url))),
        };
        drop(shelf);

        let read = self.read(key, url, binding, body);
        let mut shelf = self.shelf.write();
        match read {
            Ok(listing) => Ok(shelf.put(key, listing, Instant::now())),
            Err(error) => {
                // An empty listing keeps each later hit from being parsed again.
                if shelf.get(key).is_none() {
                    shelf.put(key, Listing::new(key, url, binding), Instant::now());
                }
                Err(error)
            }
        }
    }

    fn on_its_own(&self, url: &str) -> Binding {
        Binding {
            video: self.naming.video(url),
            lane: Lane::UNKNOWN,
            declared: false,
        }
    }

    fn read(
        &self,
        key: u64,
        url: &str,
        binding: Binding,
        body: &[u8],
    ) -> Result<Listing, ManifestError> {
        ManifestError::check(body.len(), MAX_MANIFEST_BYTES, "bytes")?;
        let base = Base::new(url)?;
        let decoded = crate::input::text::decode(body);
        let text = decoded.trim_matches(text::is_padding);
        // No one manifest may push out more than half of the others.
        let mut gatherer = Gatherer::new(Listing::new(key, url, binding), self.max_bytes / 2);
        match hls::lines_after_header(text) {
            Some(lines) => hls::read(lines, &base, &self.naming, &mut gatherer)?,
            None => dash::read(text, &base, &mut gatherer)?,
        }
        gatherer.finish()
    }

    fn learn_index(&self, url: &str, offset: u64, body: &[u8]) -> Result<(), ManifestError> {
        let mut shelf = self.shelf.write();
        let Some(id) = shelf.find(url, offset).map(|found| found.id) else {
            return Ok(());
        };
        let mut outcome = Ok(());
        shelf.amend(id, |layout| {
            if let Layout::Indexed { index, bounds, .. } = layout
                && let Some(read) = dash::read_index(index, offset, body)
            {
                *bounds = Some(read.unwrap_or_else(|error| {
                    outcome = Err(error);
                    Box::default()
                }));
            }
        });
        outcome
    }

    /// Where the media `segment` can be fetched, on the host that its manifest came from.
    pub(crate) fn resolve(&self, segment: Segment) -> Option<Location> {
        let video = main_track(segment.video());
        let shelf = self.shelf.read();
        shelf.listings_of(video).find_map(|listing| {
            (listing.runs.iter())
                .filter(|run| run.lane.media(video, segment.index(), 0).segment == segment)
                .filter_map(|run| run.location(segment.index()))
                .find(|location| authority(&location.url) == authority(listing.url()))
        })
    }

    /// The number under which the store keeps `video` when it is fetched as its manifest says. It
    /// differs if those URLs have tokens.
    pub(crate) fn in_store(&self, video: u64) -> u64 {
        let shelf = self.shelf.read();
        let film = main_track(video);
        let location = (shelf.listings_of(film).flat_map(|listing| &listing.runs))
            .filter(|run| run.lane.media(film, 0, 0).segment.video() == video)
            .find_map(|run| run.location(run.first_index()?));
        drop(shelf);
        let place =
            location.and_then(|at| self.locate(&at.url, at.range.map(|range| *range.start())));
        (place.filter(|place| place.segment.video() == video))
            .map_or(video, |place| place.in_store().video())
    }

    /// The videos that are remembered, by number.
    pub(crate) fn videos(&self) -> Vec<Video> {
        overview::videos(&self.shelf.read())
    }
}

/// The key and binding of the manifest that `found` is, if it is one.
fn known_manifest(found: Match<'_>) -> Option<(u64, Binding)> {
    let Layout::Manifest { listing: key } = found.run.layout else {
        return None;
    };
    let binding = Binding {
        video: found.listing.named_video,
        lane: found.run.lane,
        declared: found.id.listing != key || found.listing.binding.declared,
    };
    Some((key, binding))
}

#[cfg(feature = "fleet")]
impl Catalogue {
    /// The URLs of the manifests of `video`, the one that names the others first.
    pub(crate) fn manifests(&self, video: u64) -> Vec<String> {
        let shelf = self.shelf.read();
        let ours = shelf.listings_of(video);
        let mut urls: Vec<_> = ours.map(|listing| listing.url().to_string()).collect();
        urls.sort_by_key(|url| self.naming.video(url) != video);
        urls
    }

    /// The live manifest that names the segments of `video` at `kbps`, and the newest of them if it
    /// lists them.
    pub(crate) fn live_edge(&self, video: u64, kbps: u32) -> Option<(String, Option<u64>)> {
        let (shelf, film) = (self.shelf.read(), main_track(video));
        let stream = Segment::new(video, kbps, 0);
        let live = shelf.listings_of(film).filter(|listing| listing.live);
        let runs = live.flat_map(|listing| listing.runs.iter().map(move |run| (listing, run)));
        let (listing, run) = runs
            .filter(|(_, run)| run.lane.media(film, 0, 0).segment == stream)
            .filter(|(_, run)| run.first_index().is_some())
            .max_by_key(|(_, run)| run.indices().map_or(u64::MAX, |all| *all.end()))?;
        let url = overview::without_reload_params(listing.url());
        Some((url, run.indices().map(|all| *all.end())))
    }

    pub(crate) fn marks(&self, video: u64) -> Vec<u64> {
        marks::of_video(&self.shelf.read(), main_track(video))
    }

    /// What may belong to `video`, by what is known here and by another edge's `marks` of it.
    pub(crate) fn purge(&self, video: u64, marks: &[u64]) -> VideoPurge<'_> {
        let marks = (self.marks(video).into_iter().chain(marks.iter().copied())).collect();
        let mut videos = marks::videos(&self.shelf.read(), &marks);
        videos.insert(main_track(video));
        VideoPurge {
            catalogue: self,
            videos,
            marks,
        }
    }
}

#[cfg(feature = "fleet")]
pub(crate) struct VideoPurge<'a> {
    catalogue: &'a Catalogue,
    videos: foldhash::HashSet<u64>,
    marks: foldhash::HashSet<u64>,
}

#[cfg(feature = "fleet")]
impl VideoPurge<'_> {
    /// Takes the video that `url` was stored in for one that is meant, if the URL has a mark.
    pub(crate) fn recognise(&mut self, url: &str, stored: Option<Place>) {
        if let Some(place) = stored.filter(|it| !it.is_guessed() && self.is_marked(url)) {
            self.videos.insert(main_track(place.segment.video()));
        }
    }

    /// Only what a manifest of another video names is known not to be meant: now, or when it was
    /// `stored`. Without a bitrate that was a playlist on its own, which may be of any video.
    pub(crate) fn covers(&self, url: &str, first_byte: Option<u64>, stored: Option<Place>) -> bool {
        let shelf = self.catalogue.shelf.read();
        let listed = (shelf.find(url, first_byte.unwrap_or(0))).map(|it| it.listing.binding.video);
        drop(shelf);
        let stored = stored.filter(|it| it.by == PlacedBy::Manifest && it.segment.kbps() > 0);
        let stored = stored.filter(|_| !self.marks.is_empty());
        let video = listed.or(stored.map(|place| main_track(place.segment.video())));
        video.is_none_or(|video| self.videos.contains(&video)) || self.is_marked(url)
    }

    fn is_marked(&self, url: &str) -> bool {
        marks::of_url(url, &self.catalogue.naming).any(|mark| self.marks.contains(&mark))
    }
}
