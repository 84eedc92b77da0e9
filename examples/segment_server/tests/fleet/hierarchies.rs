//! The planners that hold whole segments of video on demand, each by what it promises a viewer.

use std::collections::BTreeSet;

use millpond::Segment;

use super::planning::*;
use super::redis::Redis;
use super::site::{HIGH, SEGMENTS};
use super::*;

const TREE: &str = r#"
settings = { dacplace.search.time_limit = 0, ripple-classic.search.time_limit = 0 }

[topology]
nodes = [
    { name = "origin", origin = true },
    { name = "core", capacity = 130000 },
    { name = "east", capacity = 130000 },
    { name = "west", capacity = 130000 },
]
links = [
    { from = "origin", to = "core", kbps = 300 },
    { from = "core", to = "east", kbps = 50000 },
    { from = "core", to = "west", kbps = 50000 },
]
"#;

/// A core, and two edges that have it as their origin and whose viewers have watched two videos.
async fn watched_tree(site: &Site, redis: &Redis) -> [Server; 3] {
    let core = named("core", site.address, redis, &[]).await;
    let east = named("east", core.address, redis, &[]).await;
    let west = named("west", core.address, redis, &[]).await;
    let edges = [core, east, west];
    settled(&edges).await;
    for (edge, video) in [(1, 0), (1, HIGH), (2, 0), (2, HIGH), (2, HIGH)] {
        watch(&edges[edge], site, video).await;
    }
    edges
}

