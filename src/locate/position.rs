//! The position that a URL has once its index is chosen.

use super::rate::MAX_RENDITION_NUMBER;
use super::shape::{Field, Part, Role, Shape};
use super::track::{Track, video_number};
use crate::Segment;

/// Where a URL seems to sit in a video. A [`Locator`](super::Locator) finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    segment: Segment,
    track: Track,
}

impl Position {
    /// The position of `shape` if its field `index` is the index.
    pub(super) fn new(shape: &Shape<'_>, index: usize) -> Self {
        let fields = || (shape.fields().iter().enumerate()).filter(|&(at, _)| at != index);
        let is_marked = fields().any(|(_, it)| matches!(it.role, Role::Bitrate(_) | Role::Size(_)));
        let is_numbered = fields().any(|(_, it)| match it.role {
            Role::LikelyBitrate(_) | Role::LikelyRendition(_) => it.part == Part::File,
            role => matches!(role, Role::Rendition(_)),
        });
        let role = |field: &Field| match field.role {
            Role::LikelyBitrate(_) | Role::LikelyRendition(_)
                if is_marked || (is_numbered && field.part == Part::Folder) =>
            {
                Role::Name
            }
            role => role,
        };
        let (mut stated, mut estimated, mut sum) = (None, None, None);
        for (_, field) in fields() {
            match role(field) {
                Role::Bitrate(kbps) => stated = Some(kbps),
                Role::Size(kbps) | Role::LikelyBitrate(kbps) => estimated = Some(kbps),
                Role::Rendition(number) | Role::LikelyRendition(number) => {
                    *sum.get_or_insert(0) += u32::from(number);
                }
                Role::Name | Role::Token | Role::Noise => {}
            }
        }
        // Of several numbers, as in `-f2-v1-a1`, one is enough to tell renditions apart.
        let numbered = sum.map_or(0, |sum| sum % MAX_RENDITION_NUMBER + 1);
        let is_blank = |at, field: &Field| at == index || role(field) != Role::Name;
        // Readings of one URL that disagree on its index are of different videos.
        let seed = shape.fields()[index].part as u64;
        let video = video_number(shape.digest(seed, 0, is_blank)) | shape.track as u64;
        let kbps = stated.or(estimated).unwrap_or(numbered);
        Self {
            segment: Segment::new(video, kbps, shape.fields()[index].value),
            track: shape.track,
        }
    }

    /// The position as a cache takes it.
    ///
    /// - The video is a hash of what stays the same among its segments, renditions and viewers,
    ///   below 2^53. Each [`Track`] has a number of its own.
    /// - Where the URL gives no bitrate, a number from 1 to 15 stands in for it to tell renditions
    ///   apart, or 0 if the URL shows none.
    /// - The index is the number in the URL, which may be a timestamp.
    pub fn segment(self) -> Segment {
        self.segment
    }

    /// The bitrate in kbit/s, if the URL gives one or gives a picture size to estimate it from.
    pub fn kbps(self) -> Option<u32> {
        Some(self.segment.kbps()).filter(|&kbps| kbps > MAX_RENDITION_NUMBER)
    }

    /// Whether the URL says that it is of pictures, sound or subtitles. Pictures, if it does not.
    pub fn track(self) -> Track {
        self.track
    }
}
