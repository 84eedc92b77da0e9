//! Redis as people run it.

use super::redis::{PASSWORD, Redis};
use super::*;

/// The edges fetch once for all, and a purge at the first reaches the others.
async fn work_as_one(edges: &[Server], site: &Site, video: usize) {
    settled(edges).await;
    site.take();
    crowd(edges, site, video, 1).await;
    assert_eq!(site.take().0, 1);
    site.change();
    let path = format!("/{video}/0.m4s");
    purge(&edges[0], &format!("url={path}")).await;
    for edge in edges {
        until(async || get(edge.address, &path).await == site.bytes(&path)).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_user_needs_no_dangerous_command_and_only_those_that_the_manual_lists() {
    let manual = include_str!("../../../../docs/fleet.md");
    let (_, listed) = manual
        .split_once("ACL SETUSER millpond on >PASSWORD")
        .unwrap();
    let listed: Vec<_> = listed
        .split("```")
        .next()
        .unwrap()
        .split_whitespace()
        .collect();
    for (count, rules) in [
        (1, "~* +@all -@dangerous"),
        (1, &listed.join(" ")),
        (3, &listed.join(" ")),
    ] {
        let (nodes, site) = (Redis::nodes(count, None).await, Site::new(100).await);
        for node in &nodes {
            node.run::<()>(&format!("ACL SETUSER millpond on >word {rules}"))
                .await;
        }
        let url = format!("redis://millpond:word@127.0.0.1:{}", nodes[0].port);
        let edges = edges(2, site.address, &url, &PATIENT).await;
        work_as_one(&edges, &site, 1).await;

        watch(&edges[0], &site, 0).await;
        let lease = planning::coordinator(&url).lease().await.unwrap().unwrap();
        let round = lease.collect().await.unwrap();
        let plans = round
            .demand
            .keys()
            .map(|edge| (edge.clone(), Default::default()));
        lease.publish(&round, &plans.collect()).await.unwrap();
        lease.release().await;
        until(async || edges.iter().all(|edge| stats(edge).plans == 1)).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn edges_follow_a_sentinels_fail_over_whichever_server_they_name() {
    let (mut master, site) = (
        Redis::with("--repl-diskless-sync-delay 0").await,
        Site::new(100).await,
    );
    // This edge starts before there is a replica or a Sentinel.
    let mut edges = vec![edge(site.address, &master.url(), &PATIENT).await];
    let follow = format!(
        "--replicaof 127.0.0.1 {} --masterauth {PASSWORD}",
        master.port
    );
    let replica = Redis::with(&follow).await;
    master.reports("INFO all", "state=online").await;
    let sentinel = Redis::with("--sentinel").await;
    for line in [
        format!("SENTINEL MONITOR main 127.0.0.1 {} 1", master.port),
        format!("SENTINEL SET main auth-pass {PASSWORD} failover-timeout 5000"),
    ] {
        sentinel.run::<()>(&line).await;
    }
    sentinel.reports("INFO all", "slaves=1").await;
    master.reports("INFO all", "cmdstat_role").await;

    let named = format!(
        "redis+sentinel://:{PASSWORD}@127.0.0.1:{}/main",
        sentinel.port
    );
    for url in [named, sentinel.url(), replica.url()] {
        edges.push(edge(site.address, &url, &PATIENT).await);
    }
    work_as_one(&edges, &site, 0).await;
    master.kill();
    until(async || edges.iter().all(|edge| fleet(edge).trouble().is_some())).await;
    sentinel
        .run::<()>("SENTINEL SET main down-after-milliseconds 1000")
        .await;
    work_as_one(&edges, &site, 1).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_edge_joins_a_cluster_whose_first_named_node_is_down() {
    let (mut nodes, site) = (Redis::nodes(3, None).await, Site::new(100).await);
    // Not the node that has the fleet's state, for which this cluster has no replica.
    let slot = nodes[0].run::<usize>("CLUSTER KEYSLOT default").await;
    let down = (slot * 3 / 16384 + 1) % 3;
    let url = format!(
        "{},127.0.0.1:{}",
        nodes[down].url(),
        nodes[(down + 1) % 3].port
    );
    nodes[down].kill();
    let edges = edges(2, site.address, &url, &PATIENT[2..]).await;
    crowd(&edges, &site, 0, 10).await;
    site.change();
    fleet(&edges[0]).clear();
    until(async || stats(&edges[1]).purges == 1).await;
    crowd(&edges, &site, 0, 10).await;
}
