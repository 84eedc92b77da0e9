//! Time, counted in requests.
//!
//! A cache's contents turn over with its traffic and not with the clock, and a count cannot stand
//! still, jump or be too coarse. So a tick is one request, and the pace of play is learned in ticks.

/// The present.
#[derive(Clone, Copy)]
pub(super) struct Now {
    pub(super) tick: u64,
    /// How many ticks ahead requests are forecast. It follows the size of the cache, and is the
    /// unit of every lifetime.
    pub(super) horizon: f32,
}

impl Now {
    /// The ticks since `tick`.
    #[inline]
    pub(super) fn since(self, tick: u64) -> f32 {
        (self.tick - tick) as i64 as f32
    }

    /// The last tick with these `low` bits.
    #[inline]
    pub(super) fn whole(self, low: u32) -> u64 {
        self.tick - u64::from((self.tick as u32).wrapping_sub(low))
    }

    /// The horizons since `tick`.
    #[inline]
    pub(super) fn horizons_since(self, tick: u64) -> f32 {
        self.since(tick) / self.horizon
    }
}
