//! Where in a video a key sits.

use std::fmt;

/// One segment of one video at one bitrate.
///
/// Segments order by video, then bitrate, then index.
///
/// ```
/// use millpond::Segment;
///
/// let segment = Segment::new(7, 2500, 41);
/// assert_eq!((segment.video(), segment.kbps(), segment.index()), (7, 2500, 41));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
// Twenty bytes in place of 24 let a stored entry fit one cache line.
#[repr(C, packed(4))]
pub struct Segment {
    video: u64,
    kbps: u32,
    index: u64,
}

impl Segment {
    /// Names segment `index` of `video` at `kbps` kbit/s.
    #[inline]
    pub const fn new(video: u64, kbps: u32, index: u64) -> Self {
        Self { video, kbps, index }
    }

    /// The video or live channel. All its bitrates share this number.
    #[inline]
    pub const fn video(self) -> u64 {
        self.video
    }

    /// The bitrate in kbit/s.
    #[inline]
    pub const fn kbps(self) -> u32 {
        self.kbps
    }

    /// The position in the video. A viewer who plays `n` wants `n + 1` next.
    #[inline]
    pub const fn index(self) -> u64 {
        self.index
    }
}

impl fmt::Display for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { video, kbps, index } = *self;
        write!(f, "segment {index} of video {video} at {kbps} kbit/s")
    }
}
