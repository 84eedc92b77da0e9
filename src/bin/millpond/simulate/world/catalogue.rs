//! The videos: their segments' sizes and how likely each is to be watched.

use millpond::Segment;
use millpond::experiment::zipf;
use millpond::plan::Partition;
use rand::RngExt;

use crate::simulate::random::Rng;
use crate::simulate::scenario::{SEGMENT_SECONDS, VideoSpec, within};

const DEFAULT_KBPS: [u32; 4] = [1000, 2500, 5000, 8000];
const DEFAULT_SECONDS: f64 = 4.0;
const DEFAULT_SEGMENTS: u16 = 25;
const MAX_SEGMENT_BYTES: u64 = 256 << 20;

/// A segment, with its bitrate as a rank in the ladder from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Item {
    pub(crate) video: u32,
    pub(crate) index: u16,
    pub(crate) rank: u8,
}

/// The segment sizes of one or more encoded clips.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ladder {
    /// Rising.
    pub(crate) kbps: Vec<u32>,
    pub(crate) seconds: Option<f64>,
    /// For each clip, the bytes of segment 0 at each bitrate, then those of segment 1, ...
    pub(crate) clips: Vec<Vec<u64>>,
}

impl Ladder {
    pub(crate) const MAX_CLIPS: usize = 100_000;

    /// One clip whose every segment has exactly its bitrate.
    pub(crate) fn constant(spec: &VideoSpec) -> Self {
        let mut kbps = spec.kbps.clone().unwrap_or(DEFAULT_KBPS.into());
        kbps.sort_unstable();
        let seconds = spec.segment_seconds.unwrap_or(DEFAULT_SECONDS);
        let segment = kbps
            .iter()
            .map(|&kbps| (f64::from(kbps) * seconds * 125.0).round() as u64);
        let clip = segment.collect::<Vec<_>>().repeat(DEFAULT_SEGMENTS.into());
        Self {
            kbps,
            seconds: Some(seconds),
            clips: vec![clip],
        }
    }

    fn check(&self) -> Result<(), String> {
        let ranks = self.kbps.len();
        within("the number of bitrates", ranks, 1..=Partition::MAX)?;
        within("the lowest bitrate", self.kbps[0], 1..=u32::MAX)?;
        if let Some(pair) = self.kbps.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(format!("the bitrate {} kbit/s is given twice", pair[0]));
        }
        within("the number of clips", self.clips.len(), 1..=Self::MAX_CLIPS)?;
        for clip in &self.clips {
            within(
                "the number of segments in a clip",
                clip.len() / ranks,
                1..=u16::MAX.into(),
            )?;
            for &bytes in clip {
                within(
                    "the size of a segment in bytes",
                    bytes,
                    1..=MAX_SEGMENT_BYTES,
                )?;
            }
        }
        Ok(())
    }

    fn segment_seconds(&self, given: Option<f64>) -> Result<f64, String> {
        match (self.seconds, given) {
            (Some(own), Some(given)) if own != given => Err(format!(
                "videos.segment_seconds is {given}, but the ladder's segments last {own} s"
            )),
            (Some(seconds), _) | (_, Some(seconds)) => {
                within("the length of a segment", seconds, SEGMENT_SECONDS).map(|()| seconds)
            }
            (None, None) => {
                let sizes = self.clips.iter().flatten().zip(self.kbps.iter().cycle());
                let (bytes, kbps) = sizes.fold((0, 0), |(all, rates), (&bytes, &kbps)| {
                    (all + bytes, rates + u64::from(kbps))
                });
                Err(format!(
                    "the ladder does not say how long a segment lasts: set \
                     videos.segment_seconds (its sizes suggest {:.1})",
                    bytes as f64 / 125.0 / kbps as f64
                ))
            }
        }
    }
}

