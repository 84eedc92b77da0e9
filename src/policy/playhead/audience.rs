//! Every video that is being watched or was lately, within a limit.

use std::ops::Range;

use super::habits::Habits;
use super::math::Dice;
use super::moves::Moves;
use super::now::Now;
use super::residents::Name;
use super::stride::Stride;
use super::switching::Switching;
use super::video::{Sighting, Video};
use super::viewer::Lore;
use crate::paged::{Maps, Paged};
use crate::prefetch::prefetch_all;

/// However few entries there are, this many videos and viewers are remembered.
const MIN_VIDEOS: usize = 8192;
const MIN_VIEWERS: usize = 32_768;
/// The videos that are compared to choose one to forget.
const SAMPLES: usize = 8;

pub(super) struct Audience {
    /// Never iterated, so that its random seed changes no decision.
    places: Maps<u64, u32>,
    videos: Paged<(u64, Video)>,
    viewers: usize,
    /// Goes round the videos, so that one that is no longer asked for loses its viewers.
    hand: usize,
    pub(super) lore: Lore,
}

impl Audience {
    pub(super) fn new() -> Self {
        Self::knowing(Lore {
            habits: Habits::new(),
            moves: Moves::new(),
            stride: Stride::default(),
            switching: Switching::new(),
            dice: Dice::default(),
        })
    }

    fn knowing(lore: Lore) -> Self {
        Self {
            places: Maps::default(),
            videos: Paged::default(),
            viewers: 0,
            hand: 0,
            lore,
        }
    }

    /// One with the same lore and no videos.
    pub(super) fn successor(&self) -> Self {
        Self::knowing(self.lore.clone())
    }

    /// Copies those of the `videos` of `old` that a cache of `entries` would keep, and says whether
    /// they were the last.
    pub(super) fn inherit(
        &mut self,
        old: &Self,
        videos: Range<usize>,
        entries: usize,
        now: Now,
    ) -> bool {
        for (id, video) in videos.clone().map_while(|at| old.videos.get(at)) {
            let at = self.room(entries, now);
            let is_warmer = |(_, other): &(_, Video)| coldness(video, now) < coldness(other, now);
            if !self.places.of(id).contains_key(id) && self.videos.get(at).is_none_or(is_warmer) {
                self.put(at, *id, video.clone());
            }
        }
        videos.end >= old.videos.len()
    }

    #[inline]
    pub(super) fn video_of(&self, name: &Name) -> Option<&Video> {
        let at = (name.rung).and_then(|_| self.places.of(&name.video).get(&name.video))?;
        Some(&self.videos[*at as usize].1)
    }

    #[inline]
    pub(super) fn prefetch(&self, name: &Name) {
        prefetch_all(self.video_of(name));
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
        prefetch_all(self.videos.get(self.hand + 2));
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
        if let Some(&at) = self.places.of(&name.video).get(&name.video) {
            return at as usize;
        }
        let at = self.room(entries, now);
        self.put(at, name.video, Video::new(name.index, now));
        at
    }

    fn put(&mut self, at: usize, id: u64, video: Video) {
        self.viewers += video.viewers();
        if let Some(record) = self.videos.get_mut(at) {
            let (id, forgotten) = std::mem::replace(record, (id, video));
            self.places.of_mut(&id).remove(&id);
            self.viewers -= forgotten.viewers();
        } else {
            self.videos.push((id, video));
        }
        self.places.of_mut(&id).insert(id, at as u32);
    }

    /// The place for another video: a new one, or that of a cold video.
    fn room(&mut self, entries: usize, now: Now) -> usize {
        if self.videos.len() < most_videos(entries) {
            return self.videos.len();
        }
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
