//! One video: its viewers, its extent and how often viewers arrive.

use super::habits::{Habits, Kind};
use super::matching::{Evidence, SCAN};
use super::math::{Ratio, decay, faded};
use super::moves::Move;
use super::now::Now;
use super::stride::Stride;
use super::switching::{Ladder, Rung};
use super::viewer::{Claim, Lore, Manner, Viewer, promise};

/// The lifetimes of the counts of arrivals, in horizons. The forecast learns which to believe.
pub(super) const LIFETIMES: [f32; 4] = [0.25, 2.0, 16.0, 128.0];
/// The most viewers that are followed in one video.
const MAX_VIEWERS: usize = 4096;
/// A viewer further behind than this many segments says nothing.
const SIGHT: i16 = 4096;
/// A crowd lies within so many segments behind the one that it is passing, or behind the head.
const CROWD_SPAN: f32 = 2.0;
const LIVE_SPAN: f32 = 8.0;
/// It has passed once it has not asked for so many steps, which is six times its longest mean gap.
const CROWD_PAUSE: f32 = 6.0 / SCAN as f32;
/// The silent steps after which a viewer has left: a new one, and a proven one. A cache
/// that sees only some requests waits longer.
const PATIENCE: [f32; 2] = [8.0, 24.0];
/// Viewers that have left are kept for [`LINGER_TICKS`] where there are this few, and for less where
/// there are more. Steps far longer than thought, as of players that fetch in bursts, could not be
/// learned otherwise.
const FEW_VIEWERS: f32 = 12.0;
const LINGER_TICKS: f32 = 32_768.0;

/// In a video that is mostly played forward, at most this share of requests is expected to be a
/// viewer's first in the middle of it. Viewers that were lost sight of would otherwise come to pass
/// for new ones, and never be found again.
const MOST_JOINING: f32 = 0.08;

/// Who made a request.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    /// When the viewer arrived.
    pub(super) arrived: u64,
    /// Whether it has asked for the segment before.
    pub(super) repeat: bool,
}

#[derive(Clone, Default)]
pub(super) struct Video {
    /// By index, and at one index newest first.
    viewers: Vec<Viewer>,
    pub(super) ladder: Ladder,
    /// The lowest and the highest index asked for.
    pub(super) first: u64,
    pub(super) head: u64,
    pub(super) discovered: u64,
    pub(super) head_moved: u64,
    pub(super) seen: u64,
    swept: u64,
    /// Fading counts of arrivals as of `last_arrival`, one for each of [`LIFETIMES`].
    arrivals: [f32; 4],
    pub(super) last_arrival: u64,
    /// The shares of arrivals at the first segment, and close to the head.
    pub(super) at_start: Ratio,
    pub(super) at_head: Ratio,
    /// Its steps, and its viewers' leaving, as multiples of what the habits expect.
    pace: Ratio,
    leaving: Ratio,
    /// The share of its requests that continue a viewer.
    continued: Ratio,
    pub(super) stride: Stride,
}

impl Video {
    pub(super) fn new(index: u64, now: Now) -> Self {
        Self {
            first: index,
            head: index,
            discovered: now.tick,
            head_moved: now.tick,
            seen: now.tick,
            swept: now.tick,
            last_arrival: now.tick,
            ..Self::default()
        }
    }

    pub(super) fn viewers(&self) -> usize {
        self.viewers.len()
    }

    pub(super) fn arrivals(&self, now: Now) -> [f32; 4] {
        let horizons = now.horizons_since(self.last_arrival);
        faded(self.arrivals, LIFETIMES.map(|lifetime| horizons / lifetime))
    }

    pub(super) fn manner(&self, habits: &Habits) -> Manner {
        Manner {
            step_ticks: habits.step_ticks() * self.pace.or(1.0, 4.0),
            leaving: self.leaving.or(1.0, 16.0),
        }
    }

    /// Near 1 if it is played forward, near 0 if it is asked for in no order.
    pub(super) fn forwardness(&self) -> f32 {
        self.continued.or(0.8, 2.0)
    }

    /// The segments from the first to `index`.
    pub(super) fn depth(&self, index: u64) -> f32 {
        self.stride.segments(index.saturating_sub(self.first))
    }

    /// The segments from `index` to the head.
    pub(super) fn lag(&self, index: u64) -> f32 {
        self.stride.segments(self.head.saturating_sub(index))
    }