/// Video `v` starts as the `v + 1`-th most popular, and has the sizes of clip `v` modulo the clips.
#[derive(Clone, Debug)]
pub(crate) struct Catalogue {
    pub(crate) kbps: Vec<u32>,
    pub(crate) segment_seconds: f64,
    /// The mean bits of a segment at each rank.
    pub(crate) mean_bits: Vec<f64>,
    pub(crate) keep_watching: f64,
    clips: Vec<Vec<u64>>,
    /// The length of every video, if that is not its clip's. A clip that is too short repeats.
    segments: Option<u16>,
    /// The running sum of the shares of viewings, from the most popular place down.
    popularity: Vec<f64>,
    release_seconds: Option<f64>,
    releases: u32,
}

impl Catalogue {
    pub(crate) fn new(spec: &VideoSpec, ladder: Ladder) -> Result<Self, String> {
        ladder.check()?;
        let segment_seconds = ladder.segment_seconds(spec.segment_seconds)?;
        let Ladder { kbps, clips, .. } = ladder;
        let rows = clips.iter().map(Vec::len).sum::<usize>() / kbps.len();
        let mean_bits = |rank| {
            let sizes = clips.iter().flatten().skip(rank).step_by(kbps.len());
            8.0 * sizes.sum::<u64>() as f64 / rows as f64
        };
        let mut sum = 0.0;
        let running = |share| {
            sum += share;
            sum
        };
        Ok(Self {
            mean_bits: (0..kbps.len()).map(mean_bits).collect(),
            popularity: zipf::shares(spec.count, spec.zipf).map(running).collect(),
            keep_watching: spec.keep_watching,
            segments: spec.segments,
            release_seconds: spec.release_seconds,
            releases: spec.releases.unwrap_or(1),
            segment_seconds,
            kbps,
            clips,
        })
    }

    pub(crate) fn ranks(&self) -> usize {
        self.kbps.len()
    }

    pub(crate) fn videos(&self) -> u32 {
        self.popularity.len() as u32
    }

    fn clip(&self, video: u32) -> &[u64] {
        &self.clips[(video % self.clips.len() as u32) as usize]
    }

    /// The number of segments in `video`.
    pub(crate) fn length(&self, video: u32) -> u16 {
        self.segments
            .unwrap_or_else(|| (self.clip(video).len() / self.ranks()) as u16)
    }

    pub(crate) fn bytes(&self, item: Item) -> u64 {
        let clip = self.clip(item.video);
        let place = u32::from(item.index) * self.ranks() as u32 + u32::from(item.rank);
        clip[(place % clip.len() as u32) as usize]
    }

    /// The mean size of a segment over all bitrates.
    pub(crate) fn typical_bits(&self) -> f64 {
        self.mean_bits.iter().sum::<f64>() / self.ranks() as f64
    }

    pub(crate) fn largest_bytes(&self) -> u64 {
        self.clips.iter().flatten().copied().max().unwrap_or(0)
    }

    /// All videos at all bitrates.
    pub(crate) fn total_bytes(&self) -> f64 {
        let clips = self.clips.len() as u32;
        let copies_of_clip = |first: u32| {
            let (clip, sizes) = (
                self.clip(first),
                usize::from(self.length(first)) * self.ranks(),
            );
            let whole = clip.iter().sum::<u64>() * (sizes / clip.len()) as u64;
            let bytes = whole + clip[..sizes % clip.len()].iter().sum::<u64>();
            bytes as f64 * f64::from((self.videos() - first).div_ceil(clips))
        };
        (0..clips.min(self.videos())).map(copies_of_clip).sum()
    }

    /// The key of `item` in a cache.
    pub(crate) fn segment(&self, item: Item) -> Segment {
        Segment::new(
            item.video.into(),
            self.kbps[usize::from(item.rank)],
            item.index.into(),
        )
    }

    /// The item that `segment` is the key of.
    pub(crate) fn item(&self, segment: Segment) -> Item {
        Item {
            video: segment.video() as u32,
            index: segment.index() as u16,
            rank: self.kbps.partition_point(|&kbps| kbps < segment.kbps()) as u8,
        }
    }

    /// The share of viewings that go to `video` at first.
    pub(crate) fn share(&self, video: u32) -> f64 {
        let before = video
            .checked_sub(1)
            .map_or(0.0, |video| self.popularity[video as usize]);
        self.popularity[video as usize] - before
    }

