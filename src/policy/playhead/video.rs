//! One video: its viewers, its extent and how often viewers arrive.

use super::habits::{Habits, Kind};
use super::math::{Ratio, decay};
use super::now::Now;
use super::switching::{Ladder, Rung};
use super::viewer::{Lore, Manner, Viewer, promise};

/// The lifetimes of the counts of arrivals, in horizons. The forecast learns which to believe.
pub(super) const LIFETIMES: [f32; 4] = [0.25, 2.0, 16.0, 128.0];
/// The most viewers that are followed in one video.
const MAX_VIEWERS: usize = 4096;
/// The most viewers that are looked at for one request or one score.
const SCAN: usize = 48;
/// A viewer further behind than this many segments says nothing.
const SIGHT: u64 = 4096;
/// The silent steps after which a viewer has left: a new one, and a proven one.
const PATIENCE: [f32; 2] = [8.0, 24.0];
/// Where there are this few viewers, those that have left are kept for [`LINGER_TICKS`]. Steps far
/// longer than thought, as of players that fetch in bursts, could not be learned otherwise.
const FEW_VIEWERS: usize = 16;
const LINGER_TICKS: f32 = 32_768.0;

#[derive(Default)]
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
    /// Fading counts of arrivals as of `counted`, one for each of [`LIFETIMES`].
    arrivals: [f32; 4],
    counted: u64,
    /// The shares of arrivals at the first segment, and close to the head.
    pub(super) at_start: Ratio,
    pub(super) at_head: Ratio,
    /// Its steps, and its viewers' leaving, as multiples of what the habits expect.
    pace: Ratio,
    leaving: Ratio,
    votes: Ratio,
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
            counted: now.tick,
            ..Self::default()
        }
    }

    pub(super) fn viewers(&self) -> usize {
        self.viewers.len()
    }

    pub(super) fn arrivals(&self, now: Now) -> [f32; 4] {
        let horizons = now.horizons_since(self.counted);
        std::array::from_fn(|at| self.arrivals[at] * decay(horizons / LIFETIMES[at]))
    }

    pub(super) fn manner(&self, habits: &Habits) -> Manner {
        Manner {
            step_ticks: habits.step_ticks() * self.pace.or(1.0, 4.0),
            leaving: self.leaving.or(1.0, 16.0),
        }
    }

    /// Takes the detector's vote on a miss in this video.
    pub(super) fn on_vote(&mut self, vote: f32) {
        self.votes.add(vote, 1.0, 128.0);
    }

    /// Near 1 if it is played forward, near 0 if it is asked for in no order.
    pub(super) fn forwardness(&self) -> f32 {
        self.votes.or(1.0, 2.0)
    }

    /// Takes a request for part 0 of a segment, and returns when its viewer arrived. A new viewer
    /// is followed only if there is `room`.
    pub(super) fn follow(
        &mut self,
        index: u64,
        rung: Rung,
        room: bool,
        lore: &mut Lore,
        now: Now,
    ) -> u64 {
        self.seen = now.tick;
        self.ladder.add(rung);
        let place = self.place(index);
        let predecessor = self.predecessor(place, index, rung, &lore.habits, now);
        let from_start = index <= self.first.max(1);
        let mut viewer = match predecessor {
            Some(at) => {
                let mut viewer = self.viewers[at];
                self.on_step(&viewer, &mut lore.habits, now);
                viewer.step(rung, &self.ladder, lore, now);
                viewer
            }
            None => Viewer::new(index, rung, from_start, now),
        };
        // In an erratic video a step is a coincidence, and the request as new as any other.
        let erratic = self.forwardness() < 0.35;
        if predecessor.is_none() || erratic {
            viewer.arrived = now.tick;
            self.on_arrival(index, from_start, now);
        }
        self.first = self.first.min(index);
        if index > self.head {
            (self.head, self.head_moved) = (index, now.tick);
        }
        viewer.has_next = index < self.head;
        viewer.kind = if erratic {
            Kind::ERRATIC
        } else {
            Kind::of(viewer.from_start, self.head - self.first)
        };
        if let Some(at) = predecessor {
            self.viewers.copy_within(at + 1..place, at);
            self.viewers[place - 1] = viewer;
        } else if room && self.viewers.len() < MAX_VIEWERS {
            // Most videos never have a second viewer.
            self.viewers
                .reserve_exact(usize::from(self.viewers.is_empty()));
            self.viewers.insert(place, viewer);
        }
        viewer.arrived
    }

    /// Gives up on the viewers that have long been silent. Does nothing if called too often.
    pub(super) fn sweep(&mut self, habits: &mut Habits, now: Now) {
        let step_ticks = self.manner(habits).step_ticks;
        if now.since(self.swept) < step_ticks.max(self.viewers.len() as f32 / 4.0) {
            return;
        }
        self.swept = now.tick;
        let mut viewers = std::mem::take(&mut self.viewers);
        let few = viewers.len() <= FEW_VIEWERS;
        viewers.retain_mut(|viewer| {
            let idle = now.since(viewer.seen);
            if !viewer.lapsed && idle > PATIENCE[usize::from(viewer.is_proven())] * step_ticks {
                viewer.lapsed = true;
                self.on_choice(viewer, true, habits);
                habits.on_lost();
            }
            !viewer.lapsed || (few && viewer.run > 1 && idle < LINGER_TICKS)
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

    /// The hits for each tick held that the viewers behind a segment promise.
    pub(super) fn promise(&self, index: u64, rung: Rung, lore: &Lore, now: Now) -> f32 {
        let manner = self.manner(&lore.habits);
        let behind = self.viewers[..self.place(index)].iter().rev().take(SCAN);
        let claims = behind
            .take_while(|viewer| index - viewer.index <= SIGHT)
            .filter_map(|viewer| {
                viewer.claim((index - viewer.index) as u16, rung, manner, lore, now)
            });
        promise(claims) / manner.step_ticks
    }

    /// The number of viewers before `index`.
    fn place(&self, index: u64) -> usize {
        self.viewers.partition_point(|viewer| viewer.index < index)
    }

    /// The viewer at the segment before `index` that this request fits best.
    fn predecessor(
        &self,
        place: usize,
        index: u64,
        rung: Rung,
        habits: &Habits,
        now: Now,
    ) -> Option<usize> {
        let manner = self.manner(habits);
        let behind = self.viewers[..place].iter().enumerate().rev().take(SCAN);
        behind
            .take_while(|(_, viewer)| viewer.index + 1 == index)
            .map(|(at, viewer)| (at, viewer.misfit(rung, manner, habits, now)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(at, _)| at)
    }

    fn on_step(&mut self, viewer: &Viewer, habits: &mut Habits, now: Now) {
        let steps = habits.next(viewer.kind, viewer.run).steps;
        let expected = steps * self.manner(habits).step_ticks;
        let ticks = now.since(viewer.seen);
        self.pace.add(
            ticks.min(16.0 * expected) / habits.step_ticks(),
            steps,
            128.0,
        );
        habits.on_step(viewer.kind, viewer.run, ticks, expected);
        self.on_choice(viewer, false, habits);
    }

    fn on_arrival(&mut self, index: u64, from_start: bool, now: Now) {
        self.arrivals = self.arrivals(now).map(|count| count + 1.0);
        self.counted = now.tick;
        let at_head = !from_start && index.saturating_add(8) > self.head;
        self.at_start.add(f32::from(from_start), 1.0, 64.0);
        self.at_head.add(f32::from(at_head), 1.0, 64.0);
    }

    fn on_choice(&mut self, viewer: &Viewer, left: bool, habits: &mut Habits) {
        if viewer.has_next {
            let expected = habits.next(viewer.kind, viewer.run).chance_of_leaving();
            self.leaving.add(f32::from(left), expected, 256.0);
            habits.on_choice(viewer.kind, viewer.run, left);
        }
    }

    /// Finds the live edge again after a wild request, or after a stream is numbered anew.
    fn drop_stray_head(&mut self, now: Now) {
        if let Some(foremost) = self.viewers.iter().rfind(|viewer| !viewer.lapsed)
            && self.head.saturating_sub(foremost.index) > SIGHT
            && now.horizons_since(self.head_moved) > 2.0
        {
            self.head = foremost.index;
        }
    }
}
