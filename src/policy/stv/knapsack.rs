//! The greedy knapsack of Algorithm 1, and its result as a plan.

use super::{Scored, Stv};
use crate::plan::{Hold, Plan};

impl Stv {
    /// The places in `items` of those that go into `capacity`, by falling worth per byte.
    pub(crate) fn pack(
        &self,
        items: &[Scored],
        worth: impl Iterator<Item = f64>,
        capacity: u64,
    ) -> Vec<usize> {
        // Rounding to single precision makes equal worths tie, and the earlier item wins.
        let key = |(place, worth): (u64, f64)| u64::from(!(worth as f32).to_bits()) << 32 | place;
        let wanted = (0..)
            .zip(worth)
            .filter(|item| item.1 > 0.0 || !self.skip_misfits);
        let mut order: Vec<u64> = wanted.map(key).collect();
        order.sort_unstable();
        let (mut chosen, mut room) = (Vec::with_capacity(order.len()), capacity);
        for place in order.into_iter().map(|key| key as u32 as usize) {
            let bytes = items[place].bytes;
            if !self.skip_misfits && bytes >= room {
                break;
            } else if bytes <= room {
                room -= bytes;
                chosen.push(place);
            }
        }
        chosen
    }
}

impl Scored {
    /// Holds and fetches the `chosen` places of `items`, which are in segment order.
    pub(crate) fn plan(items: &[Self], chosen: &[usize]) -> Plan {
        let mut plan = Plan::default();
        plan.fetch = chosen.iter().map(|&place| items[place].segment).collect();
        let mut held = vec![false; items.len()];
        chosen.iter().for_each(|&place| held[place] = true);
        for (item, _) in items.iter().zip(held).filter(|item| item.1) {
            let (video, kbps, index) = (
                item.segment.video(),
                item.segment.kbps(),
                item.segment.index(),
            );
            match plan.holds.last_mut() {
                Some(run) if (run.video, run.kbps) == (video, kbps) && index - run.last == 1 => {
                    run.last = index;
                    run.bytes += item.bytes;
                }
                _ => plan
                    .holds
                    .push(Hold::new(video, kbps, index..=index, item.bytes)),
            }
        }
        plan
    }
}
