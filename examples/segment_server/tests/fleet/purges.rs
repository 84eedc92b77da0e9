//! A purge holds on every edge.

use super::redis::Redis;
use super::site::SEGMENTS;
use super::*;
use crate::tests::rig;

/// Two edges. The second is the user `far`, whom [`cut_off`] locks out.
async fn near_and_far(redis: &Redis, site: &Site) -> [Server; 2] {
    let_in(redis).await;
    let far = format!("redis://far:away@127.0.0.1:{}", redis.port);
    [
        edge(site.address, &redis.url(), &PATIENT).await,
        edge(site.address, &far, &PATIENT).await,
    ]
}

async fn let_in(redis: &Redis) {
    redis.run::<()>("ACL SETUSER far on >away ~* +@all").await;
}

async fn cut_off(redis: &Redis, far: &Server) {
    redis.run::<()>("ACL SETUSER far off").await;
    redis.run::<()>("CLIENT KILL USER far").await;
    until(async || fleet(far).trouble().is_some()).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_purged_segment_does_not_come_back_from_a_neighbour() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    // The first edge holds these for the second, and has seen no manifest.
    crowd(&edges[..1], &site, 0, site::SEGMENTS).await;
    watch(&edges[1], &site, 0).await;
    site.change();
    purge(&edges[1], "video=/0/master.m3u8").await;
    watch(&edges[1], &site, 0).await;
    until(async || stats(&edges[0]).purges == 1).await;
    crowd(&edges, &site, 0, site::SEGMENTS).await;

    site.change();
    send(Request::put(format!("http://{}/0/0.m4s", edges[1].address))).await;
    until(async || stats(&edges[0]).purges == 2).await;
    crowd(&edges, &site, 0, 1).await;

    crowd(&edges, &site, 1, 1).await;
    let other = site.bytes("/1/0.m4s");
    site.change();
    purge(&edges[1], "prefix=/0/").await;
    until(async || stats(&edges[0]).purges == 3).await;
    crowd(&edges, &site, 0, site::SEGMENTS).await;
    assert!(get(edges[0].address, "/1/0.m4s").await == other);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn purges_reach_and_leave_an_edge_that_was_cut_off() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let edges = near_and_far(&redis, &site).await;
    crowd(&edges, &site, 0, 3).await;
    cut_off(&redis, &edges[1]).await;

    site.change();
    purge(&edges[0], "url=/0/0.m4s").await;
    purge(&edges[1], "url=/0/1.m4s").await;
    until(async || redis.run::<usize>("XLEN @purges").await == 2).await;
    let_in(&redis).await;
    until(async || edges.iter().all(|edge| stats(edge).purges == 1)).await;
    crowd(&edges, &site, 0, 2).await;
    for edge in &edges {
        assert_ne!(
            get(edge.address, "/0/2.m4s").await,
            site.bytes("/0/2.m4s"),
            "it was not purged"
        );
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_video_is_gone_however_each_edge_came_to_place_it() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let edges = edges(3, site.address, &redis.url(), &PATIENT).await;
    watch(&edges[2], &site, 9).await;
    for (video, (at, manifest)) in [(0, "master"), (1, "media")].into_iter().enumerate() {
        // One edge sees both playlists, one only the media playlist, and one a player's hints.
        watch(&edges[0], &site, video).await;
        get(edges[1].address, &format!("/{video}/media.m3u8")).await;
        for index in 0..SEGMENTS {
            let hints = "CMCD=br%3D256%2Ccid%3D%22other%22%2Cot%3Dv";
            get(edges[2].address, &format!("/{video}/{index}.m4s?{hints}")).await;
        }
        crowd(&edges, &site, video, SEGMENTS).await;

        site.change();
        let heard = || edges.iter().map(|edge| stats(edge).purges).sum::<u64>();
        let before = heard();
        purge(&edges[at], &format!("video=/{video}/{manifest}.m3u8")).await;
        crowd(&edges[at..=at], &site, video, SEGMENTS).await;
        until(async || heard() == before + 2).await;
        crowd(&edges, &site, video, SEGMENTS).await;
    }
    site.take();
    get(edges[2].address, "/9/0.m4s").await;
    assert_eq!(site.take().0, 0, "another video was purged too");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_purge_that_redis_forgets_still_empties_an_edge_that_never_heard_it() {
    let (mut redis, site) = (Redis::new().await, Site::new(100).await);
    let edges = near_and_far(&redis, &site).await;
    crowd(&edges, &site, 0, 1).await;
    redis.run::<()>("SAVE").await;
    cut_off(&redis, &edges[1]).await;
    site.change();
    purge(&edges[0], "url=/0/0.m4s").await;
    // The edge has heard that its purge is in the log once it has read a later entry.
    until(async || redis.run::<usize>("XLEN @purges").await == 2).await;
    let later = sealed(r#"{"by":"","purge":{"url":"/other"}}"#);
    redis
        .run::<()>(&format!("XADD @purges * purge {later}"))
        .await;
    until(async || stats(&edges[0]).purges == 1).await;

    redis.kill();
    redis.start().await;
    let_in(&redis).await;
    until(async || stats(&edges[1]).purges + stats(&edges[1]).resets > 0).await;
    crowd(&edges, &site, 0, 1).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn what_was_posted_to_is_fetched_anew_and_a_report_purges_no_edge() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    let post = |path: &str| send(Request::post(format!("http://{}{path}", edges[0].address)));
    for (round, path) in ["/a.vtt", "/poster", "/key?id=1"].into_iter().enumerate() {
        post(&format!("/report?n={round}")).await;
        get(edges[1].address, path).await;
        site.change();
        post(path).await;
        assert_eq!(
            get(edges[0].address, path).await,
            site.bytes(path.split('?').next().unwrap())
        );
        until(async || stats(&edges[1]).purges > round as u64).await;
        assert_eq!(
            get(edges[1].address, path).await,
            get(edges[0].address, path).await
        );
    }
    assert_eq!(stats(&edges[1]).purges, 3);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn viewers_cannot_fill_redis_so_that_purges_stop() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    crowd(&edges, &site, 0, 1).await;
    let memory = redis.run::<String>("INFO memory").await;
    let used = memory
        .lines()
        .find_map(|line| line.strip_prefix("used_memory:"));
    let used: usize = used.unwrap().parse().unwrap();
    let limit = format!(
        "CONFIG SET maxmemory-policy noeviction maxmemory {}",
        used + 200_000
    );
    redis.run::<()>(&limit).await;

    let keys = redis.run::<usize>("DBSIZE").await;
    for n in 0..1300 {
        let missing = rig::get(edges[0].address, &format!("/missing/{n}.m4s"), "").await;
        assert_eq!(rig::status(&missing), "404");
    }
    until(async || redis.run::<usize>("DBSIZE").await == keys).await;

    // With no room at all, edges still fetch once, and purges still get through.
    redis.run::<()>("CONFIG SET maxmemory 1").await;
    site.take();
    crowd(&edges, &site, 1, 10).await;
    assert_eq!(site.take().0, 10);
    site.change();
    purge(&edges[0], "url=/0/0.m4s").await;
    until(async || stats(&edges[1]).purges == 1).await;
    crowd(&edges, &site, 0, 1).await;
}
