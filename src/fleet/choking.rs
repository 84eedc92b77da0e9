//! The few neighbours that an edge takes fractions from, and swapping the worst for a better one.

use std::time::Duration;

use parking_lot::Mutex;
use rand::seq::IteratorRandom;
use tokio::time::Instant;

use crate::plan::choking::{USUAL_MU, dropped};

/// A trial, and the pause before the next, each last for this long and this many segments.
const PERIOD: Duration = Duration::from_secs(3);
const PERIOD_SEGMENTS: u32 = 32;

/// An edge, and how many fractions of a segment it is to hold.
pub(super) type Holder = (String, usize);

pub(super) struct Choker {
    most: usize,
    state: Mutex<State>,
}

struct State {
    /// Each with what it has delivered in this period, in segments. One past `most` is on trial.
    chosen: Vec<(String, f64)>,
    segments: u32,
    since: Instant,
    swaps: u64,
}

impl State {
    fn position(&self, name: &str) -> Option<usize> {
        self.chosen.iter().position(|(chosen, _)| chosen == name)
    }

    fn fill<'a>(&mut self, most: usize, candidates: impl Iterator<Item = &'a String>) {
        for name in candidates {
            if self.chosen.len() < most && self.position(name).is_none() {
                self.chosen.push((name.clone(), 0.0));
            }
        }
    }
}

impl Choker {
    pub(super) fn new(most: usize) -> Self {
        let state = State {
            chosen: Vec::new(),
            segments: 0,
            since: Instant::now(),
            swaps: 0,
        };
        Self {
            most,
            state: state.into(),
        }
    }

    /// The chosen among `others`. Free places go to the first.
    pub(super) fn among(&self, others: &[String]) -> Vec<String> {
        let mut state = self.state.lock();
        state.chosen.retain(|(name, _)| others.contains(name));
        state.fill(self.most, others.iter());
        let names = state.chosen.iter().map(|(name, _)| name.clone());
        names.take(self.most).collect()
    }

    /// Leaves of one segment's `holders` those that may be asked, with any on trial first. Free
    /// places go to the first.
    pub(super) fn narrow(&self, holders: &mut Vec<Holder>, is_usable: impl Fn(&str) -> bool) {
        let state = &mut *self.state.lock();
        state.chosen.retain(|(name, _)| is_usable(name));
        state.fill(self.most, holders.iter().map(|(name, _)| name));
        state.segments = state.segments.saturating_add(1);
        if state.segments > PERIOD_SEGMENTS && state.since.elapsed() >= PERIOD {
            self.end_period(state, holders);
        }
        holders.retain(|(name, _)| state.position(name).is_some());
        holders.sort_by_key(|(name, _)| state.position(name) != Some(self.most));
    }

    fn end_period(&self, state: &mut State, holders: &[Holder]) {
        if state.chosen.len() > self.most {
            let rate = |(_, delivered): &(String, f64)| delivered / f64::from(state.segments);
            let rates: Vec<f64> = state.chosen.iter().map(rate).collect();
            let worst = dropped(USUAL_MU, &rates, rand::random());
            state.chosen.remove(worst);
            state.swaps += u64::from(worst < self.most);
        } else {
            let strangers = (holders.iter()).filter(|(name, _)| state.position(name).is_none());
            let newcomer = strangers.choose(&mut rand::rng());
            (state.chosen).extend(newcomer.map(|(name, _)| (name.clone(), 0.0)));
        }
        state.chosen.iter_mut().for_each(|it| it.1 = 0.0);
        (state.segments, state.since) = (0, Instant::now());
    }

    /// Notes that `name` has delivered this share of a segment.
    pub(super) fn credit(&self, name: &str, share: f64) {
        let mut state = self.state.lock();
        if let Some(at) = state.position(name) {
            state.chosen[at].1 += share;
        }
    }

    /// How many are chosen or on trial, and how many trials have ended in a swap.
    pub(super) fn counts(&self) -> (u64, u64) {
        let state = self.state.lock();
        (state.chosen.len() as u64, state.swaps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_neighbour_that_delivers_nothing_gives_way_and_the_bound_holds() {
        let (choker, names) = (Choker::new(2), ["slow", "b", "c"].map(String::from));
        assert_eq!(choker.among(&names), ["slow", "b"]);
        for _ in 0..20 * PERIOD_SEGMENTS {
            let mut holders = names.iter().map(|name| (name.clone(), 20)).collect();
            choker.narrow(&mut holders, |_| true);
            for (name, _) in holders.iter().filter(|(name, _)| name != "slow") {
                choker.credit(name, 1.0);
            }
            tokio::time::advance(PERIOD / 10).await;
        }
        assert_eq!(choker.among(&names), ["b", "c"]);
        assert_eq!(choker.counts().1, 1);
        assert_eq!(choker.among(&names[..2]), ["b", "slow"]);
    }
}
