//! Which bitrate a viewer will ask for, learned from where viewers like it went.

use super::math::Ratio;

/// The requests that a [`Trail`] remembers.
const TRAIL: usize = 16;
/// The rungs of one video that are told apart.
const LADDER: usize = 12;
/// Rungs this close, a factor of 2.8, count as neighbours.
const NEAR: i16 = 12;
const DISTANCES: usize = 8;
/// By distance, length of the trail, way from the last rung, and share of the trail.
const CELLS: usize = DISTANCES * 3 * 5 * 5;

/// A bitrate to an eighth of an octave. Never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rung(u8);

impl Rung {
    #[inline]
    pub(super) fn of(kbps: u32) -> Self {
        let eighths = ((kbps.max(1) as f32).to_bits() >> 20) - (127 << 3);
        Self(eighths.min(254) as u8 + 1)
    }

    fn octaves(self) -> f32 {
        f32::from(self.0) / 8.0
    }
}

/// A viewer's last rungs, newest first, then zeros.
#[derive(Clone, Copy)]
pub(super) struct Trail([u8; TRAIL]);

impl Trail {
    pub(super) fn new(rung: Rung) -> Self {
        Self(u128::from(rung.0).to_le_bytes())
    }

    pub(super) fn push(&mut self, rung: Rung) {
        self.0 = (u128::from_le_bytes(self.0) << 8 | u128::from(rung.0)).to_le_bytes();
    }

    pub(super) fn last(&self) -> Rung {
        Rung(self.0[0])
    }

    /// Whether `rung` is the last one or one of the `back` before it.
    pub(super) fn has_lately(&self, rung: Rung, back: u16) -> bool {
        self.0
            .iter()
            .take(usize::from(back) + 1)
            .any(|&seen| seen == rung.0)
    }

    pub(super) fn count(&self, rung: Rung) -> usize {
        usize::from(
            self.0
                .iter()
                .map(|&seen| u8::from(seen == rung.0))
                .sum::<u8>(),
        )
    }

    fn len(&self) -> usize {
        TRAIL - u128::from_le_bytes(self.0).leading_zeros() as usize / 8
    }
}

/// The rungs of one video, and how much each is asked for.
#[derive(Clone, Default)]
pub(super) struct Ladder {
    rungs: [u8; LADDER],
    requests: [u16; LADDER],
}

impl Ladder {
    pub(super) fn add(&mut self, rung: Rung) {
        let at = self.find(rung).unwrap_or_else(|| {
            let rarest = (0..LADDER).min_by_key(|&at| self.requests[at]).unwrap_or(0);
            (self.rungs[rarest], self.requests[rarest]) = (rung.0, 0);
            rarest
        });
        self.requests[at] += 1;
        if self.requests[at] == 1 << 14 {
            self.requests = self.requests.map(|requests| requests / 2);
        }
    }

    /// The share of the video's requests that ask for `rung`.
    pub(super) fn share(&self, rung: Rung) -> f32 {
        let all: u32 = self
            .requests
            .iter()
            .map(|&requests| u32::from(requests))
            .sum();
        self.find(rung)
            .map_or(0.0, |at| f32::from(self.requests[at]) / all.max(1) as f32)
    }

    fn find(&self, rung: Rung) -> Option<usize> {
        self.rungs.iter().position(|&known| known == rung.0)
    }
}

/// What all viewers have shown of their choice of bitrate.
#[derive(Clone)]
pub(super) struct Switching {
    cells: [Ratio; CELLS],
    requests: [f32; 256],
    all_requests: f32,
    mean_octaves: Ratio,
}

impl Switching {
    pub(super) fn new() -> Self {
        Self {
            cells: [Ratio::default(); CELLS],
            requests: [0.0; 256],
            all_requests: 0.0,
            mean_octaves: Ratio::default(),
        }
    }

    pub(super) fn on_request(&mut self, rung: Rung) {
        self.requests[usize::from(rung.0)] += 1.0;
        self.all_requests += 1.0;
        self.mean_octaves.add(rung.octaves(), 1.0, 65_536.0);
        if self.all_requests > 262_144.0 {
            self.requests = self.requests.map(|requests| (requests / 2.0).floor());
            self.all_requests /= 2.0;
        }
    }

    /// The share of all requests that ask for `rung`.
    pub(super) fn share(&self, rung: Rung) -> f32 {
        (self.requests[usize::from(rung.0)] + 1.0) / (self.all_requests + 1.0)
    }

    /// How many octaves `rung` lies above the mean request.
    pub(super) fn height(&self, rung: Rung) -> f32 {
        rung.octaves() - self.mean_octaves.or(rung.octaves(), 1.0)
    }

    /// A viewer that had left `trail` took `chosen` from `ladder`, `distance` segments later.
    pub(super) fn learn(&mut self, trail: &Trail, distance: u16, chosen: Rung, ladder: &Ladder) {
        for rung in ladder
            .rungs
            .iter()
            .filter(|&&rung| rung != 0)
            .map(|&rung| Rung(rung))
        {
            let (cell, guess) = self.cell(trail, distance, rung);
            self.cells[cell].add(f32::from(rung == chosen), guess, 2048.0);
        }
    }

    /// The chance that a viewer with `trail`, if it plays `distance` more segments, takes `rung`.
    pub(super) fn chance(&self, trail: &Trail, distance: u16, rung: Rung) -> f32 {
        let (cell, guess) = self.cell(trail, distance, rung);
        (guess * self.cells[cell].or(1.0, 3.0)).min(0.99)
    }

    /// A first guess at the chance, and the cell that learns by what factor such guesses are off.
    fn cell(&self, trail: &Trail, distance: u16, rung: Rung) -> (usize, f32) {
        let (count, len) = (trail.count(rung), trail.len().max(1));
        let step = i16::from(rung.0) - i16::from(trail.last().0);
        let relation = 2 + step.signum() * if step.abs() > NEAR { 2 } else { 1 };
        let habit = count as f32 / len as f32;
        let far = (distance.max(1).ilog2() as usize).min(DISTANCES - 1);
        let age = usize::from(len > 1) + usize::from(len > 6);
        let cell = ((far * 3 + age) * 5 + relation as usize) * 5 + (habit * 4.0 + 0.99) as usize;
        (
            cell,
            0.3 * f32::from(step == 0) + 0.4 * habit + 0.3 * self.share(rung),
        )
    }
}
