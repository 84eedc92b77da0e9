//! Synthetic viewers of videos, live channels and short clips.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, Zipf};

use super::Access;
use super::access::digest;
use crate::Segment;

/// Live channels have been on the air this long when a workload starts.
const LIVE_HEAD_START_SECONDS: f64 = 3600.0;
/// A clip is in the feed for this long after it appears.
const CLIP_LIFE_SECONDS: f64 = 3600.0;
/// A player fetches this many segments quickly, to fill its buffer.
const BUFFER_SEGMENTS: u64 = 3;
/// In a bursty workload, this share of views is of a video among so many last views.
const PASSED_ON: f64 = 0.25;
const RECENT_VIEWS: usize = 8192;

/// What the viewers of a [`Workload`] watch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// 2,000 videos of 2 to 60 minutes under Zipf 0.9, with early drop-off, seeks and pauses.
    Vod,
    /// 50 channels under Zipf 1.2; 30% of the viewers are up to half an hour behind.
    Live,
    /// A feed of 5,000 clips of 8 to 60 s, which appear and fade within an hour.
    Shorts,
    /// A third of the audience for each of the others.
    Mixed,
    /// 500,000 videos of 1 to 10 minutes, whose popularity comes in bursts: about 40% of repeat
    /// views come within 100 views of the last.
    Bursty,
}

/// A seeded, synthetic workload. The same settings give the same requests.
///
/// ```
/// use millpond::replay::{Kind, Workload};
///
/// let workload = Workload::new(Kind::Live).seed(7).viewers(50);
/// assert!(workload.requests().take(100).is_sorted_by_key(|access| access.time));
/// ```
#[derive(Clone, Debug)]
pub struct Workload {
    kind: Kind,
    seed: u64,
    viewers: u32,
    videos: Option<u32>,
    segment_seconds: f64,
    ladder: Vec<u32>,
}

