//! STV, after "Short-Term Time-Varying Request Model Based Chunk Caching Scheme for Live Streaming
//! in Mobile Edge-Cloud Environment" by Kim, Joo and Youn.

mod knapsack;
mod online;
mod score;
mod settings;

use super::{Admission, Eviction};
use crate::plan::{Demand, Plan};
pub use score::Scored;
pub use settings::Stv;

impl Stv {
    /// The paper's score: α = 0.5, η = 0.05, every request, and the largest group.
    pub fn paper() -> Self {
        Self {
            alpha: 0.5,
            eta: 0.05,
            playheads: false,
            sum: false,
            ..Self::default()
        }
    }

    /// Evicts the least recently used of what scores 0, and after that the lowest score.
    ///
    /// It costs about 40 bytes per entry. It counts up to 32,768 segments a period and keeps up to
    /// 131,072 scores, which together take at most 9 MB.
    pub fn eviction(&self) -> impl Eviction + use<> {
        online::Evictor::new(*self)
    }

    /// Refuses a newcomer that scores below its victim. It keeps counts as the eviction policy does.
    pub fn admission(&self) -> impl Admission + use<> {
        online::Forecast::new(*self)
    }

    /// The segments that score above 0 for the period after `demand`, in segment order.
    pub fn scores(&self, demand: &Demand) -> Vec<Scored> {
        self.score_rows(&demand.segments, demand.seconds, |_| None)
    }

    /// Holds the best-scoring segments that fit `capacity`, and lists them to fetch, best first.
    ///
    /// The list runs past the end of a video and the edge of a live stream: the host skips what
    /// the origin does not have.
    pub fn plan(&self, demand: &Demand, capacity: u64) -> Plan {
        let scores = self.scores(demand);
        let chosen = self.pack(&scores, scores.iter().map(|s| s.score), capacity);
        Scored::plan(&scores, &chosen)
    }
}
