//! The three phases of proactive replication.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::replication::{Replication, State};

/// For each server its (stream, viewers), with caches unlimited.
type Knapsack = [Vec<(usize, u64)>];

impl Replication {
    /// The multiple knapsack problem by first fit: by falling bitrate, then by falling audience.
    pub(super) fn first_fit(&self) -> Vec<Vec<(usize, u64)>> {
        let mut state = State::new(self);
        let mut waiting: Vec<usize> = (0..self.streams.len()).collect();
        waiting.sort_by_key(|&at| Reverse((self.streams[at].kbps, self.streams[at].viewers)));
        let fill = |server| {
            let mut taken = Vec::new();
            waiting.retain(|&stream| {
                let viewers = state.takes(server, stream);
                if viewers > 0 {
                    state.serve(server, stream, viewers);
                    taken.push((stream, viewers));
                }
                state.streams[stream].viewers > 0
            });
            taken
        };
        (0..self.servers.len()).map(fill).collect()
    }
}

impl State<'_> {
    pub(super) fn replicate(&mut self, knapsack: &Knapsack) {
        self.cache_knapsack(knapsack);
        self.end_phase();
        self.redirect_to_holders();
        self.end_phase();
        (0..self.servers.len()).for_each(|server| self.use_leftovers(server));
        self.end_phase();
    }

    /// The traffic that `server` would gain by caching `stream`. Ties go to the lower stream.
    fn reward(&self, server: usize, stream: usize) -> (u64, Reverse<usize>) {
        let kbps = self.takes(server, stream) * self.streams[stream].kbps;
        (kbps, Reverse(stream))
    }

    fn cache_knapsack(&mut self, knapsack: &Knapsack) {
        for (server, streams) in knapsack.iter().enumerate() {
            let mut streams = streams.clone();
            streams.sort_by_cached_key(|&(stream, _)| Reverse(self.reward(server, stream)));
            for (stream, viewers) in streams {
                if self.could_use(server, stream) {
                    self.cache(server, stream, viewers);
                }
            }
        }
    }

    fn redirect_to_holders(&mut self) {
        for stream in 0..self.streams.len() {
            for holder in 0..self.holders[stream].len() {
                self.redirect(stream, holder, u64::MAX);
            }
        }
    }

    fn use_leftovers(&mut self, server: usize) {
        let usable = (0..self.streams.len()).filter(|&stream| self.could_use(server, stream));
        let mut best: BinaryHeap<_> = usable.map(|stream| self.reward(server, stream)).collect();
        // Rewards only fall, so the top is the best as soon as it is up to date.
        while let Some(listed @ (_, Reverse(stream))) = best.pop() {
            if self.could_use(server, stream) {
                match self.reward(server, stream) {
                    now if now == listed => self.cache(server, stream, self.takes(server, stream)),
                    now => best.push(now),
                }
            }
        }
    }
}
