//! The listings that are remembered, within a memory bound. It takes no locks.

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use tokio::time::Instant;

use super::index::{Index, RunId, Shape};
use super::listing::{Binding, Listing};
use super::names::{Naming, hash_params, param_name, params, path_tokens, split};
use super::place::{Place, Track};
use super::run::{Fit, Layout, Run};
use super::{restart, stitching};
use crate::locate::token;
use crate::locate::words::names_content;

/// How many playlists of the same film a new one is compared with.
const MAX_PEERS: usize = 16;

/// The run that explains a URL.
#[derive(Clone, Copy, Debug)]
pub(super) struct Match<'a> {
    pub(super) id: RunId,
    pub(super) listing: &'a Listing,
    pub(super) run: &'a Run,
    pub(super) place: Place,
    pub(super) fit: Fit,
}

impl Match<'_> {
    /// A hash of what `url` has that another viewer's might not, or 0 if there is nothing: tokens
    /// in the path, and parameters that the manifest does not list or only repeats from its own URL.
    pub(super) fn tokens(&self, url: &str) -> u64 {
        let mut listed = self.run.pattern.query().split('&');
        let has_holes = !self.run.pattern.holes().1.is_empty();
        let own = split(self.listing.url()).1;
        let given = (url.split_once('?').into_iter()).flat_map(|(_, query)| query.split('&'));
        let unlisted = given.filter(|&given| {
            let is_it = |it: &str| it == given || (has_holes && is_filled(it, given));
            let found = listed.clone().position(is_it).and_then(|at| listed.nth(at));
            found.is_none()
                || (!names_content(param_name(given)) && params(own).any(|it| it == given))
        });
        let in_path = self.listing.has_path_tokens.then(|| path_tokens(url));
        token::digest(in_path.into_iter().flatten().chain(unlisted))
    }

    /// Orders the runs that fit one URL; the least wins. Key-frame playlists come late because
    /// they list bytes of other renditions' files.
    fn rank(&self, query: &str) -> impl Ord + use<> {
        let listed = params(self.run.pattern.query());
        let agreed = listed.filter(|listed| params(query).any(|given| given == *listed));
        let trick = self.run.lane.track == Track::Trick;
        (Reverse(agreed.count()), trick, self.fit, self.listing.born)
    }
}

#[derive(Debug)]
pub(super) struct Shelf {
    pub(super) naming: Naming,
    listings: HashMap<u64, Listing>,
    index: Index,
    /// The video and the key of every listing.
    by_video: BTreeSet<(u64, u64)>,
    /// The film and the key of every listing that has a [`Series`](super::listing::Series).
    by_film: BTreeSet<(u64, u64)>,
    /// The key of every listing, in the order of eviction's sweep.
    queue: VecDeque<u64>,
    births: u64,
    bytes: usize,
    max_bytes: usize,
}

impl Shelf {
    pub(super) fn new(max_bytes: usize, naming: Naming) -> Self {
        Self {
            naming,
            listings: HashMap::default(),
            index: Index::default(),
            by_video: BTreeSet::new(),
            by_film: BTreeSet::new(),
            queue: VecDeque::new(),
            births: 0,
            bytes: 0,
            max_bytes,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn get(&self, key: u64) -> Option<&Listing> {
        self.listings.get(&key)
    }

    /// All the listings, by video.
    pub(super) fn listings(&self) -> impl Iterator<Item = &Listing> {
        (self.by_video.iter()).filter_map(|(_, key)| self.listings.get(key))
    }

    pub(super) fn listings_of(&self, video: u64) -> impl Iterator<Item = &Listing> {
        let keys = self.by_video.range((video, 0)..=(video, u64::MAX));
        keys.filter_map(|(_, key)| self.listings.get(key))
    }

    /// The run that best explains `url` from the byte `offset` on.
    pub(super) fn find(&self, url: &str, offset: u64) -> Option<Match<'_>> {
        if self.listings.is_empty() {
            return None;
        }
        let (path, query) = split(url);
        let keyed = hash_params(self.naming.keyed(query));
        let content = self.naming.content(query);
        let under = |content: u64| {
            let exact = (keyed != 0).then_some(Shape::Exact(path, keyed));
            (exact.into_iter().chain(Shape::of_path(path))).find_map(|shape| {
                let ids = self.index.find(shape, content);
                best(
                    ids.filter_map(|id| self.fit(id, path, query, offset)),
                    query,
                )
            })
        };
        // A player may add a content parameter to a segment's URL, or it may hold the segment's
        // number. On a manifest's URL it always means another manifest.
        under(content).or_else(|| {
            let found = (content != 0).then(|| under(0))??;
            (!found.run.is_manifest()).then_some(found)
        })
    }

    fn fit(&self, id: RunId, path: &str, query: &str, offset: u64) -> Option<Match<'_>> {
        let listing = self.listings.get(&id.listing)?;
        let run = listing.runs.get(id.run)?;
        let values = run.pattern.read(path, query)?;
        let (place, fit) = run.place(listing.binding.video, values, offset)?;
        (listing.live || !matches!(fit, Fit::Outside(_))).then_some(Match {
            id,
            listing,
            run,
            place,
            fit,
        })
    }

