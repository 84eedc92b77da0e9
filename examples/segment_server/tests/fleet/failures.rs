//! Edges and Redis that die, freeze or hold damaged values.

use tokio::io::AsyncReadExt;

use super::redis::Redis;
use super::*;
use crate::tests::rig::{self, Puppet};

/// Waits until misses are shared again, which they are not while an edge is shunned.
async fn heals(edges: &[Server], site: &Site) {
    settled(edges).await;
    let mut video = 100;
    until(async || {
        site.take();
        video += 1;
        crowd(edges, site, video, 3).await;
        site.take().0 == 3
    })
    .await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_edge_killed_in_mid_transfer_is_replaced_by_the_origin_unless_the_file_changed() {
    for (now, expected) in [
        ("<first><second>", "<first><second>"),
        ("<other><second>", "<first>"),
    ] {
        let (redis, mut origin) = (Redis::new().await, Puppet::new().await);
        let mut edges = edges(2, origin.address, &redis.url(), &PATIENT).await;
        let _first_viewer = rig::ask(edges[0].address, "/0.m4s", "").await;
        let mut call = origin.next().await;
        call.write("HTTP/1.1 200 OK\r\ncontent-length: 15\r\n\r\n<first>")
            .await;
        until(async || stats(&edges[0]).origin_bytes == 7).await;
        let mut viewer = rig::ask(edges[1].address, "/0.m4s", "").await;
        let mut seen = Vec::new();
        while !seen.ends_with(b"<first>") {
            seen.push(viewer.read_u8().await.unwrap());
        }
        drop(edges.remove(0));
        origin.next().await.answer(200, "", now).await;
        assert_eq!(format!("<first>{}", rig::rest(viewer).await), expected);
        assert_eq!(stats(&edges[0]).neighbour_failures, 1);
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_frozen_edge_is_passed_over_loses_its_lease_and_comes_back() {
    let (redis, site) = (Redis::new().await, Site::new(1000).await);
    let (ready, frozen) = tokio::sync::oneshot::channel();
    let (thaw, thawed) = std::sync::mpsc::channel();
    let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
    let (url, theirs) = (redis.url(), site.clone());
    std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        runtime.unwrap().block_on(async {
            let edge = edges(1, theirs.address, &url, &PATIENT[2..]).await;
            crowd(&edge, &theirs, 0, 5).await;
            ready.send(()).unwrap();
            // Blocks the edge's only thread.
            thawed.recv().unwrap_or(());
            stopped.await.ok();
        });
    });
    frozen.await.unwrap();
    let edges = [
        edge(site.address, &redis.url(), &[]).await,
        edge(site.address, &redis.url(), &[]).await,
    ];
    crowd(&edges, &site, 0, 5).await;
    heals(&edges, &site).await;
    thaw.send(()).unwrap();
    until(async || stats(&edges[0]).members == 3).await;
    drop(stop);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn edges_outlive_a_redis_that_is_late_frozen_or_killed() {
    let (mut redis, site) = (Redis::new().await, Site::new(1000).await);
    redis.kill();
    let edges = [
        edge(site.address, &redis.url(), &[]).await,
        edge(site.address, &redis.url(), &[]).await,
    ];
    crowd(&edges, &site, 0, 3).await;
    redis.start().await;
    heals(&edges, &site).await;

    redis.signal("STOP");
    crowd(&edges, &site, 1, 3).await;
    site.take();
    crowd(&edges, &site, 1, 3).await;
    assert_eq!(site.take().0, 0);
    redis.signal("CONT");
    heals(&edges, &site).await;
    assert!(edges.iter().all(|edge| stats(edge).resets == 0));

    redis.kill();
    crowd(&edges, &site, 2, 3).await;
    redis.start().await;
    until(async || edges.iter().all(|edge| stats(edge).resets > 0)).await;
    heals(&edges, &site).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn without_redis_edges_still_fetch_once() {
    let (mut redis, site) = (Redis::new().await, Site::new(1000).await);
    let edges = edges(3, site.address, &redis.url(), &PATIENT).await;
    redis.kill();
    crowd(&edges, &site, 0, 30).await;
    assert_eq!(site.take().0, 30);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn edges_outlive_the_loss_of_any_node_of_a_cluster() {
    let (mut nodes, site) = (Redis::nodes(3, None).await, Site::new(1000).await);
    let edges = edges(2, site.address, &nodes[0].url(), &[]).await;
    for (video, node) in nodes.iter_mut().enumerate() {
        node.kill();
        crowd(&edges, &site, video, 10).await;
        node.start().await;
    }
    let purges = stats(&edges[1]).purges + stats(&edges[1]).resets;
    purge(&edges[0], "url=/0/0.m4s").await;
    until(async || stats(&edges[1]).purges + stats(&edges[1]).resets > purges).await;
    settled(&edges).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn damaged_values_cost_hits_and_are_mended() {
    let (redis, site) = (Redis::new().await, Site::new(1000).await);
    let edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    let damages = [
        "redis.call('SET', key, '\\255\\0')",
        "redis.call('SET', key, '1 nobody')",
        "redis.call('DEL', key) redis.call('LPUSH', key, 'x')",
        "if redis.call('TYPE', key).ok == 'hash' then \
           for _, field in ipairs(redis.call('HKEYS', key)) do redis.call('HSET', key, field, '{') end \
         end",
    ];
    for (video, damage) in damages.into_iter().enumerate() {
        crowd(&edges[..1], &site, video, 3).await;
        let script = format!("for _, key in ipairs(redis.call('KEYS', '*')) do {damage} end");
        redis.ask::<()>(&["EVAL", &script, "0"]).await.unwrap();
        crowd(&edges, &site, video, 3).await;
        heals(&edges, &site).await;
    }

    until(async || redis.run::<String>("TYPE @purges").await == "stream").await;

    // A purge that cannot be read may have been of anything.
    site.change();
    redis.run::<()>("XADD @purges * purge damaged").await;
    for edge in &edges {
        until(async || get(edge.address, "/101/0.m4s").await == site.bytes("/101/0.m4s")).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_edge_that_stops_sends_its_purges_and_gives_up_its_lease() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let mut edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    let leaving = edges.remove(0);
    fleet(&leaving).clear();
    leaving.stop(async {}).await;
    assert_eq!(redis.run::<usize>("ZCARD @leases").await, 1);
    until(async || stats(&edges[0]).purges == 1).await;
}
