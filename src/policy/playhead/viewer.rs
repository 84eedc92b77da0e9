//! One inferred viewer, and what it can be expected to do.

use super::habits::{Habits, Kind};
use super::math::{Dice, decay};
use super::now::Now;
use super::switching::{Ladder, Rung, Switching, Trail};

/// A viewer that has made this many steps is no coincidence.
const PROVEN_RUN: u16 = 3;

/// What is learned from the viewers of all videos together.
pub(super) struct Lore {
    pub(super) habits: Habits,
    pub(super) switching: Switching,
    pub(super) dice: Dice,
}

/// How the viewers of one video differ from the habits.
#[derive(Clone, Copy)]
pub(super) struct Manner {
    /// The ticks in a mean step.
    pub(super) step_ticks: f32,
    /// The factor on the risk of leaving.
    pub(super) leaving: f32,
}

/// One viewer's claim on a segment ahead of it.
pub(super) struct Claim {
    /// That it gets there, and at that bitrate.
    pub(super) chance: f32,
    /// The mean steps until then.
    pub(super) due: f32,
    /// The risk that it leaves on the way.
    pub(super) risk: f32,
    /// Whether it is more than a step late, so that `due` is a guess.
    pub(super) paused: bool,
}

/// A run of requests for consecutive segments. A seek ends one and begins another.
#[derive(Clone, Copy)]
pub(super) struct Viewer {
    pub(super) index: u64,
    pub(super) arrived: u64,
    pub(super) seen: u64,
    pub(super) trail: Trail,
    /// The trail as it was `since_sample` steps ago, to learn from.
    sample: Trail,
    since_sample: u16,
    /// The steps that it has made.
    pub(super) run: u16,
    pub(super) from_start: bool,
    pub(super) kind: Kind,
    /// Whether the next segment is known to exist, so that to stop here is to leave.
    pub(super) has_next: bool,
    /// Whether it is taken to have left.
    pub(super) lapsed: bool,
}

impl Viewer {
    pub(super) fn new(index: u64, rung: Rung, from_start: bool, now: Now) -> Self {
        let trail = Trail::new(rung);
        Self {
            index,
            arrived: now.tick,
            seen: now.tick,
            trail,
            sample: trail,
            since_sample: 0,
            run: 0,
            from_start,
            kind: Kind::ERRATIC,
            has_next: false,
            lapsed: false,
        }
    }

    pub(super) fn is_proven(&self) -> bool {
        self.run >= PROVEN_RUN
    }

    /// How badly a request now, for its next segment at `rung`, fits this viewer. At least 1.
    pub(super) fn misfit(&self, rung: Rung, manner: Manner, habits: &Habits, now: Now) -> f32 {
        let expected = manner.step_ticks * habits.next(self.kind, self.run).steps;
        let lateness = now.since(self.seen) / expected;
        let strange = f32::from(self.trail.last() != rung) + f32::from(self.trail.count(rung) == 0);
        // A player may fetch several segments at once, so to be very early is no worse than early.
        let untimely = lateness.max(1.0 / lateness.max(0.25));
        untimely * (1.0 + strange) * if self.lapsed { 100.0 } else { 1.0 }
    }

    /// Moves on to the next segment.
    pub(super) fn step(&mut self, rung: Rung, ladder: &Ladder, lore: &mut Lore, now: Now) {
        self.index += 1;
        self.seen = now.tick;
        self.lapsed = false;
        self.run = self.run.saturating_add(1);
        self.since_sample = self.since_sample.saturating_add(1);
        self.trail.push(rung);
        if lore.dice.roll(2) == 0 {
            lore.switching
                .learn(&self.sample, self.since_sample, rung, ladder);
        }
        // The older a sample, the longer it is likely to last: all distances get their lessons.
        if lore.dice.roll(usize::from(self.since_sample) + 8) == 0 {
            (self.sample, self.since_sample) = (self.trail, 0);
        }
    }

    /// Its claim on the segment `distance` ahead at `rung`, unless it has most likely gone.
    pub(super) fn claim(
        &self,
        distance: u16,
        rung: Rung,
        manner: Manner,
        lore: &Lore,
        now: Now,
    ) -> Option<Claim> {
        if self.lapsed || (self.kind == Kind::ERRATIC && !self.is_proven()) {
            return None;
        }
        let next = lore.habits.next(self.kind, self.run);
        let idle = now.since(self.seen) / manner.step_ticks;
        // By Bayes: it has either left, or stays and is this late.
        let risk = next.risk * manner.leaving;
        let odds_of_leaving = risk * (1.0 + risk * (0.5 + risk / 4.0));
        let late = lore.habits.as_late_as(idle / next.steps);
        let present = late / (late + odds_of_leaving);
        if present < 0.02 {
            return None;
        }
        let way = lore.habits.ahead(self.kind, self.run, distance);
        let risk = (way.risk - next.risk).max(0.0) * manner.leaving;
        Some(Claim {
            chance: present * decay(risk) * lore.switching.chance(&self.trail, distance, rung),
            due: (way.steps - next.steps).max(0.0) + (idle - next.steps).abs() + 0.25,
            risk,
            paused: idle > next.steps + 1.0,
        })
    }
}

/// The hits for each step held that `claims` promise, given nearest first.
///
/// This is a Gittins index. Of the plans "hold the segment until the nearest k viewers have
/// passed", it takes the best ratio of the chance of a hit to the expected wait.
pub(super) fn promise(claims: impl Iterator<Item = Claim>) -> f32 {
    let (mut best, mut from_paused) = (0.0f32, 0.0);
    let (mut unasked, mut wait, mut last_due) = (1.0, 0.0, 0.0);
    for claim in claims {
        if claim.paused {
            from_paused += 0.5 * unasked * claim.chance / claim.due;
            continue;
        }
        let due = claim.due.max(last_due);
        // The wait ends early if the viewer is seen to leave.
        let still_waiting = decay(0.4 * claim.risk * (1.0 + last_due / due));
        wait += unasked * still_waiting * (due - last_due);
        unasked *= 1.0 - claim.chance;
        last_due = due;
        best = best.max((1.0 - unasked) / wait.max(0.25));
        if best * wait > 1.0 || unasked < 0.1 {
            break;
        }
    }
    best + from_paused
}

#[cfg(test)]
mod tests {
    use super::*;

    fn promise_of(claims: &[(f32, f32)]) -> f32 {
        promise(claims.iter().map(|&(chance, due)| Claim {
            chance,
            due,
            risk: 0.0,
            paused: false,
        }))
    }

    #[test]
    fn the_promise_is_that_of_the_best_plan() {
        assert_eq!(promise_of(&[]), 0.0);
        assert_eq!(promise_of(&[(0.5, 10.0)]), 0.05);
        // A far viewer is not worth the wait; one right behind the first is.
        assert_eq!(promise_of(&[(0.5, 10.0), (0.5, 1000.0)]), 0.05);
        assert_eq!(promise_of(&[(0.5, 10.0), (0.5, 14.0)]), 0.75 / 12.0);
    }
}
