//! One inferred viewer, and what it can be expected to do.

use super::habits::{Habits, Kind};
use super::math::{Dice, decay, exp2, log2};
use super::moves::{Cell, Move, Moves};
use super::now::Now;
use super::stride::Stride;
use super::switching::{Ladder, Rung, Switching, Trail};

/// A viewer that has made this many steps is no coincidence.
const PROVEN_RUN: u16 = 3;

/// What is learned from the viewers of all videos together.
#[derive(Clone)]
pub(super) struct Lore {
    pub(super) moves: Moves,
    /// That of the last video whose stride was certain.
    pub(super) stride: Stride,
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

/// A run of requests that move forward at the pace of play. A seek ends one and begins another.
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
    /// One bit for each of the last segments that it has asked for, the one at `index` lowest.
    asked: u16,
    /// One bit for each of its last requests that it repeated.
    repeated: u8,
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
            asked: 1,
            repeated: 0,
            from_start,
            kind: Kind::of(from_start, 0.0),
            has_next: false,
            lapsed: false,
        }
    }

    pub(super) fn is_proven(&self) -> bool {
        self.run >= PROVEN_RUN
    }

    /// What a request at `rung`, `jump` segments on, would be if this viewer made it.
    #[inline]
    pub(super) fn move_by(&self, jump: i16, rung: Rung, moves: &Moves) -> Option<Move> {
        if jump > 0 {
            Some(Move::Jump(jump as u16))
        } else if self.asked.checked_shr(jump.unsigned_abs().into())? & 1 == 0 {
            Some(Move::Straggler)
        } else {
            // One that seems to ask for everything twice is two viewers.
            let lately = if moves.repeats_are_common() {
                0b1
            } else {
                0b111
            };
            (self.repeated & lately == 0 && self.trail.has_lately(rung, jump.unsigned_abs()))
                .then_some(Move::Repeat)
        }
    }

    /// The chance for each tick that it makes the move `taken` to `rung` about now.
    #[inline]
    pub(super) fn fit(
        &self,
        taken: Move,
        rung: Rung,
        manner: Manner,
        lore: &Lore,
        now: Now,
    ) -> (Cell, f32) {
        let idle = now.since(self.seen) / manner.step_ticks;
        let same = if self.trail.last() == rung {
            0.85
        } else if self.trail.count(rung) > 0 {
            0.08
        } else {
            0.025
        };
        let (steps, chance) = match taken {
            // Where viewers crowd, these two would explain anything, so they must fit better.
            Move::Repeat => (1.0, 0.3),
            Move::Straggler => (1.0, same * 0.15),
            Move::Jump(segments) => {
                let next = lore.habits.next(self.kind, self.run);
                let steps = if segments == 1 {
                    next.steps
                } else {
                    lore.habits.ahead(self.kind, self.run, segments).steps
                };
                // The chance is one given that the viewer has been silent until now.
                let late = lore.habits.as_late_as(idle / next.steps);
                let risk = next.risk * manner.leaving * lore.moves.mean_jump();
                (steps, same / (late + risk * (1.0 + risk / 2.0)))
            }
        };
        let cell = Cell::new(taken, idle / steps);
        (
            cell,
            chance * lore.moves.density(cell) / (steps * manner.step_ticks),
        )
    }

    /// Asks for a segment that it has passed, `back` segments ago.
    pub(super) fn look_back(&mut self, back: u16) {
        self.repeated |= (self.asked >> back & 1) as u8;
        self.asked |= 1 << back;
    }

    /// Moves on by `segments`, to `index`.
    pub(super) fn jump(
        &mut self,
        segments: u16,
        index: u64,
        rung: Rung,
        ladder: &Ladder,
        lore: &mut Lore,
        now: Now,
    ) {
        // It may as well be a new viewer, and no claim has stood for it.
        if self.lapsed {
            self.arrived = now.tick;
        }
        self.index = index;
        self.seen = now.tick;
        self.lapsed = false;
        self.asked = self.asked.unbounded_shl(segments.into()) | 1;
        self.repeated <<= 1;
        self.run = self.run.saturating_add(segments);
        self.since_sample = self.since_sample.saturating_add(segments);
        self.trail.push(rung);
        if lore.dice.roll(2) == 0 {
            lore.switching
                .learn(&self.sample, self.since_sample, rung, ladder);
        }
        // The older a sample, the longer it is likely to last: all distances get their lessons.
        if lore.dice.roll(usize::from(self.since_sample) + 8) < segments.into() {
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
        if self.lapsed {
            return None;
        }
        let next = lore.habits.next(self.kind, self.run);
        let idle = now.since(self.seen) / manner.step_ticks;
        let late = lore.habits.as_late_as(idle / next.steps);
        // The chance that a viewer who plays on would have been silent for so long.
        let unseen = lore.moves.unseen();
        let hidden = if unseen > 0.0 {
            exp2(log2(unseen) * (idle / next.steps - 0.5).max(0.0))
        } else {
            0.0
        };
        // By Bayes: it has either left, or stays and is this late.
        let risk = next.risk * manner.leaving * (1.0 - unseen * hidden) / (1.0 - unseen);
        let odds_of_leaving = risk * (1.0 + risk * (0.5 + risk / 4.0));
        let mut present = late / (late + odds_of_leaving);
        if present < 0.02 {
            return None;
        }
        let way = lore.habits.ahead(self.kind, self.run, distance);
        // The chance that it is playing on unseen, and not pausing.
        let mut moving = (hidden / late).min(1.0);
        if idle > 1.1 * way.steps + 1.0 {
            // Had it played on, it would be past.
            present *= (1.0 - moving).max(0.1);
            moving = 0.0;
        }
        let ahead = 1.0 - moving * (idle / way.steps).min(1.0);
        let risk = (way.risk - next.risk).max(0.0) * manner.leaving * ahead;
        let waiting = (way.steps - next.steps).max(0.0) + (idle - next.steps).abs();
        Some(Claim {
            chance: present * decay(risk) * lore.switching.chance(&self.trail, distance, rung),
            due: moving * (way.steps - idle).abs() + (1.0 - moving) * waiting + 0.25,
            risk,
            paused: idle > next.steps + 1.0 && late < 0.1 && moving < 0.5,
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
        let still_waiting = decay(0.5 * claim.risk * (1.0 + last_due / due));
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
