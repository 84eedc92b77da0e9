//! What the catalogue knows, for an operator or a planner.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::listing::Listing;
use super::names::{param_name, split};
use super::place::{Lane, Track};
use super::run::{Layout, Run};
use super::shelf::Shelf;

/// A video or live channel whose manifest has passed through.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Video {
    /// Its number: a hash of its manifest's URL, below 2^53, and the same on every server.
    pub id: u64,
    /// The URL of its multivariant playlist or MPD, without a scheme. It starts with `/` where the
    /// host is no part of the cache key.
    pub manifest: String,
    /// Whether it is still being published.
    pub live: bool,
    /// Its renditions, by track and then by bitrate.
    pub renditions: Vec<Rendition>,
}

/// One track of a [`Video`] at one bitrate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rendition {
    /// The kind of media.
    pub track: Track,
    /// The [`Segment::video`](crate::Segment::video) of its segments: the video's own number for
    /// pictures, and one of the next three for the other tracks.
    pub video: u64,
    /// The bitrate in kbit/s, or 0 if no manifest gave one.
    pub kbps: u32,
    /// The indices of its segments, where a manifest lists them.
    pub segments: Option<RangeInclusive<u64>>,
}

pub(super) fn videos(shelf: &Shelf) -> Vec<Video> {
    let listings: Vec<_> = shelf.listings().collect();
    (listings.chunk_by(|a, b| a.binding.video == b.binding.video))
        .filter_map(|listings| video(shelf, listings))
        .collect()
}

fn video(shelf: &Shelf, listings: &[&Listing]) -> Option<Video> {
    let first = (listings.iter())
        .filter(|listing| listing.runs.len() > 1)
        .min_by_key(|listing| (listing.binding.declared, listing.born))?;
    let id = first.binding.video;
    if listings.iter().all(|listing| plays_another(shelf, listing)) {
        return None;
    }
    let mut lanes: BTreeMap<Lane, Option<RangeInclusive<u64>>> = BTreeMap::new();
    let mut shadowed = Vec::new();
    for listing in listings {
        for runs in listing.runs[1..].chunk_by(|a, b| a.lane == b.lane) {
            if is_shadowed(shelf, id, runs) {
                shadowed.push(runs[0].lane);
                continue;
            }
            let known = lanes.entry(runs[0].lane).or_default();
            *known = (runs.iter().filter_map(Run::indices).chain(known.take()))
                .reduce(|a, b| *a.start().min(b.start())..=*a.end().max(b.end()));
        }
    }
    lanes.retain(|lane, segments| segments.is_some() || !shadowed.contains(lane));
    let renditions = lanes.into_iter().map(|(lane, segments)| Rendition {
        track: lane.track,
        video: lane.media(id, 0, 0).segment.video(),
        kbps: lane.kbps,
        segments,
    });
    Some(Video {
        id,
        manifest: without_reload_params(first.url()),
        live: listings.iter().any(|listing| listing.live),
        renditions: renditions.collect(),
    })
}

/// Whether `listing` is a viewer's own multivariant playlist for a film that has another number.
fn plays_another(shelf: &Shelf, listing: &Listing) -> bool {
    let video = listing.binding.video;
    listing.runs[1..].iter().any(|run| match run.layout {
        Layout::Manifest { listing: key } => (shelf.get(key))
            .is_some_and(|child| child.named_video == video && child.binding.video != video),
        _ => false,
    })
}

/// Whether another manifest of `video` gave the segments of `runs` another bitrate first, as when
/// HLS and DASH share their files.
fn is_shadowed(shelf: &Shelf, video: u64, runs: &[Run]) -> bool {
    let mut media = runs
        .iter()
        .filter(|run| !matches!(run.layout, Layout::Init(_)));
    let other = media.next().and_then(|run| {
        let location = run.location(*run.indices()?.start())?;
        shelf.find(&location.url, location.range.map_or(0, |r| *r.start()))
    });
    other
        .is_some_and(|other| other.listing.binding.video == video && other.run.lane != runs[0].lane)
}

pub(super) fn without_reload_params(url: &str) -> String {
    let (path, query) = split(url);
    let kept: Vec<_> = (query.split('&'))
        .filter(|param| !param.is_empty() && !param_name(param).starts_with("_HLS_"))
        .collect();
    match kept.is_empty() {
        true => path.to_owned(),
        false => format!("{path}?{}", kept.join("&")),
    }
}