    /// The video that has `place` in the order of popularity at `time`. Each release puts the least
    /// popular videos on top, and the others move down.
    pub(crate) fn video_at(&self, place: u32, time: f64) -> u32 {
        let videos = u64::from(self.videos());
        let periods = self.release_seconds.map_or(0, |gap| (time / gap) as u64);
        let moved = periods % videos * u64::from(self.releases) % videos;
        ((u64::from(place) + videos - moved) % videos) as u32
    }

    /// A place in the order of popularity, from 0.
    pub(crate) fn draw_place(&self, rng: &mut Rng) -> u32 {
        let point: f64 = rng.random();
        (self.popularity.partition_point(|&sum| sum <= point) as u32).min(self.videos() - 1)
    }

    /// How many segments one viewer watches, if the video is that long.
    pub(crate) fn draw_length(&self, rng: &mut Rng) -> u16 {
        let point: f64 = rng.random();
        if self.keep_watching == 1.0 {
            return u16::MAX;
        }
        (((1.0 - point).ln() / self.keep_watching.ln()) as u16).saturating_add(1)
    }

    /// The index of one request among all those that viewers of `video` make.
    pub(crate) fn draw_index(&self, video: u32, rng: &mut Rng) -> u16 {
        let (point, whole, p) = (rng.random::<f64>(), self.length(video), self.keep_watching);
        let index = if p == 1.0 {
            point * f64::from(whole)
        } else {
            (1.0 - point * (1.0 - p.powi(whole.into()))).ln() / p.ln()
        };
        (index as u16).min(whole - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::random::stream;

    #[test]
    fn clips_repeat_across_videos_and_within_a_longer_video() {
        let clips = vec![vec![1, 10, 2, 20], vec![100, 1000]];
        let ladder = Ladder {
            kbps: vec![1, 2],
            seconds: Some(1.0),
            clips,
        };
        let spec = VideoSpec {
            count: 3,
            segments: Some(3),
            ..VideoSpec::default()
        };
        let catalogue = Catalogue::new(&spec, ladder).unwrap();
        assert_eq!(
            catalogue.bytes(Item {
                video: 2,
                index: 2,
                rank: 1
            }),
            10
        );
        assert_eq!(catalogue.total_bytes(), 44.0 + 3300.0 + 44.0);
    }

    #[test]
    fn a_release_puts_the_least_popular_videos_on_top() {
        let spec = VideoSpec {
            count: 5,
            release_seconds: Some(10.0),
            releases: Some(2),
            ..VideoSpec::default()
        };
        let catalogue = Catalogue::new(&spec, Ladder::constant(&spec)).unwrap();
        let order = |time| [0, 1, 2, 3, 4].map(|place| catalogue.video_at(place, time));
        assert_eq!(order(9.0), [0, 1, 2, 3, 4]);
        assert_eq!(order(10.0), [3, 4, 0, 1, 2]);
        assert_eq!(order(25.0), [1, 2, 3, 4, 0]);
    }

    #[test]
    fn draws_follow_zipf_and_the_chance_of_watching_on() {
        let spec = VideoSpec {
            count: 2,
            zipf: 1.0,
            keep_watching: 0.5,
            segments: Some(3),
            ..VideoSpec::default()
        };
        let catalogue = Catalogue::new(&spec, Ladder::constant(&spec)).unwrap();
        let mean = |draw: &dyn Fn(&mut Rng) -> f64| {
            let mut rng = stream(1, 0);
            (0..20_000).map(|_| draw(&mut rng)).sum::<f64>() / 20_000.0
        };
        assert!((mean(&|rng| catalogue.draw_place(rng).into()) - 1.0 / 3.0).abs() < 0.02);
        assert!((mean(&|rng| catalogue.draw_length(rng).min(3).into()) - 1.75).abs() < 0.02);
        assert!((mean(&|rng| catalogue.draw_index(0, rng).into()) - 1.0 / 1.75).abs() < 0.02);
    }
}
