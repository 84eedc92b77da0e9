//! Fractional plans: what filling them costs, spare fractions, and whom an edge waits for.

use millpond::fleet::Routing;
use millpond::plan::{Hold, Plan};

use super::planning::*;
use super::redis::Redis;
use super::site::SEGMENTS;
use super::*;

/// Has the first edge's viewers watch `videos`, and then plans and fills from nothing.
async fn coded(edges: &[Server], site: &Site, redis: &Redis, videos: usize, input: &str) -> Plans {
    for video in 0..videos {
        watch(&edges[0], site, video).await;
    }
    empty(edges);
    site.take();
    let plans = plan("fractional", input, redis, edges).await;
    filled(edges, &plans).await;
    empty(edges);
    plans
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn filling_five_edges_fetches_each_segment_once_though_no_whole_copy_lasts() {
    let (redis, site) = (Redis::new().await, Site::new(40_000).await);
    let edges = numbered(5, &site, &redis, &["--capacity", "800k"]).await;
    coded(&edges, &site, &redis, 8, "").await;
    assert_eq!(site.take().0, 8 * SEGMENTS);
    for video in 0..8 {
        watch(&edges[video % 5], &site, video).await;
    }
    assert_eq!(site.take().1, 0);
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn with_spare_fractions_a_lost_edge_costs_no_origin_byte() {
    for spare in [0, 1] {
        let (redis, site) = (Redis::new().await, Site::new(40_000).await);
        let mut edges = numbered(4, &site, &redis, &["--capacity", "320k"]).await;
        let input = format!("settings.fractional.spare = {spare}");
        // Without spares, the room goes to a third video that is watched less.
        for video in 0..2 {
            watch(&edges[0], &site, video).await;
        }
        coded(&edges, &site, &redis, 3, &input).await;
        kill(edges.remove(1)).await;
        site.take();
        for (edge, video) in edges.iter().zip([0, 1, 0]) {
            watch(edge, &site, video).await;
        }
        assert_eq!(site.take().1 == 0, spare == 1);
    }
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn the_planner_puts_fractions_where_an_edge_with_few_neighbours_finds_them() {
    let (redis, site) = (Redis::new().await, Site::new(40_000).await);
    let args = ["--capacity", "320k", "--fleet-neighbours", "2"];
    let edges = numbered(5, &site, &redis, &args).await;
    let plans = coded(&edges, &site, &redis, 2, "").await;
    assert!(plans["e3"].holds.is_empty() && plans["e4"].holds.is_empty());
    site.take();
    for video in 0..2 {
        watch(&edges[0], &site, video).await;
    }
    assert_eq!((site.take().1, stats(&edges[0]).neighbours), (0, 2));
}

/// Gives the edges `e0`, `e1` and so on these shares of the one video that has been watched.
async fn share_out(redis: &Redis, shares: &[f64], routing: Routing) {
    let lease = coordinator(&redis.url()).lease().await.unwrap().unwrap();
    let round = lease.collect().await.unwrap();
    let segments: Vec<_> = round.demand["e0"]
        .segments
        .iter()
        .map(|it| it.segment)
        .collect();
    let plans = shares.iter().enumerate().map(|(number, &share)| {
        let (mut plan, bytes) = (Plan::default(), share * 50_000.0 * SEGMENTS as f64);
        let hold = Hold::new(segments[0].video(), segments[0].kbps(), 0..=7, bytes as u64);
        plan.holds.push(hold.coded(share));
        plan.fetch = segments.clone();
        (format!("e{number}"), plan)
    });
    lease
        .publish_with(&round, &plans.collect(), routing)
        .await
        .unwrap();
    lease.release().await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_edge_swaps_a_poor_neighbour_for_one_that_spares_the_origin() {
    let (redis, site) = (Redis::new().await, Site::new(40_000).await);
    let edges = numbered(3, &site, &redis, &["--fleet-neighbours", "1"]).await;
    watch(&edges[0], &site, 0).await;
    share_out(&redis, &[0.25, 0.025, 0.75], Routing::default().choke()).await;
    until(async || edges.iter().all(|it| stats(it).shares == SEGMENTS as u64)).await;
    let origin_bytes = async || {
        empty(&edges);
        site.take();
        watch(&edges[0], &site, 0).await;
        assert!(stats(&edges[0]).neighbours <= 2);
        site.take().1
    };
    assert_eq!(origin_bytes().await, SEGMENTS * 29_000);
    while stats(&edges[0]).swaps == 0 {
        origin_bytes().await;
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
    }
    assert_eq!(origin_bytes().await, 0);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn late_fractions_come_from_the_origin_long_before_their_holder_is_given_up() {
    let (redis, site) = (Redis::new().await, Site::new(40_000).await);
    let edges = [named("e0", site.address, &redis, &[]).await];
    let (both_filled, may_freeze) = tokio::sync::oneshot::channel();
    let (freeze, frozen) = tokio::sync::oneshot::channel();
    let (thaw, thawed) = std::sync::mpsc::channel::<()>();
    let (url, origin) = (redis.url(), site.address);
    std::thread::spawn(move || {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_all().build().unwrap().block_on(async {
            let edge = edge(
                origin,
                &url,
                &[&PATIENT[..], &["--edge-name", "e1"]].concat(),
            )
            .await;
            until(async || stats(&edge).shares == SEGMENTS as u64).await;
            may_freeze.await.unwrap();
            freeze.send(()).unwrap();
            // Blocks the edge's only thread.
            thawed.recv().ok();
        });
    });
    until(async || stats(&edges[0]).members == 2).await;
    watch(&edges[0], &site, 0).await;
    share_out(&redis, &[0.75, 0.25], Routing::default()).await;
    until(async || stats(&edges[0]).shares == SEGMENTS as u64).await;
    both_filled.send(()).unwrap();
    frozen.await.unwrap();
    empty(&edges);
    site.take();
    crowd(&edges, &site, 0, SEGMENTS).await;
    let after = stats(&edges[0]);
    assert_eq!(
        (after.emergencies, after.neighbour_failures),
        (SEGMENTS as u64, 0)
    );
    assert_eq!(site.take().1, SEGMENTS * 10_000);
    drop(thaw);
}