impl Workload {
    /// A workload with the defaults that the setters state.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            seed: 1,
            viewers: 500,
            videos: None,
            segment_seconds: 4.0,
            ladder: vec![400, 1000, 2500, 5000],
        }
    }

    /// The seed. The default is 1.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// About how many watch at once, at least 1. The default is 500.
    #[must_use]
    pub fn viewers(mut self, viewers: u32) -> Self {
        self.viewers = viewers.max(1);
        self
    }

    /// The number of videos, channels or clips, at least 1. The default is the [`Kind`]'s.
    #[must_use]
    pub fn videos(mut self, videos: u32) -> Self {
        self.videos = Some(videos.max(1));
        self
    }

    /// The playing time of a segment, from 0.1 to 60 s. The default is 4 s.
    #[must_use]
    pub fn segment_length(mut self, length: Duration) -> Self {
        self.segment_seconds = length.as_secs_f64().clamp(0.1, 60.0);
        self
    }

    /// The bitrates in kbit/s. The default, which an empty list keeps, is 400, 1000, 2500, 5000.
    #[must_use]
    pub fn ladder(mut self, kbps: &[u32]) -> Self {
        if !kbps.is_empty() {
            self.ladder = kbps.to_vec();
            self.ladder.sort_unstable();
        }
        self
    }

    /// The requests in time order, without end. Memory follows the number of viewers.
    pub fn requests(&self) -> impl Iterator<Item = Access> + Send + use<> {
        let mut generator = Generator {
            workload: self.clone(),
            random: Xoshiro256PlusPlus::seed_from_u64(self.seed),
            due: BinaryHeap::new(),
            recent: VecDeque::new(),
        };
        let kinds = match self.kind {
            Kind::Mixed => &[Kind::Vod, Kind::Live, Kind::Shorts][..],
            _ => std::slice::from_ref(&self.kind),
        };
        for &kind in kinds.iter().cycle().take(self.viewers as usize) {
            let arrival = generator.random.random_range(0.0..120.0);
            let viewer = generator.arrive(kind, arrival);
            generator.due.push(Reverse(viewer));
        }
        std::iter::from_fn(move || generator.request())
    }

    /// A fixed number from 0 to 1 for each `subject`.
    fn trait_of(&self, subject: impl std::hash::Hash) -> f64 {
        digest((self.seed, subject)) as f64 / u64::MAX as f64
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Viewer {
    due_ms: u64,
    video: u64,
    index: u64,
    /// The number of segments in the video; a live channel has no end.
    length: u64,
    /// How many more segments they will watch.
    patience: u64,
    /// How many more segments they will fetch without waiting.
    hunger: u64,
    rung: usize,
    /// The highest rung that their connection carries.
    ceiling: usize,
}

/// Video ids are `3 n + family`, so that the kinds of a mixed workload never meet.
const FAMILIES: [Kind; 3] = [Kind::Vod, Kind::Live, Kind::Shorts];

struct Generator {
    workload: Workload,
    random: Xoshiro256PlusPlus,
    due: BinaryHeap<Reverse<Viewer>>,
    /// The videos of the last views, newest first. Only a bursty workload keeps them.
    recent: VecDeque<u64>,
}

impl Generator {
    fn request(&mut self) -> Option<Access> {
        let Reverse(viewer) = self.due.pop()?;
        let workload = &self.workload;
        let kbps = workload.ladder[viewer.rung];
        let complexity = 0.7 + 0.6 * workload.trait_of((viewer.video, viewer.index));
        let bytes = f64::from(kbps) * 125.0 * workload.segment_seconds * complexity;
        let next = self.advance(viewer);
        self.due.push(Reverse(next));
        let segment = Segment::new(viewer.video, kbps, viewer.index);
        let time = Duration::from_millis(viewer.due_ms);
        Some(Access::new(time, segment, (bytes as u64).max(1)))
    }

    /// The same viewer at their next request or, if they leave, the one who takes their place.
    fn advance(&mut self, mut viewer: Viewer) -> Viewer {
        let kind = FAMILIES[(viewer.video % 3) as usize];
        let step = self.workload.segment_seconds;
        let mut time =
            viewer.due_ms as f64 / 1e3 + if viewer.hunger > 0 { step / 4.0 } else { step };
        viewer.hunger = viewer.hunger.saturating_sub(1);
        viewer.index += 1;
        if kind != Kind::Shorts {
            if self.random.random_bool(step / 600.0) {
                time += self.random.random_range(5.0..60.0);
            }
            if kind == Kind::Vod && self.random.random_bool(step / 400.0) {
                let jump = self.random.random_range(-60.0..240.0) / step;
                viewer.index = viewer.index.saturating_add_signed(jump as i64);
                viewer.hunger = BUFFER_SEGMENTS;
            }
            viewer.rung = self.next_rung(&viewer);
        }
        if viewer.patience == 0 || viewer.index >= viewer.length {
            let pause = self.random.random_range(0.0..step);
            return self.arrive(kind, time + pause);
        }
        viewer.patience -= 1;
        viewer.due_ms = (time * 1e3).round() as u64;
        viewer
    }

    fn next_rung(&mut self, viewer: &Viewer) -> usize {
        if viewer.rung < viewer.ceiling && self.random.random_bool(0.4) {
            viewer.rung + 1
        } else {
            (viewer.rung).saturating_sub(self.random.random_bool(0.03).into())
        }
    }

    fn arrive(&mut self, kind: Kind, time: f64) -> Viewer {
        let step = self.workload.segment_seconds;
        let (video, start, length, stay) = match kind {
            Kind::Live => self.pick_channel(time),
            Kind::Shorts => self.pick_clip(time),
            _ if self.workload.kind == Kind::Bursty => self.pick_in_bursts(),
            _ => self.pick_video(),
        };
        // The better of two draws: most connections carry the upper rungs.
        let rungs = self.workload.ladder.len();
        let ceiling = (self.random.random_range(0..rungs)).max(self.random.random_range(0..rungs));
        Viewer {
            due_ms: (time * 1e3).round() as u64,
            video,
            index: (start / step) as u64,
            length: (length / step).ceil() as u64,
            patience: (stay * self.random.sample::<f64, _>(Exp1) / step) as u64,
            hunger: if kind == Kind::Live {
                0
            } else {
                BUFFER_SEGMENTS
            },
            rung: ceiling.saturating_sub((kind != Kind::Shorts).into()),
            ceiling,
        }
    }

    /// The id, then in seconds where the viewer starts, the video's length and the mean stay.
    fn pick_video(&mut self) -> (u64, f64, f64, f64) {
        let video = 3 * self.rank(2000, 0.9);
        let length = 120.0 * 30f64.powf(self.workload.trait_of(video));
        let browsing = self.random.random_bool(0.4);
        (video, 0.0, length, if browsing { 30.0 } else { length })
    }

    /// A view may cause another. How many views later is spread evenly over the orders of magnitude.
    fn pick_in_bursts(&mut self) -> (u64, f64, f64, f64) {
        let ago = (RECENT_VIEWS as f64).powf(self.random.random()) as usize - 1;
        let video = match self.recent.get(ago) {
            Some(&video) if self.random.random_bool(PASSED_ON) => video,
            _ => 3 * self.rank(500_000, 0.7),
        };
        self.recent.truncate(RECENT_VIEWS - 1);
        self.recent.push_front(video);
        let length = 60.0 * 10f64.powf(self.workload.trait_of(video));
        let browsing = self.random.random_bool(0.4);
        (video, 0.0, length, if browsing { 30.0 } else { length })
    }

    fn pick_channel(&mut self, time: f64) -> (u64, f64, f64, f64) {
        let video = 3 * self.rank(50, 1.2) + 1;
        let most = if self.random.random_bool(0.3) {
            1800.0
        } else {
            30.0
        };
        let lag = self.workload.segment_seconds + self.random.random_range(0.0..most);
        let start = LIVE_HEAD_START_SECONDS + time - lag;
        (video, start, f64::INFINITY, 300.0)
    }

    /// Picks a place in the feed by popularity. The clip in each place is replaced once an hour,
    /// and is passed over more often as it ages.
    fn pick_clip(&mut self, time: f64) -> (u64, f64, f64, f64) {
        let places = u64::from(self.workload.videos.unwrap_or(5000));
        loop {
            let place = self.rank(5000, 0.8);
            let lives = time / CLIP_LIFE_SECONDS + self.workload.trait_of(("phase", place));
            if self.random.random_bool((-3.0 * lives.fract()).exp()) {
                let video = 3 * (lives as u64 * places + place) + 2;
                let length = 8.0 + 52.0 * self.workload.trait_of(video);
                return (video, 0.0, length, 20.0);
            }
        }
    }

    /// A rank from 0 under Zipf's law.
    fn rank(&mut self, default_count: u32, exponent: f64) -> u64 {
        let count = self.workload.videos.unwrap_or(default_count);
        let zipf = Zipf::new(f64::from(count), exponent).expect("the count is at least 1");
        self.random.sample(zipf) as u64 - 1
    }
}
