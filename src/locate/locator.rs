//! The public face of the module.

use std::fmt;
use std::sync::Arc;

use super::key::UrlKey;
use super::learner::Learner;
use super::position::Position;
use super::reader::read;

/// Reads positions from URLs, and learns from them which number is the index where several may be.
///
/// It knows the names that ffmpeg, Shaka Packager, Bento4, nginx-vod-module, Unified Origin, Wowza,
/// MediaPackage, Smooth Streaming and Akamai write, and others like them. A URL may have a scheme
/// and a host, a host alone, or neither.
///
/// Share one among all threads: it takes no lock, allocates nothing once made, and holds 768 KiB.
/// On one thread, the same URLs in the same order give the same positions.
///
/// ```
/// use millpond::locate::Locator;
///
/// let locator = Locator::new();
/// let low = locator.locate("/bunny/chunk-stream0-00041.m4s").unwrap();
/// let high = locator.locate("/bunny/chunk-stream2-00042.m4s").unwrap();
/// assert_eq!(low.segment().video(), high.segment().video());
/// assert_eq!((high.segment().index(), high.kbps()), (42, None));
/// assert_eq!(locator.locate("/bunny/init-stream2.m4s"), None);
///
/// // Either number could be the index, until one of them is seen to advance.
/// for index in 100..110 {
///     locator.locate(&format!("/news/{index}_777.ts"));
/// }
/// assert_eq!(locator.peek("/news/100_777.ts").unwrap().segment().index(), 100);
/// ```
#[derive(Default)]
pub struct Locator {
    learner: Learner,
}

impl Locator {
    /// A locator that has learned nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Learns from a request for `url`, and returns its position.
    ///
    /// Manifests, initialization segments, keys, images and all else that is no media segment
    /// have none. Do not ask about a file that is read by byte ranges: a number in its name is no
    /// index.
    pub fn locate(&self, url: &str) -> Option<Position> {
        let shape = read(url)?;
        self.learner.learn(&shape);
        Some(Position::new(&shape, self.learner.index(&shape)?))
    }

    /// The position of `url` by what has been learned so far. Learns nothing from it.
    pub fn peek(&self, url: &str) -> Option<Position> {
        let shape = read(url)?;
        Some(Position::new(&shape, self.learner.index(&shape)?))
    }

    /// A cache key for `url`, at the position that [`locate`](Self::locate) gives it.
    pub fn key(&self, url: impl Into<Arc<str>>) -> UrlKey {
        let url = url.into();
        let segment = self.locate(&url).map(Position::segment);
        UrlKey::new(url, segment)
    }
}

#[cfg(feature = "http")]
impl Locator {
    /// Like [`peek`](Self::peek), with a hash of the tokens in `url`, which is 0 if it has none.
    pub(crate) fn peek_with_tokens(&self, url: &str) -> Option<(Position, u64)> {
        let shape = read(url)?;
        let index = self.learner.index(&shape)?;
        Some((Position::new(&shape, index), shape.tokens(index)))
    }

    /// The video that `url` is of by its looks alone, if it is known to be a segment's.
    pub(crate) fn video_of_segment(url: &str) -> Option<u64> {
        let shape = read(url)?;
        let index = shape.candidates().next()?;
        Some(Position::new(&shape, index).segment().video())
    }
}

impl fmt::Debug for Locator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Locator").finish_non_exhaustive()
    }
}
