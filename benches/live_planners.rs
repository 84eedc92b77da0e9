//! How long PLVER and prefix allocation take, at the stated sizes and at ten times those.

use std::hint::black_box;
use std::time::Instant;

use millpond::experiment::population;
use millpond::plan::{Node, Topology};
use millpond::planner::prefix::{Library, Method, Prefix};
use millpond::planner::{Input, InputError, Planner, Video};
use rand::prelude::*;
use rand::rngs::StdRng;

/// Prints the median of three runs.
fn time<T>(name: &str, run: impl Fn() -> Result<T, InputError>) -> Result<(), InputError> {
    let mut times = Vec::new();
    for _ in 0..3 {
        let start = Instant::now();
        let _result = black_box(run()?);
        times.push(start.elapsed());
    }
    times.sort();
    println!("{name:<64}{:>8.3} s", times[1].as_secs_f64());
    Ok(())
}

fn plver(scale: usize) -> Result<(), InputError> {
    let input = population::synthetic(scale, 1);
    let planner = &input.settings.plver;
    let (groups, clusters) = (planner.groups.len(), planner.clusters.len());
    let name = format!("plver: {groups} groups, {clusters} clusters");
    time(&name, || planner.plan(&input))
}

/// Videos of 1 to 120 minutes in segments of 4 s and 1 MB, a twentieth of them cached.
fn prefix(videos: u64) -> Result<(), InputError> {
    let rng = &mut StdRng::seed_from_u64(1);
    let lengths: Vec<u64> = (0..videos).map(|_| rng.random_range(15..=1800)).collect();
    let buffer = lengths.iter().sum::<u64>() / 20;
    let cache = Node::cache("proxy", buffer * 1_000_000);
    let mut input = Input::new(Topology::new(vec![cache], Vec::new()));
    input
        .catalogue
        .extend((0..).zip(&lengths).map(|(id, length)| {
            let mut video = Video::new(id);
            (video.kbps, video.last) = (vec![2000], Some(length - 1));
            video
        }));
    for (series, methods) in [
        (
            "skyscraper",
            &[Method::Exact, Method::Pba, Method::Greedy][..],
        ),
        ("modified-skyscraper", &[Method::Exact]),
    ] {
        for &method in methods {
            let mut planner = Prefix::default();
            (planner.series, planner.method, planner.share) = (series.parse()?, method, 1.0);
            let name = format!("prefix: {videos} videos, {series}, {method:?}");
            time(&name, || planner.plan(&input))?;
        }
        let series = series.parse()?;
        time("    the allocation alone, in exact fractions", || {
            Library::new(&series, &lengths)?.allocate(&buffer.into(), Method::Exact)
        })?;
    }
    Ok(())
}

fn main() -> Result<(), InputError> {
    for scale in [1, 10] {
        plver(scale)?;
        prefix(10_000 * scale as u64)?;
    }
    Ok(())
}
