//! Real caches report demand, follow the plans, lose one of their number and still give real bytes.

use millpond::coded::{Assembler, Code, Holder, Placement};
use millpond::planner::Planner;
use millpond::planner::fractional::Fractional;
use millpond::{Bytes, Cache, InsertOptions};
use rand::prelude::*;

use super::*;

const CAPACITY: u64 = 400_000;
const SEGMENT_BYTES: usize = 100_003;

fn origin(segment: Segment) -> Bytes {
    let mut bytes = vec![0; SEGMENT_BYTES];
    StdRng::seed_from_u64(segment.video() * 100 + segment.index()).fill_bytes(&mut bytes);
    bytes.into()
}

fn segments(videos: u64) -> impl Iterator<Item = Segment> {
    (0..videos).flat_map(|video| (0..3).map(move |index| Segment::new(video, 200, index)))
}

fn code() -> Code {
    Code::new(240, 40).unwrap()
}

/// Rebuilds `segment` from the edges and the origin; also gives the bytes that the origin sent.
fn gather(edges: &[Holder], segment: Segment) -> (Assembler, usize) {
    let mut assembler = Assembler::new(code(), &segment);
    for (share, ()) in edges.iter().filter_map(|edge| edge.get(&segment).unwrap()) {
        assembler.add(&share).unwrap();
    }
    let mut sent = 0;
    for range in assembler.ranges() {
        let bytes = origin(segment).slice(range.start as usize..range.end as usize);
        sent += bytes.len();
        assembler.add_range(range.start, bytes).unwrap();
    }
    assert_eq!(assembler.finish().unwrap(), origin(segment));
    (assembler, sent)
}

fn origin_share(edges: &[Holder], videos: u64) -> f64 {
    let sent: usize = segments(videos).map(|s| gather(edges, s).1).sum();
    sent as f64 / (segments(videos).count() * SEGMENT_BYTES) as f64
}

fn replan(edges: &[Holder], input: &mut Input) {
    input.previous = Fractional::default().plan(input).unwrap().plans;
    for (edge, plan) in edges.iter().zip(input.previous.values()) {
        for segment in edge.apply(plan).unwrap() {
            let share = edge.cache().hold(segment).unwrap().coded.unwrap();
            if edge.cache().peek(&segment).is_some() {
                edge.grow(&segment, &gather(edges, segment).0, share)
                    .unwrap();
            } else {
                let options = InsertOptions::default();
                edge.insert(segment, &origin(segment), share, options)
                    .unwrap();
            }
        }
        assert!(edge.cache().stats().bytes <= CAPACITY);
    }
}

#[test]
fn planned_fractions_outlive_the_loss_of_a_cache() {
    let mut input = Input::default();
    let mut edges = Vec::new();
    for seat in 0..5 {
        let cache: Cache = Cache::builder(CAPACITY).demand_rows(100).build().unwrap();
        // Eight videos, the first most watched; one edge has room for little more than one.
        for segment in (1..=8).flat_map(segments) {
            cache
                .get_or_load(&segment, || Ok::<_, ()>(origin(segment)))
                .unwrap();
        }
        let name = format!("edge-{seat}");
        input.topology.nodes.push(Node::cache(&name, CAPACITY));
        input
            .demand
            .insert(name, Demand::new(60.0, cache.demand().segments));
        cache.clear();
        edges.push(Holder::new(cache, code(), Placement::seat(seat, 5)));
    }
    replan(&edges, &mut input);
    assert_eq!(origin_share(&edges, 6), 0.0);

    edges.pop();
    input.topology.nodes.pop();
    input.demand.remove("edge-4");
    input.previous.remove("edge-4");
    assert!((0.15..0.25).contains(&origin_share(&edges, 6)));

    replan(&edges, &mut input);
    assert_eq!(origin_share(&edges, 5), 0.0);
}
