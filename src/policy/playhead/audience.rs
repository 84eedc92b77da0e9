//! Every video that is being watched or was lately, within a limit.

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::habits::Habits;
use super::math::Dice;
use super::moves::Moves;
use super::now::Now;
use super::residents::Name;
use super::stride::Stride;
use super::switching::Switching;
use super::video::{Sighting, Video};
use super::viewer::Lore;

/// However few entries there are, this many videos and viewers are remembered.
const MIN_VIDEOS: usize = 8192;
const MIN_VIEWERS: usize = 32_768;
/// The videos that are compared to choose one to forget.
const SAMPLES: usize = 8;

pub(super) struct Audience {
    /// Never iterated, so that its random seed changes no decision.
    places: HashMap<u64, u32, RandomState>,
    videos: Vec<(u64, Video)>,
    viewers: usize,
    /// Goes round the videos, so that one that is no longer asked for loses its viewers.
    hand: usize,
    pub(super) lore: Lore,
}

impl Audience {
    pub(super) fn new() -> Self {
        Self {
            places: HashMap::default(),
            videos: Vec::new(),
            viewers: 0,
            hand: 0,
            lore: Lore {
                habits: Habits::new(),
                moves: Moves::new(),
                stride: Stride::default(),
                switching: Switching::new(),
                dice: Dice::default(),
            },
        }
    }

    /// A copy that keeps as many of the warmest videos as a cache of `entries` may.
    pub(super) fn successor(&self, entries: usize, now: Now) -> Self {
        let mut kept: Vec<_> = self.videos.iter().collect();
        if kept.len() > most_videos(entries) {
            kept.select_nth_unstable_by(most_videos(entries), |a, b| {
                coldness(&a.1, now).total_cmp(&coldness(&b.1, now))
            });
            kept.truncate(most_videos(entries));
        }
        Self {
            places: kept.iter().map(|(id, _)| *id).zip(0..).collect(),
            viewers: kept.iter().map(|(_, video)| video.viewers()).sum(),
            videos: kept.into_iter().cloned().collect(),
            hand: 0,
            lore: self.lore.clone(),
        }
    }

    pub(super) fn video_of(&self, name: &Name) -> Option<&Video> {
        let at = name.rung.and_then(|_| self.places.get(&name.video))?;
        Some(&self.videos[*at as usize].1)
    }

    /// Takes a request in a cache of `entries`.
    pub(super) fn follow(&mut self, name: &Name, entries: usize, now: Now) -> Sighting {
        let by = |arrived| Sighting {
            arrived,
            repeat: false,
        };
        let Some(rung) = name.rung else {
            return by(now.tick);
        };
        if name.later_part {
            let reader = self
                .video_of(name)
                .and_then(|video| video.reader(name.index, rung));
            return by(reader.map_or(now.tick, |reader| reader.arrived));
        }
        self.lore.switching.on_request(rung);
        let at = self.place(name, entries, now);
        self.hand = if self.hand + 1 < self.videos.len() {
            self.hand + 1
        } else {
            0
        };
        for at in [self.hand, at] {
            self.change(at, |video, lore| video.sweep(lore, now));
        }
        let room = self.viewers < (entries / 4).max(MIN_VIEWERS);
        self.change(at, |video, lore| {
            video.follow(name.index, rung, room, lore, now)
        })
    }

    /// Changes a video and keeps the count of all viewers.
    fn change<T>(&mut self, at: usize, change: impl FnOnce(&mut Video, &mut Lore) -> T) -> T {
        let video = &mut self.videos[at].1;
        self.viewers -= video.viewers();
        let result = change(video, &mut self.lore);
        self.viewers += video.viewers();
        result
    }

    /// Finds or makes the record of the key's video.
    fn place(&mut self, name: &Name, entries: usize, now: Now) -> usize {
        if let Some(&at) = self.places.get(&name.video) {
            return at as usize;
        }
        let record = (name.video, Video::new(name.index, now));
        let mut at = self.videos.len();
        if at < most_videos(entries) {
            self.videos.push(record);
        } else {
            at = self.coldest(now);
            let (id, forgotten) = std::mem::replace(&mut self.videos[at], record);
            self.places.remove(&id);
            self.viewers -= forgotten.viewers();
        }
        self.places.insert(name.video, at as u32);
        at
    }

    fn coldest(&mut self, now: Now) -> usize {
        let samples = (0..SAMPLES).map(|_| {
            let at = self.lore.dice.roll(self.videos.len());
            (at, coldness(&self.videos[at].1, now))
        });
        samples
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(at, _)| at)
    }
}

fn most_videos(entries: usize) -> usize {
    (entries / 8).max(MIN_VIDEOS)
}

fn coldness(video: &Video, now: Now) -> f32 {
    now.since(video.seen) / (video.arrivals(now)[3] + 0.1)
}
