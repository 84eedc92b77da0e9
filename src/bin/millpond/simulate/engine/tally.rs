//! What is counted while the network runs.

/// The node that a segment comes from.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Source {
    pub(super) node: u32,
    pub(super) is_cache: bool,
    /// The routers that the segment has reached since.
    pub(super) travelled: u16,
}

/// Sums over the segments delivered, and the viewings finished, in a stretch of time.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub(crate) seconds: f64,
    pub(crate) segments: u64,
    /// The segments that came from a cache, merged requests included.
    pub(crate) hits: u64,
    /// The requests that waited for another's fetch.
    pub(crate) merged: u64,
    pub(crate) origin_bytes: u64,
    /// The sum of each segment's delay over its size.
    pub(crate) seconds_per_bit: f64,
    pub(crate) ranks: Vec<RankTally>,

    pub(crate) viewings: u64,
    pub(crate) ups: u64,
    pub(crate) downs: u64,
    pub(crate) startup_seconds: f64,
    pub(crate) frozen_seconds: f64,
    pub(crate) played_seconds: f64,
}

/// The segments delivered at one bitrate.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RankTally {
    pub(crate) kbps: u32,
    pub(crate) segments: u64,
    pub(crate) delay_seconds: f64,
    /// Those that came from a cache, by its hop from the viewer: the edge router is at index 0.
    pub(crate) hits_by_hop: Vec<u64>,
}

impl Tally {
    pub(super) fn new(kbps: &[u32]) -> Self {
        let rank = |&kbps| RankTally {
            kbps,
            ..RankTally::default()
        };
        Self {
            ranks: kbps.iter().map(rank).collect(),
            ..Self::default()
        }
    }

    pub(super) fn deliver(&mut self, rank: u8, bytes: u64, delay: f64, source: Source) {
        self.segments += 1;
        self.seconds_per_bit += delay / (bytes * 8) as f64;
        let rank = &mut self.ranks[usize::from(rank)];
        rank.segments += 1;
        rank.delay_seconds += delay;
        if source.is_cache {
            self.hits += 1;
            let hop = usize::from(source.travelled);
            if rank.hits_by_hop.len() <= hop {
                rank.hits_by_hop.resize(hop + 1, 0);
            }
            rank.hits_by_hop[hop] += 1;
        }
    }
}
