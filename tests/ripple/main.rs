//! The Ripple strategy and planners, against real caches.

#![cfg(feature = "planner")]

#[cfg(feature = "cli")]
mod command;
mod learning;
mod placement;
mod refusals;
mod settings;
mod strategy;

use std::collections::BTreeMap;

use millpond::plan::{Demand, Link, Node, Plan, SegmentDemand, Topology};
use millpond::planner::ripple::{
    DaCPlace, PredictiveRipple, RippleClassic, RippleFinder, StreamCache, Streaming,
};
use millpond::planner::{Input, InputError, Planner};
use millpond::{Bytes, Segment};

type Plans = BTreeMap<String, Plan>;

/// What each planner makes of `input`, without the integer solver.
fn plan_all(
    input: &Input,
    streaming: &Streaming,
) -> Vec<(&'static str, Result<Plans, InputError>)> {
    macro_rules! run {
        ($name:literal, $planner:ty $(, $($field:ident).+ = $value:expr)*) => {{
            let mut planner = <$planner>::default();
            planner.streaming = streaming.clone();
            $(planner.$($field).+ = $value;)*
            ($name, planner.plan(input).map(|outcome| outcome.plans))
        }};
    }
    let none = std::time::Duration::ZERO;
    vec![
        run!("dacplace", DaCPlace, search.time_limit = none, rounds = 2),
        run!(
            "dascache",
            DaCPlace,
            search.time_limit = none,
            rounds = 2,
            on_path = true
        ),
        run!("streamcache", StreamCache),
        run!("classic", RippleClassic, search.time_limit = none),
        run!(
            "ranked",
            RippleClassic,
            search.time_limit = none,
            popularity_rule = true
        ),
        run!("finder", RippleFinder),
        run!("predictive", PredictiveRipple),
    ]
}

/// The origin, then `core`, then `edge`, with the requests for segments of 4 s in a period of 100 s.
fn chain(capacity: u64, link_kbps: f64, requests: &[(Segment, u64)]) -> Input {
    let cache = |name| Node::cache(name, capacity);
    let link = |from, to| Link::new(from, to, link_kbps);
    let mut input = Input::new(Topology::new(
        vec![Node::origin("origin"), cache("core"), cache("edge")],
        vec![link("origin", "core"), link("edge", "core")],
    ));
    let row = |&(segment, n): &(Segment, u64)| {
        SegmentDemand::new(segment, n, u64::from(segment.kbps()) * 500)
    };
    let demand = Demand::new(100.0, requests.iter().map(row).collect());
    input.demand.insert("edge".into(), demand);
    input
}

fn payload(bytes: u64) -> Bytes {
    static ZEROS: std::sync::LazyLock<Bytes> = std::sync::LazyLock::new(|| vec![0; 8 << 20].into());
    ZEROS.slice(..bytes as usize)
}
