//! A synthetic audience and edge network, from the parameters that the PLVER paper gives.

use std::collections::{BTreeMap, BTreeSet};

use crate::plan::{Node, Topology};
use crate::planner::plver::{Audience, Cluster, Group, Place};
use crate::planner::{Input, Video};
use rand::prelude::*;
use rand::rngs::StdRng;
use rand_distr::Zipf;

pub const LADDER: [u32; 4] = [400, 750, 1000, 2500];
pub const VIEWERS_PER_CLUSTER: u64 = 300_000 / 641;
const SERVER_KBPS: [u64; 5] = [5_000, 10_000, 20_000, 40_000, 80_000];
const WINDOW_SECONDS: f64 = 300.0;
const CHANNELS: u64 = 300;
const ISPS: usize = 64;

/// `scale` times the paper's 1,253 groups, 641 clusters and 300,000 viewers, always in two states.
///
/// In place of the paper's ISP and audience data, city sizes follow Zipf(0.8), ISPs and
/// channels Zipf(1), and the four bitrates are equally likely.
pub fn synthetic(scale: usize, seed: u64) -> Input {
    let rng = &mut StdRng::seed_from_u64(seed);
    let (cities, counties) = (470 * scale, 70 * scale);
    let isps = isps_by_city(cities, 1253 * scale, rng);
    let mut watching = BTreeMap::<_, BTreeMap<_, u64>>::new();
    for (city, isps) in isps.iter().enumerate() {
        watching.extend(isps.iter().map(|&isp| ((city, isp), BTreeMap::new())));
    }
    for _ in 0..300_000 * scale {
        // Every 470 cities repeat the same sizes, so that groups keep theirs at any scale.
        let city = zipf(470, 0.8, rng) + 470 * rng.random_range(0..scale);
        let isp = isps[city][zipf(isps[city].len(), 1.0, rng)];
        *watching
            .entry((city, isp))
            .or_default()
            .entry(stream(rng))
            .or_default() += 1;
    }
    let county_of: Vec<_> = (0..cities).map(|_| rng.random_range(0..counties)).collect();
    let mut groups: Vec<_> = (watching.into_iter())
        .map(|((city, isp), streams)| {
            let county = county_of[city];
            let [isp, city, county, state] = [isp, city, county, county % 2].map(|n| n.to_string());
            let place = Place::new(&isp, &city, &county, &state);
            group(format!("isp{isp}-city{city}"), place, streams)
        })
        .collect();
    groups.shuffle(rng);
    let places = groups.sample(rng, 641 * scale).map(|it| it.place.clone());
    let mut input = deploy(places.collect(), traffic(&groups), rng);
    input.catalogue = catalogue(0..CHANNELS);
    input.settings.plver.groups = groups;
    input
}

/// One group of the mean size of a cluster's audience, with just the servers that it needs.
pub fn full_cluster(seed: u64) -> Input {
    let (rng, mut streams) = (&mut StdRng::seed_from_u64(seed), BTreeMap::new());
    (0..VIEWERS_PER_CLUSTER).for_each(|_| *streams.entry(stream(rng)).or_default() += 1);
    let group = group("all".into(), Place::default(), streams);
    let mut input = deploy(vec![Place::default()], traffic([&group]), rng);
    input.catalogue = catalogue(0..CHANNELS);
    input.settings.plver.groups.push(group);
    input
}

fn stream(rng: &mut StdRng) -> (u64, u32) {
    let channel = zipf(CHANNELS as usize, 1.0, rng) as u64;
    (channel, LADDER[rng.random_range(0..LADDER.len())])
}

/// A rank from 0.
fn zipf(count: usize, exponent: f64, rng: &mut StdRng) -> usize {
    let ranks = Zipf::new(count as f64, exponent).expect("the count is at least 1");
    ranks.sample(rng) as usize - 1
}

/// Every city has an ISP, and larger cities have more. Lower numbers have more customers.
fn isps_by_city(cities: usize, pairs: usize, rng: &mut StdRng) -> Vec<Vec<usize>> {
    let first = |city| (city, zipf(ISPS, 1.0, rng));
    let mut chosen: BTreeSet<_> = (0..cities).map(first).collect();
    while chosen.len() < pairs {
        let city = zipf(470, 0.4, rng) + 470 * rng.random_range(0..cities / 470);
        chosen.insert((city, zipf(ISPS, 1.0, rng)));
    }
    let mut isps = vec![Vec::new(); cities];
    chosen.iter().for_each(|&(city, isp)| isps[city].push(isp));
    isps
}

pub fn group(name: String, place: Place, streams: BTreeMap<(u64, u32), u64>) -> Group {
    let audience = |((video, kbps), viewers)| Audience::new(video, kbps, viewers);
    Group::new(name, place, streams.into_iter().map(audience).collect())
}

pub fn traffic<'a>(groups: impl IntoIterator<Item = &'a Group>) -> u64 {
    let audiences = groups.into_iter().flat_map(|group| &group.watching);
    audiences.map(|it| it.viewers * u64::from(it.kbps)).sum()
}

/// A cluster at each of `places`, with servers dealt out at random until they can send `kbps`.
/// Each server has a half to twice the cache that it can send in a window.
pub fn deploy(places: Vec<Place>, kbps: u64, rng: &mut StdRng) -> Input {
    let mut clusters: Vec<_> = (places.into_iter().enumerate())
        .map(|(at, place)| Cluster::new(format!("cluster{at}"), place, Vec::new()))
        .collect();
    let (mut nodes, mut deployed) = (Vec::new(), 0);
    while deployed < kbps || nodes.len() < clusters.len() {
        let upload = SERVER_KBPS[rng.random_range(0..SERVER_KBPS.len())];
        let bytes = upload as f64 * 125.0 * WINDOW_SECONDS * rng.random_range(0.5..2.0);
        let mut node = Node::cache(format!("server{}", nodes.len()), bytes as u64);
        node.upload_kbps = Some(upload as f64);
        let at = match nodes.len() {
            first if first < clusters.len() => first,
            _ => rng.random_range(0..clusters.len()),
        };
        clusters[at].servers.push(node.name.clone());
        nodes.push(node);
        deployed += upload;
    }
    let mut input = Input::new(Topology::new(nodes, Vec::new()));
    input.settings.plver.window_seconds = Some(WINDOW_SECONDS);
    input.settings.plver.clusters = clusters;
    input
}

pub fn catalogue(channels: impl IntoIterator<Item = u64>) -> Vec<Video> {
    let channel = |id| {
        let mut channel = Video::new(id);
        (channel.kbps, channel.last) = (LADDER.into(), Some(1000));
        channel
    };
    channels.into_iter().map(channel).collect()
}