    /// Stores `listing` in place of its previous version, and forgets others to make room.
    /// Returns its video, if this is the first sign that that has started over.
    pub(super) fn put(&mut self, key: u64, mut listing: Listing, now: Instant) -> Option<u64> {
        self.births += 1;
        (listing.born, listing.read) = (self.births, Some(now));
        let old = self.take(key);
        let starts_over = (old.as_ref()).is_some_and(|old| restart::starts_over(old, &listing));
        let peers = |film| {
            let keys = self
                .by_film
                .range((film, 0)..=(film, u64::MAX))
                .take(MAX_PEERS);
            keys.filter_map(|(_, key)| self.listings.get(key))
        };
        stitching::align(&mut listing, old.as_ref(), peers, &self.naming);
        let mut restarted = None;
        match old {
            Some(old) if starts_over => {
                (listing.born, listing.restarted) = (old.born, Some(now));
                if !old.awaits_restart {
                    self.restart(old.binding.video, now);
                    restarted = Some(old.binding.video);
                }
            }
            Some(old) => listing.succeed(old),
            None => {
                let others = self.listings_of(listing.binding.video).take(MAX_PEERS);
                listing.restarted = others.filter_map(|it| it.restarted).max();
                self.queue.push_back(key);
            }
        }
        self.adopt_renditions(&listing);
        self.shelve(key, listing);
        self.evict(key);
        restarted
    }

    /// One encoder makes all the renditions of a video, also those that nobody is watching now.
    fn restart(&mut self, video: u64, now: Instant) {
        for (_, key) in self.by_video.range((video, 0)..=(video, u64::MAX)) {
            if let Some(listing) = self.listings.get_mut(key) {
                (listing.restarted, listing.awaits_restart) = (Some(now), true);
            }
        }
    }

    /// Changes the layout of one run.
    pub(super) fn amend(&mut self, id: RunId, change: impl FnOnce(&mut Layout)) {
        if let Some(listing) = self.listings.get_mut(&id.listing) {
            change(&mut listing.runs[id.run].layout);
            self.bytes -= listing.bytes;
            listing.bytes = listing.measure();
            self.bytes += listing.bytes;
            self.evict(id.listing);
        }
    }

    /// Binds the media playlists of `parent` that were learned before it.
    fn adopt_renditions(&mut self, parent: &Listing) {
        let video = parent.binding.video;
        for run in &parent.runs[1..] {
            if let Layout::Manifest { listing: key } = run.layout
                && let Some(child) = self.listings.get_mut(&key)
                && child.window.is_some()
                && (!child.binding.declared || child.binding.video == video)
            {
                self.by_video.remove(&(child.binding.video, key));
                self.by_video.insert((video, key));
                child.rebind(Binding {
                    video,
                    lane: run.lane,
                    declared: true,
                });
            }
        }
    }

    fn shelve(&mut self, key: u64, mut listing: Listing) {
        listing.runs.shrink_to_fit();
        listing.bytes = listing.measure();
        self.bytes += listing.bytes;
        for (id, run) in identified(key, &listing) {
            self.index.insert(&run.pattern, id, &self.naming);
        }
        self.by_video.insert((listing.binding.video, key));
        self.by_film
            .extend(listing.series.map(|series| (series.film, key)));
        self.listings.insert(key, listing);
    }

    /// Removes a listing from everything but the queue.
    fn take(&mut self, key: u64) -> Option<Listing> {
        let listing = self.listings.remove(&key)?;
        self.bytes -= listing.bytes;
        for (id, run) in identified(key, &listing) {
            self.index.remove(&run.pattern, id, &self.naming);
        }
        self.by_video.remove(&(listing.binding.video, key));
        if let Some(series) = listing.series {
            self.by_film.remove(&(series.film, key));
        }
        Some(listing)
    }

    /// Sweeps until the bound holds. A listing that was used since the last sweep survives one,
    /// and `newest` goes last.
    fn evict(&mut self, newest: u64) {
        while self.bytes > self.max_bytes
            && let Some(key) = self.queue.pop_front()
        {
            let used = (self.listings.get(&key)).is_some_and(|l| l.used.swap(false, Relaxed));
            if used || (key == newest && !self.queue.is_empty()) {
                self.queue.push_back(key);
            } else {
                self.take(key);
            }
        }
        self.index.trim();
        if self.listings.len() < self.listings.capacity() / 4 {
            self.listings.shrink_to_fit();
            self.queue.shrink_to_fit();
        }
    }
}

/// Whether the parameter `given` is `listed` with digits in its holes.
fn is_filled(listed: &str, given: &str) -> bool {
    let is_text = |byte: &u8| !byte.is_ascii_digit();
    listed
        .bytes()
        .filter(is_text)
        .eq(given.bytes().filter(is_text))
}

fn identified(listing: u64, of: &Listing) -> impl Iterator<Item = (RunId, &Run)> {
    (of.runs.iter().enumerate()).map(move |(at, run)| (RunId { listing, run: at }, run))
}

/// The best of `matches`. There is none if the best two differ only in queries that `query` does
/// not tell apart.
fn best<'a>(mut matches: impl Iterator<Item = Match<'a>>, query: &str) -> Option<Match<'a>> {
    let mut best = matches.next()?;
    let mut ambiguous = false;
    for other in matches {
        let order = other.rank(query).cmp(&best.rank(query));
        if order.is_eq() {
            ambiguous |= other.run.pattern.query() != best.run.pattern.query();
        } else if order.is_lt() {
            ambiguous = false;
        }
        if order.then(other.id.run.cmp(&best.id.run)).is_lt() {
            best = other;
        }
    }
    (!ambiguous).then_some(best)
}