    /// Takes a request for part 0 of a segment. A new viewer is followed only if there is `room`.
    pub(super) fn follow(
        &mut self,
        index: u64,
        rung: Rung,
        room: bool,
        lore: &mut Lore,
        now: Now,
    ) -> Sighting {
        self.seen = now.tick;
        self.ladder.add(rung);
        let place = self.place(index);
        if let Some(behind) = place.checked_sub(1) {
            let gap = index - self.viewers[behind].index;
            self.stride
                .learn(gap, 1.0 - lore.moves.unseen(), &mut lore.stride);
        }
        let request = Evidence {
            index,
            rung,
            stride: self.stride,
            manner: self.manner(&lore.habits),
            arrival: self.arrival_density(index, rung, lore, now),
        };
        let found = request.author(&self.viewers, place, lore, now);
        self.continued.add(f32::from(found.is_some()), 1.0, 128.0);
        let from_start = self.is_start(index, lore);
        let mut viewer = match found {
            Some((at, taken)) => {
                lore.moves.on_move(taken);
                let mut viewer = self.viewers[at];
                let Move::Jump(segments) = taken else {
                    let back = self.stride.jump(index, viewer.index).unsigned_abs();
                    self.viewers[at].look_back(back);
                    self.first = self.first.min(index);
                    return Sighting {
                        arrived: viewer.arrived,
                        repeat: taken == Move::Repeat,
                    };
                };
                self.on_jump(&viewer, segments.into(), &mut lore.habits, now);
                viewer.jump(segments, index, rung, &self.ladder, lore, now);
                viewer
            }
            None => {
                self.on_arrival(index, from_start, lore, now);
                Viewer::new(index, rung, from_start, now)
            }
        };
        self.first = self.first.min(index);
        if index > self.head {
            (self.head, self.head_moved) = (index, now.tick);
        }
        viewer.has_next = index < self.head;
        viewer.kind = Kind::of(viewer.from_start, self.depth(self.head));
        if let Some((at, _)) = found {
            self.viewers.copy_within(at + 1..place, at);
            self.viewers[place - 1] = viewer;
        } else if room && self.viewers.len() < MAX_VIEWERS {
            // Most videos never have a second viewer.
            self.viewers
                .reserve_exact(usize::from(self.viewers.is_empty()));
            self.viewers.insert(place, viewer);
        }
        Sighting {
            arrived: viewer.arrived,
            repeat: false,
        }
    }

    /// Gives up on the viewers that have long been silent. Does nothing if called too often.
    pub(super) fn sweep(&mut self, lore: &mut Lore, now: Now) {
        if self.viewers.is_empty() {
            return;
        }
        let (habits, jump) = (&mut lore.habits, lore.moves.mean_jump());
        let step_ticks = self.manner(habits).step_ticks;
        if now.since(self.swept) < step_ticks.max(self.viewers.len() as f32 / 4.0) {
            return;
        }
        self.swept = now.tick;
        let mut viewers = std::mem::take(&mut self.viewers);
        let linger = LINGER_TICKS * (FEW_VIEWERS / viewers.len() as f32).min(1.0);
        viewers.retain_mut(|viewer| {
            let idle = now.since(viewer.seen);
            let patience = PATIENCE[usize::from(viewer.is_proven())] + 4.0 * (jump - 1.0);
            if !viewer.lapsed && idle > patience * step_ticks {
                viewer.lapsed = true;
                self.on_choice(viewer, jump, true, habits);
                habits.on_lost();
            }
            !viewer.lapsed || (viewer.run > 0 && idle < linger)
        });
        if viewers.len() * 3 <= viewers.capacity() {
            viewers.shrink_to(viewers.len() * 3 / 2);
        }
        self.viewers = viewers;
        self.drop_stray_head(now);
    }

    /// The viewer that reached this segment last.
    pub(super) fn reader(&self, index: u64, rung: Rung) -> Option<&Viewer> {
        let ahead = self.viewers[self.place(index)..].iter().take(SCAN);
        ahead
            .take_while(|viewer| viewer.index == index)
            .find(|viewer| viewer.trail.last() == rung)
    }

    /// The hits for each tick held from a crowd that is too large to be followed viewer by viewer:
    /// one at the live edge, or just behind `index`. A segment that such a crowd is passing goes on
    /// being asked for as often as it just was.
    #[inline]
    pub(super) fn crowd_rate(&self, index: u64, idle: f32, habits: &Habits) -> f32 {
        let is_near =
            |at: usize| self.stride.segments(index - self.viewers[at].index) <= CROWD_SPAN;
        let is_passing = self.viewers.len() >= SCAN
            && idle <= CROWD_PAUSE * habits.step_ticks()
            && (self.lag(index) <= LIVE_SPAN
                || self.place(index).checked_sub(SCAN).is_some_and(is_near));
        f32::from(is_passing) / (idle + 1.0)
    }

    /// The hits for each tick held that the viewers behind a segment promise.
    pub(super) fn promise(&self, index: u64, rung: Rung, lore: &Lore, now: Now) -> f32 {
        let manner = self.manner(&lore.habits);
        promise(self.claims(index, rung, manner, lore, now)) / manner.step_ticks
    }

