//! What the catalogue says about a URL, and how the tracks of a video are numbered.

use std::ops::RangeInclusive;

use twox_hash::XxHash3_64;

use crate::Segment;
pub use crate::locate::Track;
use crate::locate::track::{TRACK_BITS, video_number};

const INIT_TRACK: u64 = 4;
const MANIFEST_TRACK: u64 = 5;

impl Track {
    /// The track that a list of RFC 6381 codecs makes. Unknown codecs are taken for video.
    pub(super) fn of_codecs(codecs: &str) -> Self {
        const AUDIO: [&str; 10] = [
            "mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "mhm", "dts", "vorbis",
        ];
        let codecs = codecs.to_ascii_lowercase();
        let all_among = |names: &[&str]| {
            (codecs.split(',')).all(|codec| names.iter().any(|name| codec.trim().starts_with(name)))
        };
        if all_among(&AUDIO) {
            Self::Audio
        } else if all_among(&["stpp", "wvtt"]) {
            Self::Text
        } else {
            Self::Video
        }
    }
}

/// The number of the video whose name is `pieces` end to end. It is the same in every process and
/// release, because plans and fleets refer to it.
pub(super) fn video_id(seed: u64, pieces: &[&str]) -> u64 {
    let hash = XxHash3_64::oneshot_with_seed(seed, pieces.concat().as_bytes());
    video_number(hash)
}

/// The number of the video that `track` is a track of.
pub(crate) fn main_track(track: u64) -> u64 {
    track >> TRACK_BITS << TRACK_BITS
}

/// Every number under which something of `video` may be stored, given any one of them.
pub(crate) fn tracks(video: u64) -> impl Iterator<Item = u64> {
    (0..=MANIFEST_TRACK).map(move |track| main_track(video) | track)
}

/// One rendition among those of a video.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Lane {
    pub(super) track: Track,
    pub(super) kbps: u32,
}

impl Lane {
    /// For a manifest that no other manifest describes.
    pub(super) const UNKNOWN: Self = Self {
        track: Track::Video,
        kbps: 0,
    };

    pub(super) fn new(track: Track, bits_per_second: u64) -> Self {
        let kbps = (bits_per_second.saturating_add(500) / 1000).clamp(1, i32::MAX as u64) as u32;
        Self { track, kbps }
    }

    /// This lane, raised by as many kbit/s as set it apart from those `taken`, which it joins.
    pub(super) fn distinct(mut self, taken: &mut foldhash::HashSet<Self>) -> Self {
        while !taken.insert(self) {
            self.kbps += 1;
        }
        self
    }

    pub(super) fn media(self, video: u64, index: u64, part: u32) -> Place {
        Place {
            segment: Segment::new(video | self.track as u64, self.kbps, index),
            part,
            role: Role::Media,
            unread: false,
        }
    }

    pub(super) fn init(self, video: u64) -> Place {
        self.beside_media(video | INIT_TRACK, Role::Init)
    }

    pub(super) fn manifest(self, video: u64) -> Place {
        self.beside_media(video | MANIFEST_TRACK, Role::Manifest)
    }

    fn beside_media(self, track: u64, role: Role) -> Place {
        Place {
            segment: Segment::new(track, self.kbps, self.track as u64),
            part: 0,
            role,
            unread: false,
        }
    }
}

/// What a URL is to a player.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Media,
    /// An initialization segment or a segment index.
    Init,
    Manifest,
}

/// Where a URL, or a byte range of it, sits in a video.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) segment: Segment,
    /// 0 at the start of a segment; above 0 for a later part or byte range of it.
    pub(crate) part: u32,
    pub(crate) role: Role,
    /// The catalogue has yet to read this body, or has forgotten it: pass it to `learn`.
    pub(crate) unread: bool,
}

/// Where a segment can be fetched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    pub(crate) url: String,
    pub(crate) range: Option<RangeInclusive<u64>>,
}

/// Whether `segment` is media, as opposed to a manifest or an initialization segment.
pub(crate) fn is_media(segment: Segment) -> bool {
    segment.video() - main_track(segment.video()) < INIT_TRACK
}

#[cfg(test)]
mod tests {
    use super::video_id;

    #[test]
    fn video_numbers_never_change() {
        assert_eq!(video_id(0, &["", "/"]), 2_507_240_085_278_888);
    }
}
