//! Edges with disks.

use super::redis::Redis;
use super::site::SEGMENTS;
use super::*;
use crate::tests::rig::text;

async fn with_disk(site: &Site, redis: &str, folder: &std::path::Path) -> Server {
    let disk = [
        "--disk",
        text(folder),
        "--disk-capacity",
        "16MiB",
        "--edge-name",
        "kept",
    ];
    let origin = format!("http://{}", site.address);
    let args = [
        &["--origin", &origin, "--fleet", redis],
        &disk[..],
        &PATIENT,
    ]
    .concat();
    let mut started = None;
    // The folder is free once the last run's tasks have ended.
    until(async || {
        started = Server::start(&crate::tests::rig::options(&args).unwrap())
            .await
            .ok();
        started.is_some()
    })
    .await;
    let edge = started.unwrap();
    until(async || !edge.edge.cache().stats().disk.unwrap().loading).await;
    edge
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn an_edge_that_was_down_purges_first_and_then_serves_neighbours_from_disk() {
    let (redis, site) = (Redis::new().await, Site::new(1000).await);
    let folder = tempfile::tempdir().unwrap();
    let kept = with_disk(&site, &redis.url(), folder.path()).await;
    for video in 0..3 {
        watch(&kept, &site, video).await;
    }
    kept.stop(std::future::pending()).await;

    let other = edge(site.address, &redis.url(), &PATIENT).await;
    watch(&other, &site, 0).await;
    let old = Vec::from_iter((0..SEGMENTS).map(|index| site.bytes(&format!("/2/{index}.m4s"))));
    site.change();
    purge(&other, "video=/0/master.m3u8").await;
    purge(&other, "url=/1/0.m4s").await;
    until(async || redis.run::<usize>("XLEN @purges").await == 3).await;

    // Cut off from Redis, it cannot know what is still true.
    let nowhere = format!("redis://127.0.0.1:{}", super::redis::free_port());
    let alone = with_disk(&site, &nowhere, folder.path()).await;
    assert!(get(alone.address, "/0/0.m4s").await == site.bytes("/0/0.m4s"));
    alone.stop(std::future::pending()).await;

    let edges = [with_disk(&site, &redis.url(), folder.path()).await, other];
    settled(&edges).await;
    until(async || stats(&edges[0]).purges == 2).await;
    crowd(&edges[..1], &site, 0, SEGMENTS).await;
    crowd(&edges[..1], &site, 1, 1).await;
    site.take();
    for (index, old) in old.iter().enumerate() {
        assert!(get(edges[1].address, &format!("/2/{index}.m4s")).await == old);
    }
    assert_eq!(site.take().0, 0);
}