    /// How many of those viewers are expected to ask for it within `ticks`.
    pub(super) fn coming(&self, index: u64, rung: Rung, ticks: f32, lore: &Lore, now: Now) -> f32 {
        let manner = self.manner(&lore.habits);
        (self.claims(index, rung, manner, lore, now))
            .filter(|claim| claim.due * manner.step_ticks <= ticks)
            .map(|claim| claim.chance)
            .sum()
    }

    /// Those of the viewers behind a segment, the nearest first.
    #[inline]
    fn claims(
        &self,
        index: u64,
        rung: Rung,
        manner: Manner,
        lore: &Lore,
        now: Now,
    ) -> impl Iterator<Item = Claim> {
        let behind = self.viewers[..self.place(index)].iter().rev().take(SCAN);
        behind
            .map(move |viewer| (viewer, self.stride.jump(viewer.index, index)))
            .take_while(|&(_, distance)| distance <= SIGHT)
            .filter_map(move |(viewer, distance)| {
                viewer.claim(distance.max(1) as u16, rung, manner, lore, now)
            })
    }

    /// The number of viewers before `index`.
    fn place(&self, index: u64) -> usize {
        self.viewers.partition_point(|viewer| viewer.index < index)
    }

    /// Whether a viewer who is first seen at `index` began at the beginning.
    fn is_start(&self, index: u64, lore: &Lore) -> bool {
        index <= 1 || self.depth(index) < 0.5 + 2.0 * (lore.moves.mean_jump() - 1.0)
    }

    fn is_head(&self, index: u64, lore: &Lore) -> bool {
        self.lag(index) < 7.0 + lore.moves.mean_jump()
    }

    /// The chance for each tick that a new viewer is first seen at `index` and `rung`.
    fn arrival_density(&self, index: u64, rung: Rung, lore: &Lore, now: Now) -> f32 {
        let jump = lore.moves.mean_jump();
        let window =
            (now.since(self.discovered) + now.horizon / 4.0).min(LIFETIMES[1] * now.horizon);
        let fading = decay(now.horizons_since(self.last_arrival) / LIFETIMES[1]);
        let rate = (self.arrivals[1] * fading + 0.2) / window;
        let (at_start, at_head) = (self.at_start.or(0.5, 1.0), self.at_head.or(0.1, 1.0));
        let mut here = (1.02 - at_start - at_head).max(0.02) / (self.depth(self.head) + 16.0);
        if self.is_start(index, lore) {
            here += at_start / (2.0 * jump - 1.0);
        } else {
            here += f32::from(self.is_head(index, lore)) * at_head / (7.0 + jump);
            if self.forwardness() > 0.4 {
                here *= (MOST_JOINING * jump / (1.0 - self.forwardness())).min(1.0);
            }
        }
        rate * here * self.ladder.share(rung)
    }

    fn on_jump(&mut self, viewer: &Viewer, segments: f32, habits: &mut Habits, now: Now) {
        let each = habits.next(viewer.kind, viewer.run).steps;
        let steps = habits.ahead(viewer.kind, viewer.run, segments as u16).steps;
        let expected = each * self.manner(habits).step_ticks;
        let ticks = now.since(viewer.seen);
        self.pace.add(
            ticks.min((15.0 + segments) * expected) / habits.step_ticks(),
            steps,
            128.0 * segments,
        );
        habits.on_jump(viewer.kind, viewer.run, segments, ticks, expected);
        self.on_choice(viewer, segments, false, habits);
    }

    fn on_arrival(&mut self, index: u64, from_start: bool, lore: &Lore, now: Now) {
        self.arrivals = self.arrivals(now).map(|count| count + 1.0);
        self.last_arrival = now.tick;
        let at_head = !from_start && self.is_head(index, lore);
        self.at_start.add(f32::from(from_start), 1.0, 64.0);
        self.at_head.add(f32::from(at_head), 1.0, 64.0);
    }

    fn on_choice(&mut self, viewer: &Viewer, segments: f32, left: bool, habits: &mut Habits) {
        if viewer.has_next {
            let expected = segments * habits.next(viewer.kind, viewer.run).chance_of_leaving();
            self.leaving.add(f32::from(left), expected, 256.0);
            habits.on_choice(viewer.kind, viewer.run, segments, left);
        }
    }

    /// Finds the live edge again after a wild request, or after a stream is numbered anew.
    fn drop_stray_head(&mut self, now: Now) {
        if let Some(foremost) = self.viewers.iter().rfind(|viewer| !viewer.lapsed)
            && self.lag(foremost.index) > SIGHT.into()
            && now.horizons_since(self.head_moved) > 2.0
        {
            self.head = foremost.index;
        }
    }
}
