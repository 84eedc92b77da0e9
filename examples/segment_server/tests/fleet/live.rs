//! The planners for live streams, each by what it promises a viewer.

use super::planning::*;
use super::redis::Redis;
use super::*;

/// Opens the stream in `folder`, and plays its newest segment.
async fn tune_in(edge: &Server, site: &Site, folder: &str) {
    let manifests: &[&str] = match folder {
        "live-dash" => &["manifest.mpd"],
        "live-bare" => &["media.m3u8"],
        _ => &["master.m3u8", "media.m3u8"],
    };
    for manifest in manifests {
        get(edge.address, &format!("/{folder}/{manifest}")).await;
    }
    is_hit(edge, site, &format!("/{folder}/{}.m4s", site.newest())).await;
}

/// Whether `edge` has `path`, asked in a way that fetches nothing.
async fn has(edge: &Server, path: &str) -> bool {
    let request = Request::head(format!("http://{}{path}", edge.address));
    let response = send(request.header("cache-control", "only-if-cached")).await;
    response.status() == 200
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn one_plver_plan_follows_the_live_edge_and_every_first_request_hits() {
    const FOLDERS: [&str; 3] = ["live", "live-bare", "live-dash"];
    let (redis, site) = (Redis::new().await, Site::new(64_000).await);
    let edges = numbered(
        2,
        &site,
        &redis,
        &["--capacity", "1500k", "--policy", "lru"],
    )
    .await;
    for edge in &edges {
        for folder in FOLDERS {
            tune_in(edge, &site, folder).await;
        }
    }
    watch(&edges[0], &site, 0).await;
    let plans = plan("plver", "settings.plver.window_seconds = 4", &redis, &edges).await;
    assert_eq!(plans["e0"].holds.len(), 3, "video on demand is left out");
    // Far past the plan's own window, and more than the caches have room for.
    for round in 0..15 {
        site.publish(2);
        let paths = FOLDERS
            .map(|folder| [1, 0].map(|back| format!("/{folder}/{}.m4s", site.newest() - back)));
        for path in paths.as_flattened() {
            until(async || has(&edges[0], path).await && has(&edges[1], path).await).await;
        }
        if round == 14 {
            crowd(&edges, &site, 9, 30).await;
        }
        for path in paths.as_flattened() {
            for edge in &edges {
                assert!(is_hit(edge, &site, path).await, "{path}");
            }
        }
    }
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn stv_has_the_next_segments_fetched_once_as_they_appear() {
    let (redis, site) = (Redis::new().await, Site::new(64_000).await);
    let edges = numbered(2, &site, &redis, &[]).await;
    for edge in &edges {
        tune_in(edge, &site, "live").await;
    }
    let plans = plan("stv", "", &redis, &edges).await;
    let next = site.newest() as u64 + 1;
    assert!(
        plans
            .values()
            .all(|plan| plan.fetch.iter().any(|it| it.index() == next))
    );
    site.take();
    site.publish(1);
    let path = format!("/live/{next}.m4s");
    for edge in &edges {
        until(async || {
            edge.edge
                .cache()
                .segments()
                .iter()
                .any(|it| it.index() == next)
        })
        .await;
        assert!(is_hit(edge, &site, &path).await);
    }
    assert_eq!(site.take().0, 1);
}

/// Where `edge` sends a request for `path` that has these `fields`, if anywhere.
async fn sent_to(edge: &Server, path: &str, fields: &[(&str, &str)]) -> Option<String> {
    let request = Request::get(format!("http://{}{path}", edge.address));
    let response =
        send((fields.iter()).fold(request, |it, &(name, value)| it.header(name, value))).await;
    let location = response.headers().get("location");
    assert_eq!(
        response.status(),
        if location.is_some() { 307 } else { 200 }
    );
    location.map(|it| it.to_str().unwrap().to_owned())
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn viewers_are_redirected_to_the_edge_of_their_cluster_that_has_their_stream() {
    let (redis, site) = (Redis::new().await, Site::new(64_000).await);
    let mut edges = numbered(2, &site, &redis, &[]).await;
    tune_in(&edges[1], &site, "live").await;
    let input = r#"settings.plver.clusters = [{ name = "town", servers = ["down", "e0", "e1"] }]"#;
    let plans = plan("plver", input, &redis, &edges).await;
    assert_eq!((plans["e0"].holds.len(), plans["e1"].holds.len()), (1, 0));

    site.publish(1);
    let path = &format!("/live/{}.m4s", site.newest());
    until(async || has(&edges[0], path).await).await;
    for path in ["/live/media.m3u8", path] {
        let there = Some(format!("http://{}{path}", edges[0].address));
        until(async || sent_to(&edges[1], path, &[]).await == there).await;
        assert_eq!(sent_to(&edges[0], path, &[]).await, None);
    }
    assert!(is_hit(&edges[0], &site, path).await);
    assert_eq!(sent_to(&edges[1], "/live/master.m3u8", &[]).await, None);

    // These could not follow, and get the same bytes by way of the edge that they asked.
    site.take();
    forget_claims(&redis).await;
    for field in [
        ("cookie", "a=1"),
        ("origin", "https://player.test"),
        ("host", "balancer.test"),
        ("via", "1.1 another-cache"),
    ] {
        assert_eq!(sent_to(&edges[1], path, &[field]).await, None, "{field:?}");
    }
    assert_eq!(site.take().0, 0);
    edges.remove(0).stop(async {}).await;
    until(async || sent_to(&edges[0], path, &[]).await.is_none()).await;
}

#[tokio::test]
#[ignore = "needs redis-server and millpond"]
async fn a_group_is_known_by_its_addresses_and_goes_to_the_cluster_that_it_was_given() {
    let (redis, site) = (Redis::new().await, Site::new(64_000).await);
    let mut edges = Vec::new();
    for name in ["door", "north", "south"] {
        let url = format!("https://{name}.test/");
        edges.push(named(name, site.address, &redis, &["--edge-url", &url]).await);
    }
    settled(&edges).await;
    tune_in(&edges[0], &site, "live").await;
    let video = edges[0].edge.cache().videos()[0].id;
    let group = |name, networks| {
        format!(
            "[[settings.plver.groups]]\nname = '{name}'\nprefers = ['{name}']\nnetworks = [{networks}]\n\
             watching = [{{ video = {video}, kbps = 256, viewers = 5 }}]\n"
        )
    };
    let input = group("north", "'192.0.2.0/24'") + &group("south", "'2001:db8::/32', '192.0.2.9'");
    plan("plver", &input, &redis, &edges).await;
    let path = &format!("/live/{}.m4s", site.newest());
    for (viewer, edge) in [
        ("192.0.2.1", "north"),
        ("192.0.2.9", "south"),
        ("2001:db8::1", "south"),
    ] {
        let there = Some(format!("https://{edge}.test{path}"));
        until(async || sent_to(&edges[0], path, &[("x-forwarded-for", viewer)]).await == there)
            .await;
    }
    until(async || sent_to(&edges[0], path, &[]).await.is_some()).await;
}
