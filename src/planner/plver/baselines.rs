//! ABR and CORT. Their routing rules are stated at [`Strategy`](super::Strategy).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::replication::State;

impl State<'_> {
    pub(super) fn auction(&mut self) {
        let mut bids: Vec<usize> = (0..self.streams.len()).collect();
        for server in 0..self.servers.len() {
            bids.retain(|&stream| self.streams[stream].viewers > 0);
            bids.sort_by_key(|&at| Reverse((self.streams[at].viewers, self.streams[at].kbps)));
            for &stream in &bids {
                if self.could_use(server, stream) {
                    self.cache(server, stream, self.takes(server, stream));
                }
            }
        }
    }

    pub(super) fn cache_on_request(&mut self) {
        // Each stream's viewers come at even gaps over a time of 2^64, from a scattered offset.
        let gaps: Vec<u64> = (self.streams.iter())
            .map(|stream| u64::MAX / stream.viewers.max(1))
            .collect();
        let first_arrival = |(stream, &gap): (usize, &u64)| {
            let offset = (stream as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            Reverse((
                ((u128::from(offset) * u128::from(gap)) >> 64) as u64,
                stream,
            ))
        };
        let mut arrivals: BinaryHeap<_> = gaps.iter().enumerate().map(first_arrival).collect();
        // Room only shrinks, so a stream whose viewer is turned away is done.
        while let Some(Reverse((time, stream))) = arrivals.pop() {
            if self.request(stream) {
                arrivals.push(Reverse((time.saturating_add(gaps[stream]), stream)));
            }
        }
    }

    fn request(&mut self, stream: usize) -> bool {
        // A further copy is made only when the earlier ones are out of bandwidth.
        let newest = self.holders[stream].len().checked_sub(1);
        if newest.is_some_and(|holder| self.redirect(stream, holder, 1) == 1) {
            return true;
        }
        let usable = (0..self.servers.len()).filter(|&server| self.could_use(server, stream));
        let idlest = usable.max_by_key(|&server| self.servers[server].kbps);
        idlest.is_some_and(|server| {
            self.cache(server, stream, 1);
            true
        })
    }
}
