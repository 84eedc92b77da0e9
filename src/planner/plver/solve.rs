//! Solving a replication problem by one of the strategies.

use super::replication::{Replication, Schedule, State, Strategy};
use crate::planner::InputError;

impl Replication {
    /// Places the streams. No server exceeds its bandwidth or its share of cache.
    pub fn solve(&self, strategy: Strategy) -> Schedule {
        let mut state = State::new(self);
        match strategy {
            Strategy::Proactive => state.replicate(&self.first_fit()),
            Strategy::Abr => state.auction(),
            Strategy::Cort => state.cache_on_request(),
        }
        state.finish()
    }

    /// The proactive strategy from your own solution of the multiple knapsack problem, in which
    /// `knapsack[server][stream]` viewers are served if caches are unlimited.
    ///
    /// # Errors
    ///
    /// If it has the wrong shape, or exceeds a server's bandwidth or a stream's viewers.
    pub fn solve_from(&self, knapsack: &[Vec<u64>]) -> Result<Schedule, InputError> {
        let shaped = knapsack.len() == self.servers.len()
            && knapsack.iter().all(|row| row.len() == self.streams.len());
        InputError::unless(shaped, "knapsack", "needs a count per server and stream")?;
        let (mut trial, mut sparse) = (State::new(self), Vec::new());
        for (server, row) in knapsack.iter().enumerate() {
            let counts = row.iter().copied().enumerate();
            let row: Vec<_> = counts.filter(|&(_, viewers)| viewers > 0).collect();
            for &(stream, viewers) in &row {
                InputError::unless(
                    viewers <= trial.takes(server, stream),
                    format_args!("knapsack[{server}][{stream}]"),
                    "exceeds the server's bandwidth or the stream's viewers",
                )?;
                trial.serve(server, stream, viewers);
            }
            sparse.push(row);
        }
        let mut state = State::new(self);
        state.replicate(&sparse);
        Ok(state.finish())
    }
}
