//! The paper's proxy buffer allocation (PBA) with its swap step (MBU). Needs must be convex.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use num_bigint::BigUint;

use super::greedy::Needs;

/// Improves `start`, which must fit `buffer`, to the fewest channels.
pub(super) fn improve(needs: &impl Needs, start: Vec<usize>, buffer: &BigUint) -> Vec<usize> {
    let mut margins = Margins::new(needs, start);
    margins.minimise_buffer();
    let mut spare = buffer - needs.total(&margins.channels);
    while let Some((cost, video)) = margins.drop.first().filter(|(cost, _)| *cost <= spare) {
        spare -= cost;
        margins.set(*video, margins.channels[*video] - 1);
    }
    margins.channels
}

struct Margins<'a, N> {
    needs: &'a N,
    channels: Vec<usize>,
    /// The buffer that each video needs to drop a channel, least first.
    drop: BTreeSet<(BigUint, usize)>,
    /// The buffer that each video frees with one more, most first.
    add: BTreeSet<(Reverse<BigUint>, usize)>,
}

impl<'a, N: Needs> Margins<'a, N> {
    fn new(needs: &'a N, channels: Vec<usize>) -> Self {
        let mut margins = Self {
            needs,
            channels,
            drop: BTreeSet::new(),
            add: BTreeSet::new(),
        };
        (0..needs.videos()).for_each(|video| margins.list(video));
        margins
    }

    /// MBU: moves channels between videos while that frees buffer.
    fn minimise_buffer(&mut self) {
        while let (Some((cost, from)), Some((Reverse(gain), to))) =
            (self.drop.first(), self.add.first())
            && cost < gain
        {
            let (from, to) = (*from, *to);
            self.set(from, self.channels[from] - 1);
            self.set(to, self.channels[to] + 1);
        }
    }

    fn set(&mut self, video: usize, channels: usize) {
        let (cost, gain) = self.margins(video);
        if let Some(cost) = cost {
            self.drop.remove(&(cost, video));
        }
        if let Some(gain) = gain {
            self.add.remove(&(Reverse(gain), video));
        }
        self.channels[video] = channels;
        self.list(video);
    }

    fn list(&mut self, video: usize) {
        let (cost, gain) = self.margins(video);
        self.drop.extend(cost.map(|cost| (cost, video)));
        self.add.extend(gain.map(|gain| (Reverse(gain), video)));
    }

    fn margins(&self, video: usize) -> (Option<BigUint>, Option<BigUint>) {
        let need = |count| self.needs.need(video, count);
        let now = self.channels[video];
        let cost = (now > 0).then(|| need(now - 1) - need(now));
        let gain = (now < self.needs.most_channels(video)).then(|| need(now) - need(now + 1));
        (cost, gain)
    }
}
