//! How fast viewers play, when they pause and when they leave.
//!
//! A step is a viewer's move to the next segment, and a run the steps that it has made in a row.

use super::math::{Ratio, scale, width};

const KINDS: usize = 4;
/// A video of fewer segments is a clip.
const CLIP_SEGMENTS: f32 = 64.0;
/// Buckets of [`scale`]: enough for runs of 16,000 segments.
const RUNS: usize = 48;
/// Buckets of [`scale`] over quarter steps: enough for silences of 250 steps.
const WAITS: usize = 32;
/// The tables are rebuilt after this many samples.
const REBUILD_SAMPLES: u32 = 256;
/// This many viewers lost without a step between them mean that the wait for them is too short.
const LOST_LIMIT: u32 = 256;
const MEMORY_SAMPLES: f32 = 16_384.0;

/// A class of viewers with habits of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Kind(u8);

impl Kind {
    pub(super) fn of(from_start: bool, segments: f32) -> Self {
        Self(2 * u8::from(segments < CLIP_SEGMENTS) + u8::from(from_start))
    }
}

/// A stretch of play.
#[derive(Clone, Copy, Default)]
pub(super) struct Stretch {
    /// The negative logarithm of the chance that a viewer stays through it.
    pub(super) risk: f32,
    /// How long it takes, in mean steps.
    pub(super) steps: f32,
}

impl Stretch {
    /// About `1 - exp(-risk)`.
    pub(super) fn chance_of_leaving(self) -> f32 {
        self.risk / (1.0 + 0.6 * self.risk)
    }
}

#[derive(Clone, Copy, Default)]
struct Bucket {
    leaves: Ratio,
    steps: Ratio,
    /// From the start of a run to the start of this bucket.
    before: Stretch,
    /// One segment in this bucket.
    each: Stretch,
}

/// Drop-off and pace by the number of segments that a viewer has played in a row.
#[derive(Clone)]
pub(super) struct Habits {
    curves: [[Bucket; RUNS]; KINDS],
    waits: [f32; WAITS],
    /// The share of steps that took at least as long as each bucket.
    longer: [f32; WAITS],
    /// The mean ticks between a viewer's requests: about the number of viewers.
    step_ticks: f32,
    /// The number of steps that `step_ticks` is the mean of.
    gaps: f32,
    /// The mean segments in one of those samples.
    jump: f32,
    samples: u32,
    lost_in_a_row: u32,
}

impl Habits {
    pub(super) fn new() -> Self {
        let mut habits = Self {
            curves: [[Bucket::default(); RUNS]; KINDS],
            waits: [0.0; WAITS],
            longer: [1.0; WAITS],
            step_ticks: 64.0,
            gaps: 0.0,
            jump: 1.0,
            samples: 0,
            lost_in_a_row: 0,
        };
        habits.rebuild();
        habits
    }

    pub(super) fn step_ticks(&self) -> f32 {
        self.step_ticks
    }

    /// A viewer took `ticks` over `segments` steps, of which each was expected to take `expected`.
    pub(super) fn on_jump(
        &mut self,
        kind: Kind,
        run: u16,
        segments: f32,
        ticks: f32,
        expected: f32,
    ) {
        self.lost_in_a_row = 0;
        self.waits[scale(4.0 * ticks / expected, WAITS).0] += 1.0;
        // Players that fetch in bursts make long steps, but a very long one is a pause.
        let ticks = ticks.min((31.0 + segments) * expected.max(self.step_ticks));
        let steps = ticks / self.step_ticks;
        self.bucket(kind, run)
            .steps
            .add(steps, segments, MEMORY_SAMPLES);
        self.gaps = (self.gaps + segments).min(256.0 * self.jump).max(segments);
        self.jump += (segments - self.jump) / 64.0;
        self.step_ticks += (ticks - segments * self.step_ticks) / self.gaps;
        self.samples += 1;
        if self.samples == REBUILD_SAMPLES {
            self.rebuild();
        }
    }

    /// A viewer was given up on. If that is all that happens, the steps are longer than thought.
    pub(super) fn on_lost(&mut self) {
        self.lost_in_a_row = self.lost_in_a_row.saturating_add(1);
        if self.lost_in_a_row > LOST_LIMIT {
            self.step_ticks = (self.step_ticks * 1.002).min(1e7);
        }
    }

    /// A viewer that could have played on did so for `segments`, and then perhaps `left`.
    pub(super) fn on_choice(&mut self, kind: Kind, run: u16, segments: f32, left: bool) {
        self.bucket(kind, run)
            .leaves
            .add(f32::from(left), segments, MEMORY_SAMPLES);
    }

    /// The step after `run` segments.
    pub(super) fn next(&self, kind: Kind, run: u16) -> Stretch {
        self.curves[usize::from(kind.0)][scale(run.into(), RUNS).0].each
    }

    /// The `distance` steps after `run` segments.
    pub(super) fn ahead(&self, kind: Kind, run: u16, distance: u16) -> Stretch {
        let from = f32::from(run.min(8192));
        let [from, to] = [from, from + f32::from(distance)].map(|run| {
            let (at, into) = scale(run, RUNS);
            let Bucket { before, each, .. } = self.curves[usize::from(kind.0)][at];
            let segments = into * width(at);
            (
                before.risk + each.risk * segments,
                before.steps + each.steps * segments,
            )
        });
        Stretch {
            risk: to.0 - from.0,
            steps: to.1 - from.1,
        }
    }

    /// The share of steps that take at least `lateness` times as long as expected.
    pub(super) fn as_late_as(&self, lateness: f32) -> f32 {
        self.longer[scale(4.0 * lateness, WAITS).0]
    }

    fn bucket(&mut self, kind: Kind, run: u16) -> &mut Bucket {
        &mut self.curves[usize::from(kind.0)][scale(run.into(), RUNS).0]
    }

    fn rebuild(&mut self) {
        self.samples = 0;
        for curve in &mut self.curves {
            // Each bucket leans on the one before until it has samples of its own.
            let (mut leaves, mut steps, mut before) = (0.02, 1.0, Stretch::default());
            for (at, bucket) in curve.iter_mut().enumerate() {
                leaves = bucket
                    .leaves
                    .or(leaves, (4.0 / leaves).min(4096.0))
                    .clamp(1e-5, 0.95);
                steps = bucket.steps.or(steps, 8.0).max(0.01);
                let risk = leaves / (1.0 - 0.6 * leaves);
                (bucket.before, bucket.each) = (before, Stretch { risk, steps });
                before.risk += risk * width(at);
                before.steps += steps * width(at);
            }
        }
        let all: f32 = self.waits.iter().sum();
        let mut longer = 0.0;
        for at in (0..WAITS).rev() {
            longer += self.waits[at];
            self.longer[at] = (longer + 1.0) / (all + 1.0);
            if all > 4.0 * MEMORY_SAMPLES {
                self.waits[at] = (self.waits[at] / 2.0).floor();
            }
        }
    }
}
