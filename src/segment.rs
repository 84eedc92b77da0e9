//! What a cache is keyed by, and where in a video a key sits.

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use bytes::Bytes;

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

/// What a [`Cache`](crate::Cache) can be keyed by.
///
/// Identity is the whole key, by `Eq`. The position is a hint for policies, partitions, plans and
/// [`purge_video`](crate::Cache::purge_video); a key without one is cached by recency and
/// frequency. A stored key must give the same answers for as long as it is stored, and its methods
/// must not call into the cache.
///
/// ```
/// use millpond::{Bytes, Cache, Key, Segment};
///
/// #[derive(Clone, PartialEq, Eq, Hash)]
/// struct Url(String, Option<Segment>);
///
/// impl Key for Url {
///     fn segment(&self) -> Option<Segment> {
///         self.1
///     }
///     fn heap_bytes(&self) -> usize {
///         self.0.capacity()
///     }
/// }
///
/// let cache: Cache<Url> = Cache::builder(1 << 20).build()?;
/// let url = Url("/7/hd/41.m4s".into(), Some(Segment::new(7, 2500, 41)));
/// cache.insert(url, Bytes::from_static(b"moof"))?;
/// assert_eq!(cache.purge_video(7), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Key: Hash + Eq + Clone + Send + Sync + 'static {
    /// The segment that this key is, or is a part of.
    fn segment(&self) -> Option<Segment> {
        None
    }

    /// Which part of its segment this key is, where one segment is stored under many keys
    /// (packets, byte ranges). A request for part 0 stands for a viewer reaching the segment.
    fn part(&self) -> u32 {
        0
    }

    /// Memory that the key owns, which is charged to the budget with the entry.
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl Key for Segment {
    #[inline]
    fn segment(&self) -> Option<Segment> {
        Some(*self)
    }
}

impl Key for u32 {}
impl Key for u64 {}
impl Key for u128 {}
impl Key for usize {}
impl Key for &'static str {}

macro_rules! keys_on_the_heap {
    ($($key:ty => $size:ident),*) => {$(
        impl Key for $key {
            fn heap_bytes(&self) -> usize {
                self.$size()
            }
        }
    )*};
}

keys_on_the_heap!(String => capacity, Vec<u8> => capacity, Box<str> => len, Arc<str> => len, Bytes => len);
