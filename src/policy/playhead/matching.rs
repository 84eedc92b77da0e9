//! Which viewer made a request.

use super::moves::{Cell, Move};
use super::now::Now;
use super::stride::Stride;
use super::switching::Rung;
use super::viewer::{Lore, Manner, Viewer};

/// The most viewers behind a segment that are looked at for one request or one score.
pub(super) const SCAN: usize = 48;
/// A viewer looks back by less than this many segments, and within this share of a step.
const LOOK_BACK: i16 = 12;
const LOOK_BACK_STEPS: f32 = 0.6;

/// A request, and what is known of its video.
pub(super) struct Evidence {
    pub(super) index: u64,
    pub(super) rung: Rung,
    pub(super) stride: Stride,
    pub(super) manner: Manner,
    /// The chance for each tick that a new viewer makes this request.
    pub(super) arrival: f32,
}

impl Evidence {
    /// The likeliest of `viewers` and its move, unless a new viewer is likelier. The first `place`
    /// of them are behind the request. Each move is learned by the chance that it was the one.
    pub(super) fn author(
        &self,
        viewers: &[Viewer],
        place: usize,
        lore: &mut Lore,
        now: Now,
    ) -> Option<(usize, Move)> {
        let reach = lore.moves.reach();
        let lately = LOOK_BACK_STEPS * self.manner.step_ticks / lore.moves.mean_jump();
        let jump = |at: usize| (at, self.stride.jump(viewers[at].index, self.index));
        let behind = (0..place)
            .rev()
            .take(SCAN)
            .map(jump)
            .take_while(|&(_, jump)| jump <= reach);
        let ahead = (place..viewers.len())
            .take(SCAN / 2)
            .map(jump)
            .take_while(|&(_, jump)| jump > -LOOK_BACK);

        let mut cells = [Cell::default(); SCAN + SCAN / 2];
        let (mut fits, mut count) = ([0.0; SCAN + SCAN / 2], 0);
        // For moves back and for moves forward: the best fit, and the sum of all.
        let (mut best, mut sums) = ([(None, 0.0); 2], [0.0; 2]);
        let mut near = 0;
        for (at, jump) in behind.chain(ahead) {
            let viewer = &viewers[at];
            near += usize::from(!viewer.lapsed);
            if (jump > 0 || now.since(viewer.seen) <= lately)
                && let Some(taken) = viewer.move_by(jump, self.rung, &lore.moves)
            {
                let (cell, fit) = viewer.fit(taken, self.rung, self.manner, lore, now);
                // In a crowd a repeat is mostly another viewer, unless repeats are known to be common.
                let crowd = if taken == Move::Repeat && !lore.moves.repeats_are_common() {
                    count
                } else {
                    0
                };
                let fit = fit / (1 + 2 * crowd) as f32;
                (cells[count], fits[count]) = (cell, fit);
                count += 1;
                let way = usize::from(jump > 0);
                sums[way] += fit;
                if fit > best[way].1 {
                    best[way] = (Some((at, taken)), fit);
                }
            }
        }
        let all = self.arrival + sums[0] + sums[1];
        for (&cell, fit) in cells.iter().zip(&fits[..count]) {
            lore.moves.learn(cell, fit / all);
        }
        let way = usize::from(sums[1] >= sums[0]);
        let (at, taken) = best[way].0.filter(|_| sums[way] > self.arrival)?;
        if near == 1 {
            lore.moves.on_lone_move(taken);
        }
        Some((at, taken))
    }
}
