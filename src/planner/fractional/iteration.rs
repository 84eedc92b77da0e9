//! The primal-dual iteration, equations 2 to 5 of the paper, one step at a time.

use std::sync::Arc;

use super::network::Network;
use super::state::State;
use super::{Allocation, Method, Problem, steps};
use crate::planner::InputError;

/// The iteration that the paper's caches and viewers run, for following it as it goes.
///
/// Every update uses only what one route, link, cache or viewer knows. To get an answer of known
/// quality, use a [`Solver`](super::Solver).
///
/// ```
/// use millpond::planner::fractional::{Iteration, Problem};
///
/// let mut problem = Problem::default();
/// let (video, cache) = (problem.add_video(4.0), problem.add_cache(1.0, None));
/// let viewer = problem.add_viewer(video, 1.0);
/// problem.add_route(cache, viewer, []);
///
/// let mut iteration = Iteration::new(&problem)?.storage_period(10);
/// iteration.run(2000);
/// assert!((iteration.allocation().share(cache, video) - 0.25).abs() < 0.01);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Iteration {
    pub(super) network: Arc<Network>,
    pub(super) state: State,
    pub(super) steps: State,
    pub(super) method: Method,
    /// `None` if the shares are fixed.
    pub(super) storage_period: Option<u64>,
    pub(super) done: u64,
}

impl Iteration {
    /// Starts from nothing stored and nothing sent, with [`Method::Extrapolated`].
    pub fn new(problem: &Problem) -> Result<Self, InputError> {
        Ok(Self::on(Arc::new(Network::new(problem)?)))
    }

    pub(super) fn on(network: Arc<Network>) -> Self {
        Self {
            state: State::filled(&network, 0.0),
            steps: steps::scale_free(&network),
            network,
            method: Method::Extrapolated,
            storage_period: Some(1),
            done: 0,
        }
    }

    /// The paper's equations as printed, with `step` for every step size. Its state oscillates.
    pub fn as_printed(problem: &Problem, step: f64) -> Result<Self, InputError> {
        InputError::positive("step", step)?;
        let mut iteration = Self::new(problem)?;
        iteration.steps = State::filled(&iteration.network, step);
        iteration.state.viewer_prices.fill(1.0);
        iteration.method = Method::Averaged;
        Ok(iteration)
    }

    /// Like [`new`](Self::new), but with the textbook step sizes, which depend on the problem's
    /// units. It is for comparing steps with another implementation.
    pub fn unscaled(problem: &Problem) -> Result<Self, InputError> {
        let mut iteration = Self::new(problem)?;
        iteration.steps = steps::unscaled(&iteration.network, problem.sizes.iter().sum());
        Ok(iteration)
    }

    /// The variables as they are, feasible or not.
    pub fn state(&self) -> State {
        State {
            rates: self.network.by_route(&self.state.rates),
            route_prices: self.network.by_route(&self.state.route_prices),
            viewer_prices: self.network.by_viewer(&self.state.viewer_prices),
            ..self.state.clone()
        }
    }

    /// Changes what is stored only at every `steps`th step: the paper's D, 1 by default.
    ///
    /// A longer period fetches less into the caches and follows demand more slowly.
    #[must_use]
    pub fn storage_period(mut self, steps: u64) -> Self {
        self.storage_period = Some(steps.max(1));
        self
    }

    /// Goes on with a changed problem. Caches, videos, viewers and links keep their numbers.
    pub fn change(&mut self, problem: &Problem) -> Result<(), InputError> {
        let network = Network::new(problem)?;
        self.state = self.state.carried(&self.network, &network);
        self.steps = steps::scale_free(&network);
        self.network = Arc::new(network);
        Ok(())
    }

    /// Takes `steps` steps.
    pub fn run(&mut self, steps: u64) {
        for _ in 0..steps {
            let shares = self.move_storage();
            self.move_rates(&shares);
            self.done += 1;
        }
    }

    /// The present state, cut back to what is feasible.
    pub fn allocation(&self) -> Allocation {
        self.assess(&self.state)
    }

    pub(super) fn assess(&self, state: &State) -> Allocation {
        let fixed = self.storage_period.is_none();
        Allocation::new(Arc::clone(&self.network), state.clone(), fixed, self.done)
    }

    /// How far beyond a new value the prices look, in lengths of the step that led to it.
    fn lead(&self) -> f64 {
        match self.method {
            Method::Extrapolated => 1.0,
            Method::Averaged => 0.0,
        }
    }

    /// Equation 5. Returns the shares as the route prices are to see them.
    fn move_storage(&mut self) -> Vec<f64> {
        if !(self.storage_period).is_some_and(|period| self.done.is_multiple_of(period)) {
            return self.state.shares.clone();
        }
        let lead = self.lead();
        let (network, state, steps) = (&*self.network, &mut self.state, &self.steps);
        // Route prices build up over the whole period, and a full step on them would overshoot.
        let damping = (self.storage_period).map_or(1.0, |period| (period as f64).sqrt().recip());
        let mut seen = network.slot_values(state.route_prices.iter().copied());
        let mut used = vec![0.0; network.storage.len()];
        for (i, slot) in network.slots.iter().enumerate() {
            let gain = seen[i] - slot.size * state.storage_prices[slot.cache];
            let share = (state.shares[i] + damping * steps.shares[i] * gain).clamp(0.0, 1.0);
            seen[i] = share + lead * (share - state.shares[i]);
            state.shares[i] = share;
            used[slot.cache] += seen[i] * slot.size;
        }
        let prices = &mut state.storage_prices;
        reprice(prices, &steps.storage_prices, &used, &network.storage);
        seen
    }

    /// Equations 2 to 4.
    fn move_rates(&mut self, shares: &[f64]) {
        let lead = self.lead();
        let (network, state, steps) = (&*self.network, &mut self.state, &self.steps);
        let mut received = vec![0.0; network.viewers.len()];
        let mut carried = vec![0.0; network.capacity.len()];
        for (i, path) in network.paths.iter().enumerate() {
            let price = &mut state.route_prices[i];
            let toll = network.toll(path, &state.link_prices);
            let gain = state.viewer_prices[path.viewer] - *price - toll;
            let rate = (state.rates[i] + steps.rates[i] * gain).max(0.0);
            let seen = rate + lead * (rate - state.rates[i]);
            state.rates[i] = rate;
            let excess = seen - shares[path.slot] * path.rate;
            *price = (*price + steps.route_prices[i] * excess).max(0.0);
            received[path.viewer] += seen;
            for &link in network.links(path) {
                carried[link] += seen;
            }
        }
        let prices = &mut state.link_prices;
        reprice(prices, &steps.link_prices, &carried, &network.capacity);
        for (i, price) in state.viewer_prices.iter_mut().enumerate() {
            let short = network.viewers[i].rate - received[i];
            *price = match self.method {
                Method::Extrapolated => (*price + steps.viewer_prices[i] * short).clamp(0.0, 1.0),
                Method::Averaged => f64::from(short > 0.0),
            };
        }
    }
}

fn reprice(prices: &mut [f64], steps: &[f64], used: &[f64], limits: &[f64]) {
    for (i, price) in prices.iter_mut().enumerate() {
        *price = (*price + steps[i] * (used[i] - limits[i])).max(0.0);
    }
}
