//! The tracks of a video, and how they are numbered.

use std::fmt;

/// The low bits of a video's number say which track it is.
pub(crate) const TRACK_BITS: u32 = 3;
/// Numbers stay exact in JSON readers that keep them as doubles.
pub(crate) const ID_BITS: u32 = 53;

/// A kind of media that viewers fetch beside the others, each at its own pace.
///
/// To a policy or a plan each track is a video of its own, so that a request for sound does not
/// look like a switch of bitrate. Its number is that of the pictures plus 0 to 3, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Track {
    /// Pictures, with or without sound in the same segments.
    Video,
    /// Sound alone.
    Audio,
    /// Subtitles.
    Text,
    /// Key frames or thumbnails, for seeking.
    Trick,
}

impl fmt::Display for Track {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Video => "video",
            Self::Audio => "audio",
            Self::Text => "text",
            Self::Trick => "trick",
        })
    }
}

/// The number of the pictures of the video whose name has this hash.
pub(crate) fn video_number(hash: u64) -> u64 {
    hash >> (64 - ID_BITS + TRACK_BITS) << TRACK_BITS
}
