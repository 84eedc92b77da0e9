//! PredictiveRipple: train on one stream of viewings, and measure on another.

use millpond::planner::ripple::{Learner, PredictiveRipple};

use super::name::Setup;
use super::survey::{self, Plans, with_plans};
use crate::simulate::engine::Engine;
use crate::{Result, files};

/// The chance of exploring falls evenly from 1 to this over the training.
const LEAST_EXPLORATION: f64 = 0.05;

/// Runs the warm-up, the training if `setup` learns, and the measurement.
pub(super) fn run(engine: &mut Engine, setup: Setup) -> Result<Learner> {
    let (run, planning) = (
        &engine.world.scenario().run,
        &engine.world.scenario().planning,
    );
    survey::streaming(engine);
    engine.advance(run.warmup_seconds)?;
    let mut learner = start(engine)?;
    engine.delays = None;
    if !setup.learns() {
        learner.restart();
        apply(engine, &learner.plans())?;
        engine.start_measuring();
        engine.advance(run.seconds)?;
        return Ok(learner);
    }
    engine.requests_made += train(&mut learner, engine, setup)?;
    engine.start_measuring();
    let steps = (run.seconds / planning.step_seconds).ceil();
    for number in 0..steps as usize {
        step(&mut learner, engine, number, 0.0, run.seconds / steps)?;
    }
    Ok(learner)
}

/// The learner that the scenario names, or a new one whose shares follow the warm-up.
fn start(engine: &mut Engine) -> Result<Learner> {
    let (planning, input) = (&engine.world.scenario().planning, survey::input(engine)?);
    if let Some(path) = &planning.learner {
        let learner: Learner = files::read_document(path)?;
        if !learner.plans().keys().eq(input.demand.keys()) {
            return Err(files::about(
                path,
                "was learned on a network with other caches",
            ));
        }
        return Ok(learner);
    }
    let mut settings = PredictiveRipple::default();
    settings.streaming = survey::streaming(engine);
    settings.eta = planning.eta;
    settings.seed = engine.world.seed;
    Ok(settings.start(&input)?)
}

/// Trains on a twin of `engine` whose viewers choose other videos, and returns its requests.
fn train(learner: &mut Learner, engine: &Engine, setup: Setup) -> Result<u64> {
    let (world, planning) = (engine.world, &engine.world.scenario().planning);
    let steps = planning.episodes * planning.steps;
    let mut twin = setup.engine(world, !world.seed)?;
    twin.check_work(steps as f64 * planning.step_seconds)?;
    twin.advance(world.scenario().run.warmup_seconds)?;
    survey::demand(&twin);
    for number in 0..steps {
        let explore = 1.0 - (1.0 - LEAST_EXPLORATION) * number as f64 / steps as f64;
        step(learner, &mut twin, number, explore, planning.step_seconds)?;
    }
    Ok(twin.requests_made)
}

/// Acts, waits and learns. Each episode starts from the first shares.
fn step(
    learner: &mut Learner,
    engine: &mut Engine,
    number: usize,
    explore: f64,
    seconds: f64,
) -> Result<()> {
    if number.is_multiple_of(engine.world.scenario().planning.steps) {
        learner.restart();
    }
    apply(engine, &learner.act(explore))?;
    engine.advance(seconds)?;
    learner.observe(&survey::demand(engine));
    Ok(())
}

fn apply(engine: &Engine, plans: &Plans) -> Result<()> {
    for (_, cache, plan) in with_plans(engine, plans) {
        cache.apply(plan)?;
    }
    Ok(())
}