fn held(plans: &Plans, edge: &str) -> BTreeSet<Segment> {
    plans[edge].fetch.iter().copied().collect()
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn in_a_tree_no_planned_segment_comes_from_the_origin_wherever_it_is_held() {
    for name in [
        "ripple-finder",
        "ripple-classic",
        "dascache",
        "dacplace",
        "streamcache",
    ] {
        let (redis, site) = (Redis::new().await, Site::new(20_000).await);
        let edges = watched_tree(&site, &redis).await;
        empty(&edges);
        let plans = plan(name, TREE, &redis, &edges).await;
        let [core, east, west] = ["core", "east", "west"].map(|edge| held(&plans, edge));
        assert!(
            [&core, &east, &west]
                .iter()
                .all(|it| (4..=6).contains(&it.len())),
            "{name}: {plans:?}"
        );
        match name {
            // Branches share, so together they hold more than any one path has room for.
            "dacplace" => assert!((&(&east | &west) | &core).len() > 12),
            // The core's misses are no demand of its own, so it holds what its edges do not.
            _ => assert!(core.is_disjoint(&(&east & &west)), "{name}: {plans:?}"),
        }
        if name == "ripple-finder" {
            assert!(east.iter().chain(&west).all(|it| it.kbps() == 512));
        }
        filled(&edges, &plans).await;

        // Copies that were left on the way would hide where requests go.
        let all = &(&east | &west) | &core;
        for edge in &edges {
            for segment in &all - &held(&plans, fleet(edge).edge_name()) {
                let path = path_of(&edges[1], segment);
                edge.edge.cache().purge_url(&path.parse().unwrap());
            }
        }
        forget_claims(&redis).await;
        site.take();
        for (edge, own) in edges.iter().zip([&core, &east, &west]) {
            for &segment in &all {
                let was_hit = is_hit(edge, &site, &path_of(&edges[1], segment)).await;
                assert_eq!(was_hit, own.contains(&segment), "{name}: {segment}");
            }
        }
        assert_eq!(site.take().0, 0, "{name}");
    }
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn only_viewers_count_as_demand_and_edges_are_planned_for_while_their_core_is_down() {
    let (redis, site) = (Redis::new().await, Site::new(20_000).await);
    let [core, east, west] = watched_tree(&site, &redis).await;
    // A cache that is no member stands for viewers whom nobody else counts.
    let outsider = in_front_of(core.address, &[]).await;
    get(outsider.address, "/0/3.m4s").await;
    get(core.address, "/0/5.m4s").await;
    let lease = coordinator(&redis.url()).lease().await.unwrap().unwrap();
    let round = lease.collect().await.unwrap();
    lease.release().await;
    let rows = round.demand["core"].segments.iter();
    let rows: Vec<_> = rows.map(|it| (it.segment.index(), it.requests)).collect();
    assert_eq!(rows, [(3, 1), (5, 1)]);
    let served = &round.served()["core"].segments;
    let requests: u64 = served.iter().map(|row| row.requests).sum();
    assert_eq!(requests, 2 * SEGMENTS as u64 + 2);

    core.stop(async {}).await;
    let edges = [east, west];
    watch(&edges[0], &site, 0).await;
    let plans = plan("ripple-finder", TREE, &redis, &edges).await;
    assert_eq!((plans.len(), plans["east"].fetch.len()), (2, 6));
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn predictive_ripple_learns_from_what_the_edges_serve_under_its_partitions() {
    let (redis, site) = (Redis::new().await, Site::new(20_000).await);
    let (edges, folder) = (
        watched_tree(&site, &redis).await,
        tempfile::tempdir().unwrap(),
    );
    let mut divisions = BTreeSet::new();
    for step in 0..4 {
        let mut command = planner("predictive-ripple", &redis);
        (command.args(["--explore", "1", "--learner"])).arg(folder.path().join("learner"));
        let outcome = run(command, TREE, &edges).await;
        assert_eq!(outcome["report"]["steps"], step);
        assert_eq!(outcome["report"]["reward"].as_f64() > Some(0.0), step > 0);
        let plans: Plans = serde_json::from_value(outcome["plans"].clone()).unwrap();
        for edge in &edges {
            let bands = edge.edge.cache().stats().store.partitions;
            let planned = plan_of(&plans, edge).partitions.iter().map(|it| it.share);
            assert!(bands.len() == 2 && bands.iter().map(|it| it.share).eq(planned));
        }
        divisions.insert(outcome["plans"].to_string());
        for video in [0, HIGH, 0, HIGH] {
            watch(&edges[1], &site, video).await;
        }
    }
    assert!(divisions.len() > 1);

    // A planner that keeps running needs no file.
    let output = folder.path().join("plans");
    let mut command = planner("predictive-ripple", &redis);
    command.args(["--every", "0.1"]).args(&PATIENT[..2]);
    let _running = command.arg("-o").arg(&output).spawn().unwrap();
    until(async || {
        watch(&edges[1], &site, 0).await;
        let text = std::fs::read(&output).unwrap_or_default();
        let outcome: serde_json::Value = serde_json::from_slice(&text).unwrap_or_default();
        outcome["report"]["steps"].as_u64() >= Some(2)
    })
    .await;
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn prefixes_make_every_start_a_hit_on_every_edge_whatever_churns() {
    let (redis, site) = (Redis::new().await, Site::new(20_000).await);
    let edges = numbered(2, &site, &redis, &["--capacity", "400k", "--policy", "lru"]).await;
    for (edge, video) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        watch(&edges[edge], &site, video).await;
    }
    empty(&edges);
    filled(&edges, &plan("prefix", "", &redis, &edges).await).await;
    crowd(&edges, &site, 9, 40).await;
    for edge in &edges {
        assert!(is_hit(edge, &site, "/0/0.m4s").await && is_hit(edge, &site, "/1/0.m4s").await);
    }
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn copies_pool_the_edges_and_a_spare_one_outlives_an_edge() {
    for (spare, videos) in [(0, 4), (1, 2)] {
        let (redis, site) = (Redis::new().await, Site::new(20_000).await);
        let mut edges = numbered(3, &site, &redis, &["--capacity", "290k"]).await;
        for video in 0..videos {
            watch(&edges[0], &site, video).await;
        }
        empty(&edges);
        site.take();
        let input = format!("settings.copies.spare = {spare}");
        filled(&edges, &plan("copies", &input, &redis, &edges).await).await;
        assert_eq!(site.take().0, videos * SEGMENTS);
        forget_claims(&redis).await;
        if spare > 0 {
            kill(edges.remove(0)).await;
        }
        for video in 0..videos {
            for edge in &edges {
                watch(edge, &site, video).await;
            }
        }
        assert_eq!(site.take().0, 0, "{spare}");

        // A holder gets back what was purged, so the plan does not wear away.
        purge(&edges[0], "prefix=/0/").await;
        until(async || edges[1..].iter().all(|edge| stats(edge).purges == 1)).await;
        for edge in &edges {
            forget_claims(&redis).await;
            watch(edge, &site, 0).await;
        }
        assert!(spare > 0 || site.take().0 == SEGMENTS);
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_miss_goes_to_the_holder_that_the_links_make_quickest() {
    use millpond::plan::{Hold, Link, Plan};

    let (redis, site) = (Redis::new().await, Site::new(1000).await);
    let edges = numbered(3, &site, &redis, &[]).await;
    for near in [1, 2] {
        watch(&edges[0], &site, near).await;
        let lease = coordinator(&redis.url()).lease().await.unwrap().unwrap();
        let round = lease.collect().await.unwrap();
        let mut plan = Plan::default();
        let videos = edges[0].edge.cache().videos();
        let video = videos
            .iter()
            .find(|it| it.manifest.contains(&format!("/{near}/")));
        let video = video.unwrap().id;
        plan.holds.push(Hold::new(video, 256, 0..=7, 8000));
        plan.fetch
            .extend((0..8).map(|index| Segment::new(video, 256, index)));
        let plans = [("e0", Plan::default()), ("e1", plan.clone()), ("e2", plan)];
        let plans = plans.map(|(edge, plan)| (edge.to_owned(), plan)).into();
        let link = |to| Link::new("e0", format!("e{to}"), if to == near { 1e6 } else { 1e4 });
        let routing = millpond::fleet::Routing::default().links([1, 2].map(link));
        lease.publish_with(&round, &plans, routing).await.unwrap();
        lease.release().await;
        until(async || stats(&edges[0]).plans == near as u64).await;
        filled(&edges, &plans).await;

        empty(&edges[..1]);
        let hits = |edge: usize| edges[edge].edge.cache().stats().hits;
        let before = [hits(near), hits(3 - near)];
        watch(&edges[0], &site, near).await;
        assert_eq!([hits(near) - before[0], hits(3 - near) - before[1]], [8, 0]);
    }
}
