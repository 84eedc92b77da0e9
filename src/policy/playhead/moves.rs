//! How far from its last request a viewer's next one lies, and how long after it.
//!
//! A player asks for one segment after another, but a cache may see only some of the requests, see
//! them out of order, or see one twice. All of that is one table, which is learned.

use super::math::{Ratio, exp2, log2, scale, sum, width};

/// Buckets of [`scale`]: enough for jumps of 250 segments.
const JUMPS: usize = 24;
const REPEAT: usize = 0;
const STRAGGLER: usize = 1;
const FIRST_JUMP: usize = 2;
const KINDS: usize = FIRST_JUMP + JUMPS;
/// Quarter octaves of the time that a move took over the time expected, from 1/256 to 256.
const TIMES: usize = 64;
const ON_TIME: f32 = 32.0;
const REBUILD_SAMPLES: u32 = 256;
const MEMORY_SAMPLES: f32 = 32_768.0;

/// What a request is to the viewer that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    /// It has asked for this segment before.
    Repeat,
    /// It skipped this segment, as when it asks for several at once.
    Straggler,
    /// It has gone on by this many segments.
    Jump(u16),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Cell {
    kind: u8,
    time: u8,
}

impl Cell {
    /// The move `taken`, after `lateness` times the time that it was expected to take.
    #[inline]
    pub(super) fn new(taken: Move, lateness: f32) -> Self {
        let kind = match taken {
            Move::Repeat => REPEAT,
            Move::Straggler => STRAGGLER,
            Move::Jump(segments) => FIRST_JUMP + scale(f32::from(segments - 1), JUMPS).0,
        };
        Self {
            kind: kind as u8,
            time: ((4.0 * log2(lateness) + ON_TIME + 0.5) as u8).min(TIMES as u8 - 1),
        }
    }
}

#[derive(Clone)]
pub(super) struct Moves {
    counts: [[f32; TIMES]; KINDS],
    /// The chance of each move to one segment, for each unit of lateness.
    density: [[f32; TIMES]; KINDS],
    samples: u32,
    rebuilds: f32,
    /// The segments that viewers asked for, as a share of those that they passed.
    asked: Ratio,
    unseen: f32,
    /// The longest jump that is looked for.
    reach: i16,
    /// The share of repeats among the requests of viewers with nobody near. In a crowd, the
    /// requests of other viewers could be taken for any number of them.
    repeats: Ratio,
    repeats_are_common: bool,
}

impl Moves {
    pub(super) fn new() -> Self {
        let mut moves = Self {
            counts: [[0.0; TIMES]; KINDS],
            density: [[0.0; TIMES]; KINDS],
            samples: 0,
            rebuilds: 0.0,
            asked: Ratio::default(),
            unseen: 0.0,
            reach: 0,
            repeats: Ratio::default(),
            repeats_are_common: false,
        };
        moves.rebuild();
        moves
    }

    /// The share of a viewer's requests that go to other caches.
    #[inline]
    pub(super) fn unseen(&self) -> f32 {
        self.unseen
    }

    /// The mean segments between two requests that are seen.
    #[inline]
    pub(super) fn mean_jump(&self) -> f32 {
        1.0 / (1.0 - self.unseen)
    }

    #[inline]
    pub(super) fn reach(&self) -> i16 {
        self.reach
    }

    #[inline]
    pub(super) fn repeats_are_common(&self) -> bool {
        self.repeats_are_common
    }

    #[inline]
    pub(super) fn density(&self, cell: Cell) -> f32 {
        self.density[usize::from(cell.kind)][usize::from(cell.time)]
    }

    /// A request was the move in `cell` with that `chance`.
    pub(super) fn learn(&mut self, cell: Cell, chance: f32) {
        self.counts[usize::from(cell.kind)][usize::from(cell.time)] += chance;
    }

    /// A request was taken to be this move of a viewer with nobody near.
    pub(super) fn on_lone_move(&mut self, taken: Move) {
        self.repeats
            .add(f32::from(taken == Move::Repeat), 1.0, 4096.0);
    }

    /// A request was taken to be this move.
    pub(super) fn on_move(&mut self, taken: Move) {
        let (asked, passed) = match taken {
            Move::Repeat => (0.0, 0.0),
            Move::Straggler => (1.0, 0.0),
            // A seek must not pass for many unseen requests.
            Move::Jump(segments) => (1.0, f32::from(segments).min(3.0 * self.mean_jump())),
        };
        self.asked.add(asked, passed, self.memory());
        self.samples += 1;
        if self.samples as f32 >= (16.0 * self.rebuilds).min(REBUILD_SAMPLES as f32) {
            self.rebuild();
        }
    }

    /// What was learned before the pace of play was known must soon be forgotten.
    fn memory(&self) -> f32 {
        (128.0 * self.rebuilds).min(MEMORY_SAMPLES)
    }

    fn rebuild(&mut self) {
        self.samples = 0;
        self.rebuilds += 1.0;
        // Short seeks also leave a few segments out.
        self.unseen = (1.0 - 1.05 * self.asked.or(1.0, 16.0)).clamp(0.0, 0.98);
        // Until single steps have shown the pace, viewers a little apart would pass for a fast one.
        let reach = if self.rebuilds > 2.0 {
            8.0 * self.mean_jump()
        } else {
            1.0
        };
        self.reach = reach.min(250.0) as i16;
        let sums = self.counts.each_ref().map(|counts| sum(counts));
        let all: f32 = sums.iter().sum();
        // Where nearly every move is one segment on, the others are mostly mistakes.
        let regular = sums[REPEAT] + sums[FIRST_JUMP];
        let belief = ((1.0 - regular / (all + 32.0)) / 0.3).clamp(0.05, 1.0);
        let keep = if all > self.memory() { 0.5 } else { 1.0 };
        let octaves: [f32; TIMES] = std::array::from_fn(|time| (time as f32 - ON_TIME) / 4.0);
        let priors = [-4.0, 0.0]
            .map(|likeliest| octaves.map(|it| 0.05 * exp2(-0.6 * (it - likeliest).abs())));
        let mut spans = octaves.map(|octaves| 0.174 * exp2(octaves));
        spans[0] *= 1.1 / 0.174;
        for (kind, (counts, density)) in self.counts.iter_mut().zip(&mut self.density).enumerate() {
            let seen = sums[kind];
            let (prior, segments) = match kind.checked_sub(FIRST_JUMP) {
                None => (0.02, 1.0),
                Some(jump) => (0.5 / (jump + 1) as f32, width(jump)),
            };
            let share = (seen + 16.0 * prior) / (all + 32.0) / segments;
            let share = match kind {
                REPEAT => share.min(self.repeats.or(0.01, 64.0)),
                FIRST_JUMP => share,
                _ => share * belief,
            };
            if kind == REPEAT {
                self.repeats_are_common = share > 0.03;
            }
            let (priors, share) = (
                &priors[usize::from(kind >= FIRST_JUMP)],
                share / (seen + 16.0),
            );
            for (time, (count, density)) in counts.iter_mut().zip(density).enumerate() {
                *density = share * (*count + 16.0 * priors[time]) / spans[time];
                // The constant keeps an unused cell out of the slow subnormal numbers.
                *count = *count * keep + 1e-9;
            }
        }
    }
}
