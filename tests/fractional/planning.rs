//! From demand reports to plans.

use millpond::plan::{Link, Plan};
use millpond::planner::fractional::{Fractional, Odds, Report};
use millpond::planner::{Outcome, Planner, Video};

use super::*;

fn plan(input: &Input) -> Outcome<Report> {
    let outcome = input.settings.fractional.plan(input).unwrap();
    for node in input.topology.caches() {
        let holds = outcome.plans[&node.name].holds.iter();
        let used: u64 = holds.map(|h| h.bytes + 128 * (h.last - h.first + 1)).sum();
        assert!(used <= node.capacity.0);
    }
    outcome
}

fn fractions(plan: &Plan, video: u64) -> usize {
    let hold = plan.holds.iter().find(|hold| hold.video == video);
    hold.map_or(0, |hold| (hold.coded.unwrap() * 40.0).round() as usize)
}

#[test]
fn caches_pool_their_room_for_the_most_wanted_videos() {
    let outcome = plan(&input(3, 13_600_000, 10, 10, 1_000_000));
    let total = |video| {
        outcome
            .plans
            .values()
            .map(|p| fractions(p, video))
            .sum::<usize>()
    };
    assert_eq!([0, 1, 2, 3, 5].map(total), [40, 40, 40, 40, 0]);
    assert_eq!(outcome.plans["edge-0"].fetch[0], Segment::new(0, 2000, 0));
}

#[test]
fn rounding_keeps_uneven_uploads_busy() {
    let mut input = input(50, 1_500_000, 100, 1, 1_000_000);
    let demand = plan(&input).report.demand_kbps;
    for (i, node) in input.topology.nodes.iter_mut().enumerate() {
        node.upload_kbps = Some(demand / 50.0 * [0.6, 1.1][i % 2]);
    }
    let report = plan(&input).report;
    assert!(report.served_kbps > 0.98 * report.bound_kbps, "{report:?}");
}

#[test]
fn links_limit_who_can_draw_on_whom() {
    let mut input = input(3, 520_000, 1, 1, 1_000_000);
    input
        .topology
        .links
        .push(Link::new("edge-0", "edge-1", 20_000.0));
    // Each has half the video and wants 80 Mbit/s; two of them get 20 more over the link.
    let report = plan(&input).report;
    assert_eq!(report.demand_kbps, 240_000.0);
    assert!((report.served_kbps - 160_000.0).abs() < 800.0, "{report:?}");
}

#[test]
fn random_fractions_are_over_cached_until_they_decode() {
    let mut input = input(4, 330_000, 1, 1, 1_000_000);
    input.settings.fractional.decode_probability = Some(0.99);
    let counts: Vec<usize> = plan(&input)
        .plans
        .values()
        .map(|p| fractions(p, 0))
        .collect();
    assert!(Odds::new(240, 40).unwrap().decode_probability(&counts) >= 0.99);
    assert!(counts.iter().sum::<usize>() <= 48);
}

#[test]
fn plans_stay_until_demand_or_capacity_really_changes() {
    let mut input = input(4, 10_000_000, 12, 10, 1_000_000);
    input.previous = plan(&input).plans;
    let mut ask = |video: usize, requests| {
        let rows = &mut input.demand.get_mut("edge-0").unwrap().segments;
        rows[video * 10].requests += requests;
        plan(&input)
    };
    let (steady, shifted) = (ask(4, 20), ask(11, 100_000));
    assert!(steady.report.kept_previous && steady.plans == input.previous);
    assert!(shifted.plans.values().all(|plan| fractions(plan, 11) > 0));
    input.topology.nodes[0].capacity.0 /= 2;
    assert!(!plan(&input).report.kept_previous);
}

#[test]
fn extreme_inputs_get_plans_that_fit() {
    for (capacity, bytes) in [(1, 1), (5000, 1), (5000, 0), (u64::MAX, 1 << 36)] {
        let mut input = input(3, capacity, 4, 3, bytes);
        plan(&input);
        input.catalogue.push(Video::new(0));
        input.catalogue[0].last = Some(u64::MAX);
        plan(&input);
        input.demand.clear();
        assert!(
            plan(&input)
                .plans
                .values()
                .all(|plan| plan.holds.is_empty())
        );
    }
}

#[test]
fn bad_settings_are_refused_by_field() {
    let refused = |spoil: fn(&mut Fractional)| {
        let mut settings = Fractional::default();
        spoil(&mut settings);
        let error = settings.plan(&input(2, 1000, 1, 1, 10)).unwrap_err();
        error.field().replace("settings.fractional.", "")
    };
    assert_eq!(refused(|s| s.n = 257), "n");
    assert_eq!(refused(|s| s.k = 0), "k");
    assert_eq!(
        refused(|s| s.decode_probability = Some(1.0)),
        "decode_probability"
    );
    assert_eq!(refused(|s| s.max_fetch = usize::MAX), "max_fetch");
    assert_eq!(
        refused(|s| s.solver.tolerance = f64::NAN),
        "solver.tolerance"
    );
}
