//! Planners, their lease, and coded fractions.

use std::process::Stdio;

use millpond::fleet::FleetError;
use millpond::plan::{Hold, Plan};

use super::planning::{Plans, coordinator, kill, planner};
use super::redis::Redis;
use super::site::SEGMENTS;
use super::*;

/// Gives the n-th edge the n-th share of the one video that has been watched.
pub(super) async fn hold(redis: &Redis, edges: &[Server], shares: &[Option<f64>]) {
    let lease = coordinator(&redis.url()).lease().await.unwrap().unwrap();
    let round = lease.collect().await.unwrap();
    let rows = round.demand.values().flat_map(|demand| &demand.segments);
    let mut plan = Plan::default();
    plan.fetch = rows.map(|row| row.segment).collect();
    assert_eq!(
        plan.fetch.len(),
        SEGMENTS,
        "neighbours' requests are no demand"
    );
    let (first, last) = (plan.fetch[0], plan.fetch[SEGMENTS - 1]);
    plan.holds.push(Hold::new(
        first.video(),
        first.kbps(),
        first.index()..=last.index(),
        400_000,
    ));
    let plans = edges.iter().zip(shares).map(|(edge, share)| {
        let mut plan = plan.clone();
        plan.holds[0].coded = *share;
        (fleet(edge).edge_name().to_owned(), plan)
    });
    lease.publish(&round, &plans.collect()).await.unwrap();
    lease.release().await;
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn a_round_without_demand_changes_no_plan() {
    let (redis, site) = (Redis::new().await, Site::new(20_000).await);
    let edges = edges(1, site.address, &redis.url(), &PATIENT).await;
    let quiet = planner("stv", &redis)
        .args(&PATIENT[..2])
        .output()
        .await
        .unwrap();
    assert!(
        !quiet.status.success()
            && String::from_utf8_lossy(&quiet.stderr).contains("the plans stay")
    );
    assert_eq!(stats(&edges[0]).plans, 0);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn edges_fetch_ahead_from_each_other_a_video_that_they_have_never_seen() {
    let (redis, site) = (Redis::new().await, Site::new(20_000).await);
    let edges = edges(3, site.address, &redis.url(), &PATIENT).await;
    crowd(&edges[..1], &site, 0, SEGMENTS).await;
    watch(&edges[1], &site, 0).await;
    hold(&redis, &edges, &[None; 3]).await;
    until(async || edges[2].edge.cache().segments().len() == SEGMENTS).await;
    assert_eq!(site.take().0, SEGMENTS);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_stale_planner_cannot_overwrite_a_newer_plan() {
    let redis = Redis::new().await;
    let named = |edge: &str| Plans::from([(edge.into(), Plan::default())]);
    let stale = coordinator(&redis.url()).lease().await.unwrap().unwrap();
    let (earlier, later) = (
        stale.collect().await.unwrap(),
        stale.collect().await.unwrap(),
    );
    assert_eq!(
        stale.publish(&earlier, &named("stale")).await,
        Err(FleetError::Superseded)
    );
    assert!(coordinator(&redis.url()).lease().await.unwrap().is_none());

    redis.run::<()>("DEL @planner").await;
    let fresh = coordinator(&redis.url()).lease().await.unwrap().unwrap();
    fresh
        .publish(&fresh.collect().await.unwrap(), &named("fresh"))
        .await
        .unwrap();
    fresh.release().await;
    assert_eq!(
        stale.publish(&later, &named("stale")).await,
        Err(FleetError::Superseded)
    );
    assert_eq!(stale.collect().await.err(), Some(FleetError::Superseded));
    assert_eq!(redis.run::<Vec<String>>("HKEYS @plans").await, ["fresh"]);
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn a_second_planner_takes_over_from_a_killed_one_and_a_damaged_plan_is_refused() {
    let (redis, site) = (Redis::new().await, Site::new(1000).await);
    let edges = edges(1, site.address, &redis.url(), &PATIENT).await;
    let start = || {
        planner("prefix", &redis)
            .args(["--every", "0.2"])
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    let plans_go_on = async || {
        let applied = stats(&edges[0]).plans;
        until(async || {
            watch(&edges[0], &site, 0).await;
            stats(&edges[0]).plans > applied + 2
        })
        .await;
    };
    let mut first = start();
    plans_go_on().await;
    let mut second = start();
    first.kill().await.unwrap();
    plans_go_on().await;
    second.kill().await.unwrap();

    redis.run::<()>("DEL @planner").await;
    redis
        .run::<()>(&format!(
            "HSET @plans {} damaged",
            fleet(&edges[0]).edge_name()
        ))
        .await;
    redis.run::<()>("SET @edition another").await;
    until(async || stats(&edges[0]).plans_refused > 0).await;
    watch(&edges[0], &site, 0).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn fractions_are_gathered_a_shortfall_comes_as_ranges_and_a_purge_removes_them() {
    let (redis, site) = (Redis::new().await, Site::new(40_000).await);
    let mut edges = edges(5, site.address, &redis.url(), &PATIENT).await;
    watch(&edges[0], &site, 0).await;
    hold(&redis, &edges, &[Some(0.25); 5]).await;
    until(async || {
        edges
            .iter()
            .all(|edge| stats(edge).shares == SEGMENTS as u64)
    })
    .await;
    assert_eq!(site.take().0, SEGMENTS);
    let (store, shares) = (
        edges[0].edge.cache().stats().store,
        stats(&edges[0]).share_bytes,
    );
    assert!(store.capacity + shares <= 256 << 20);

    // Five quarters survive one loss. After two, the origin sends a quarter of each segment.
    for origin_bytes in [0, 0, SEGMENTS * 10_000] {
        edges.iter().for_each(|edge| edge.edge.cache().clear());
        let rebuilt = stats(&edges[0]).rebuilt;
        watch(&edges[0], &site, 0).await;
        assert_eq!(stats(&edges[0]).rebuilt - rebuilt, SEGMENTS as u64);
        assert_eq!(site.take().1, origin_bytes);
        kill(edges.pop().unwrap()).await;
    }

    // Ranges of a changed file do not fit the old fractions, and must not be mixed with them.
    site.change();
    edges.iter().for_each(|edge| edge.edge.cache().clear());
    watch(&edges[1], &site, 0).await;

    site.change();
    purge(&edges[1], "video=/0/master.m3u8").await;
    until(async || stats(&edges[0]).purges == 1).await;
    site.take();
    watch(&edges[0], &site, 0).await;
}
