//! Chooses among the sources of a position: the host, a manifest, and the shape of the URL.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use http::HeaderMap;

use super::cmcd;
use super::hints::Hints;
use super::place::{Place, PlacedBy, Role, main_track};
use crate::Segment;
use crate::locate::{Locator, token};

/// The host's own way from the URL of a key to its segment.
pub(crate) type Mapping = Box<dyn Fn(&str) -> Option<Segment> + Send + Sync>;

pub(crate) struct Placer {
    mapping: Option<Mapping>,
    locator: Locator,
    hints: Hints,
}

impl Placer {
    pub(crate) fn new(mapping: Option<Mapping>) -> Self {
        Self {
            mapping,
            locator: Locator::new(),
            hints: Hints::default(),
        }
    }

    pub(crate) fn has_mapping(&self) -> bool {
        self.mapping.is_some()
    }

    /// Where the host puts `url` from `first_byte` on, or else a manifest, which has it `listed`.
    pub(crate) fn known(
        &self,
        url: &str,
        first_byte: Option<u64>,
        listed: Option<Place>,
    ) -> Option<Place> {
        let mapping = self
            .mapping
            .as_ref()
            .filter(|_| listed.is_none_or(|it| it.role == Role::Media));
        let Some((mapping, segment)) = mapping.and_then(|it| Some((it, it(url)?))) else {
            return listed;
        };
        // A query that the mapping has no use for is a token.
        let query = url
            .split_once('?')
            .filter(|(path, _)| mapping(path) == Some(segment));
        let mut place = Place::media(segment, PlacedBy::Host);
        place.part = u32::from(first_byte > Some(0));
        Some(place.with_tokens(token::digest(query.map(|(_, query)| query).into_iter())))
    }

    /// Whether the host's mapping or the shape of `url` puts it in `video`.
    pub(crate) fn is_named_in(&self, url: &str, video: u64) -> bool {
        let guess = (self.locator.peek(url)).map(|it| Place::media(it.segment(), PlacedBy::Guess));
        (self.known(url, None, None).into_iter().chain(guess)).any(|place| place.is_in(video))
    }

    /// Where a request for all of `url` seems to sit. If the URL gives no bitrate, the request's
    /// CMCD counts towards one.
    pub(crate) fn guess(
        &self,
        url: &str,
        headers: &HeaderMap,
        raw_query: Option<&str>,
    ) -> Option<Place> {
        let (position, tokens) = self.locator.peek_with_tokens(url)?;
        let segment = position.segment();
        let guess = Place::media(segment, PlacedBy::Guess).with_tokens(tokens);
        if position.kbps().is_some() {
            return Some(guess);
        }
        let stream = FixedState::default().hash_one((guess.in_store().video(), segment.kbps()));
        let Some(lane) = self.hints.vote(stream, cmcd::rendition(headers, raw_query)) else {
            return Some(guess);
        };
        let hinted = lane.media(main_track(segment.video()), segment.index(), 0);
        Some(Place::media(hinted.segment, PlacedBy::Hint).with_tokens(tokens))
    }

    /// Learns from a URL that the origin has answered. Those that it refuses teach nothing.
    pub(crate) fn learn(&self, url: &str) {
        self.locator.locate(url);
    }
}
