//! What the catalogue says about a URL, and how the tracks of a video are numbered.

use std::ops::RangeInclusive;

use twox_hash::XxHash3_64;

use crate::Segment;
use crate::disk::Persist;
pub use crate::locate::Track;
use crate::locate::track::{ID_BITS, TRACK_BITS, video_number};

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

/// The numbers of the tracks of `video` that have media segments.
pub(crate) fn media_tracks(video: u64) -> impl Iterator<Item = u64> {
    (0..INIT_TRACK).map(move |track| video | track)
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
        let segment = Segment::new(video | self.track as u64, self.kbps, index);
        Place {
            part,
            ..Place::media(segment, PlacedBy::Manifest)
        }
    }

    pub(super) fn init(self, video: u64) -> Place {
        self.beside_media(video | INIT_TRACK, Role::Init)
    }

    pub(super) fn manifest(self, video: u64) -> Place {
        self.beside_media(video | MANIFEST_TRACK, Role::Manifest)
    }

    fn beside_media(self, track: u64, role: Role) -> Place {
        let segment = Segment::new(track, self.kbps, self.track as u64);
        Place {
            role,
            ..Place::media(segment, PlacedBy::Manifest)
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

/// What gave a request its position. A response has it as an extension beside its [`Segment`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PlacedBy {
    /// The host's own [mapping](crate::http::CacheLayerBuilder::locate).
    Host,
    /// A playlist or an MPD that passed through.
    Manifest,
    /// The shape of the URL, with the bitrate and the track that players report in CMCD.
    Hint,
    /// The shape of the URL alone, as a [`Locator`](crate::locate::Locator) reads it.
    Guess,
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
    pub(crate) by: PlacedBy,
    /// Tells apart the URLs that have this position, by their tokens. 0 for the one without any.
    copy: u16,
}

impl Place {
    pub(crate) fn media(segment: Segment, by: PlacedBy) -> Self {
        Self {
            segment,
            part: 0,
            role: Role::Media,
            unread: false,
            by,
            copy: 0,
        }
    }

    /// This place for a URL whose tokens have the hash `tokens`, which is 0 for none.
    pub(crate) fn with_tokens(self, tokens: u64) -> Self {
        const COPIES: u64 = u64::MAX >> ID_BITS;
        let copy = if tokens == 0 { 0 } else { tokens % COPIES + 1 };
        Self {
            copy: copy as u16,
            ..self
        }
    }

    /// The position for the store and its policies.
    ///
    /// Viewers whose tokens are in the key never hit each other's entries. So each set of tokens is
    /// a video of its own there, and junk in a query gains nothing from the audience of a film.
    pub(crate) fn in_store(self) -> Segment {
        let segment = without_copy(self.segment);
        let video = segment.video() | u64::from(self.copy) << ID_BITS;
        Segment::new(video, segment.kbps(), segment.index())
    }

    pub(crate) fn is_guessed(self) -> bool {
        matches!(self.by, PlacedBy::Hint | PlacedBy::Guess)
    }

    /// Whether it is in `video`, or in another track of it.
    pub(crate) fn is_in(self, video: u64) -> bool {
        let ours = self.segment.video();
        match self.by {
            PlacedBy::Host => ours == video || without_copy(self.segment).video() == video,
            _ => main_track(ours) == main_track(video),
        }
    }
}

impl Persist for Place {
    fn encode(&self, out: &mut Vec<u8>) {
        (
            self.segment,
            self.part,
            self.role as u8,
            self.by as u8,
            self.copy,
        )
            .encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        use PlacedBy::{Guess, Hint, Host, Manifest};
        let (segment, part, role, by, copy): (_, _, u8, u8, _) = Persist::decode(input)?;
        Some(Self {
            segment,
            part,
            role: *[Role::Media, Role::Init, Role::Manifest].get(usize::from(role))?,
            unread: false,
            by: *[Host, Manifest, Hint, Guess].get(usize::from(by))?,
            copy,
        })
    }
}

/// The segment that a position in the store stands for.
pub(crate) fn without_copy(segment: Segment) -> Segment {
    let video = segment.video() & ((1 << ID_BITS) - 1);
    Segment::new(video, segment.kbps(), segment.index())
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
