//! `millpond plan --fleet URL`: demand from the running edges, and plans back to them.

use std::time::Duration;

use millpond::fleet::{Coordinator, FleetError, Lease, Round, Routing};
use millpond::planner::fractional::Fractional;
use millpond::planner::ripple::Learner;
use millpond::planner::{Input, Outcome};
use serde_json::Value;
use tokio::time::{Instant, sleep, sleep_until};

use super::planners::Name;
use super::{Args, round};
use crate::{Result, files, report};

const RETRY_PAUSE: Duration = Duration::from_millis(500);

pub(super) fn run(args: &Args, url: &str) -> Result<()> {
    let options = &args.fleet;
    let engine = options.redis.engine(url)?;
    let mut job = Job {
        learner: args.learning.load()?,
        restarts: args.learning.restart,
        args,
        given: read_given(args)?,
        place: engine.to_string(),
        coordinator: Coordinator::new(engine)?,
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    match options.every {
        Some(period) => runtime.block_on(job.every(period)),
        None => runtime.block_on(job.once()),
    }
}

fn read_given(args: &Args) -> Result<Input> {
    let Some(path) = &args.input else {
        return Ok(Input::default());
    };
    files::refuse_overwrite(&args.output, path)?;
    let given: Input = files::read_document(path)?;
    let (asked, fixed) = (&given.settings.fractional, Fractional::default());
    if matches!(args.planner, Name::Fractional) && (asked.n, asked.k) != (fixed.n, fixed.k) {
        let problem = format!(
            "settings.fractional: a fleet's code has n = {} and k = {}",
            fixed.n, fixed.k
        );
        return Err(files::about(path, problem));
    }
    Ok(given)
}

struct Job<'a> {
    args: &'a Args,
    given: Input,
    place: String,
    coordinator: Coordinator,
    learner: Option<Learner>,
    /// Whether the next step of learning begins an episode.
    restarts: bool,
}

impl Job<'_> {
    async fn once(&mut self) -> Result<()> {
        // Long enough for the lease of a planner that was killed to run out.
        let patience = Duration::from_secs(3) + 3 * self.args.fleet.redis.fleet_timeout;
        let deadline = Instant::now() + patience;
        while Instant::now() < deadline {
            if let Some(lease) = self.coordinator.lease().await? {
                let outcome = self.round(&lease).await;
                lease.release().await;
                return outcome;
            }
            sleep(RETRY_PAUSE).await;
        }
        Err(format!("another planner is at work for fleet {}", self.place).into())
    }

    /// Ends only for a refused password or a closed pipe.
    async fn every(&mut self, period: Duration) -> Result<()> {
        let mut said = String::new();
        let mut say = |text: String| {
            if text != said {
                eprintln!("millpond: {}", report::printable(&text));
            }
            said = text;
        };
        loop {
            match self.coordinator.lease().await {
                Ok(Some(lease)) => loop {
                    let next_at = Instant::now() + period;
                    match self.round(&lease).await {
                        Ok(()) => say(format!("planning for fleet {}", self.place)),
                        Err(error) if error.is::<std::io::Error>() => return Err(error),
                        Err(error) => {
                            say(error.to_string());
                            if error.downcast_ref() == Some(&FleetError::Superseded) {
                                break;
                            }
                        }
                    }
                    sleep_until(next_at).await;
                },
                Ok(None) => say("standing by while another planner is at work".into()),
                Err(denied @ FleetError::Denied(_)) => return Err(denied.into()),
                Err(error) => say(error.to_string()),
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    async fn round(&mut self, lease: &Lease) -> Result<()> {
        let round = lease.collect().await?;
        if round.topology.nodes.is_empty() {
            return Err(format!("fleet {} has no edge", self.place).into());
        }
        let is_quiet = round
            .demand
            .values()
            .all(|demand| demand.segments.is_empty());
        if is_quiet && self.given.catalogue.is_empty() {
            return Err(
                "no edge was asked for a segment since the last round, so the plans stay".into(),
            );
        }
        let (args, planner) = (self.args, self.args.planner);
        let input = round::input(planner, &self.given, &round);
        let period = args.fleet.every.unwrap_or_default();
        let has_memory = args.learning.learner.is_some() || args.fleet.every.is_some();
        let (mut outcome, routing) = match planner {
            Name::PredictiveRipple if has_memory => {
                (self.learn(&round, &input)?, Routing::default())
            }
            _ => {
                tokio::task::spawn_blocking(move || round::plan(planner, &input, period)).await??
            }
        };
        (outcome.plans).retain(|name, _| round.topology.caches().any(|edge| edge.name == *name));
        lease.publish_with(&round, &outcome.plans, routing).await?;
        args.learning.save(self.learner.as_ref())?;
        files::write_json(&args.output, &outcome)
    }

    fn learn(&mut self, round: &Round, input: &Input) -> Result<Outcome<Value>> {
        // Demand under another planner's plans says nothing of the last move.
        if let Some(learner) = &mut self.learner {
            let plans = learner.plans();
            let is_in_force = |edge: &String| plans.get(edge) == round.previous.get(edge);
            if !round.demand.keys().all(is_in_force) {
                learner.restart();
            }
        }
        let restarts = std::mem::take(&mut self.restarts);
        (self.args.learning).step(&mut self.learner, input, restarts, Into::into)
    }
}
