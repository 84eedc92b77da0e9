//! Joining, one fetch for all, and the rules of HTTP across edges.

use std::process::{Command, Stdio};
use std::time::Duration;

use super::redis::{PASSWORD, Redis};
use super::*;
use crate::tests::rig::{self, text};
use crate::tests::sharing;

#[tokio::test]
#[ignore = "needs redis-server and openssl"]
async fn three_edges_fetch_30_segments_once_on_a_node_or_a_cluster_with_or_without_tls() {
    let keys = tempfile::tempdir().unwrap();
    let line = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=redis \
                -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE \
                -keyout redis.key -out redis.pem";
    let mut openssl = Command::new("openssl");
    openssl
        .args(line.split_whitespace())
        .current_dir(&keys)
        .stderr(Stdio::null());
    assert!(openssl.status().unwrap().success());
    let certificate = keys.path().join("redis.pem");

    for (count, has_tls) in [(1, false), (1, true), (3, false), (3, true)] {
        let (nodes, site) = (
            Redis::nodes(count, has_tls.then(|| keys.path())).await,
            Site::new(50_000).await,
        );
        let mut edges = Vec::new();
        for node in nodes.iter().cycle().take(3) {
            let (mut url, mut args) = (node.url(), PATIENT.to_vec());
            if has_tls {
                url = format!("rediss://:{PASSWORD}@127.0.0.1:{}", node.tls_port);
                let untrusting = edge(site.address, &url, &PATIENT).await;
                assert!(fleet(&untrusting).trouble().is_some());
                args.extend(["--fleet-ca", text(&certificate)]);
            }
            edges.push(edge(site.address, &url, &args).await);
            assert_eq!(
                fleet(edges.last().unwrap()).trouble(),
                None,
                "{count} {has_tls}"
            );
        }
        // No edge is given time to hear of the others.
        crowd(&edges, &site, 0, 30).await;
        assert_eq!(site.take().0, 30, "{count} {has_tls}");
        for node in &nodes {
            assert!(node.run::<usize>("DBSIZE").await > 0);
        }
        site.change();
        purge(&edges[0], "url=/0/0.m4s").await;
        until(async || edges[1..].iter().all(|edge| stats(edge).purges == 1)).await;
        crowd(&edges, &site, 0, 1).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn any_copy_will_do_and_with_none_left_the_origin_is_asked_once_more() {
    let (redis, site) = (Redis::new().await, Site::new(100).await);
    let edges = edges(3, site.address, &redis.url(), &PATIENT).await;
    crowd(&edges[..1], &site, 0, 5).await;
    crowd(&edges[1..2], &site, 0, 5).await;
    edges[0].edge.cache().clear();
    crowd(&edges, &site, 0, 5).await;
    assert_eq!(site.take().0, 5);
    edges.iter().for_each(|edge| edge.edge.cache().clear());
    crowd(&edges, &site, 0, 5).await;
    assert_eq!(site.take().0, 5);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_wrong_password_stops_the_start() {
    let redis = Redis::new().await;
    for user in [":guess@", ""] {
        let url = format!("redis://{user}127.0.0.1:{}", redis.port);
        let options = rig::options(&[&["--fleet", &url], &PATIENT[..]].concat()).unwrap();
        let error = Server::start(&options).await.err().unwrap().to_string();
        assert!(
            error.contains("refused the user or password") && !error.contains("guess"),
            "{error}"
        );
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn other_fleets_and_other_origins_share_nothing() {
    let (redis, site, other) = (
        Redis::new().await,
        Site::new(100).await,
        Site::new(200).await,
    );
    let first = edges(1, site.address, &redis.url(), &PATIENT).await;
    crowd(&first, &site, 0, 1).await;
    let apart = [&PATIENT[..], &["--fleet-name", "apart"]].concat();
    crowd(
        &edges(1, site.address, &redis.url(), &apart).await,
        &site,
        0,
        1,
    )
    .await;
    crowd(
        &[edge(other.address, &redis.url(), &PATIENT).await],
        &other,
        0,
        1,
    )
    .await;
    assert_eq!((site.take().0, other.take().0), (2, 1));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn privacy_vary_ranges_and_age_hold_across_edges() {
    let (redis, site) = (Redis::new().await, Site::new(1000).await);
    let edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    let ask = async |edge: usize, path: &str, name: &str, value: &str| {
        send(Request::get(format!("http://{}{path}", edges[edge].address)).header(name, value))
            .await
    };
    for (path, field, requests) in [
        ("/private.m4s", "cookie", 4),
        ("/authorized.m4s", "authorization", 4),
        ("/varied.m4s", "x-language", 2),
    ] {
        for (edge, value) in [(0, "a"), (1, "b"), (1, "a"), (0, "b")] {
            assert_eq!(ask(edge, path, field, value).await.body(), value, "{path}");
        }
        assert_eq!(site.take().0, requests, "{path}");
    }
    for edge in 0..2 {
        let part = ask(edge, "/0/0.m4s", "range", "bytes=10-19").await;
        assert_eq!(*part.body(), site.bytes("/0/0.m4s").slice(10..20));
        let aged = ask(edge, "/aged.m4s", "accept", "*/*").await;
        assert!(
            aged.headers()["age"]
                .to_str()
                .unwrap()
                .parse::<usize>()
                .unwrap()
                >= 1000 + edge
        );
        assert_eq!(aged.headers().get_all("cache-status").iter().count(), 1);
        assert!(
            aged.headers()
                .keys()
                .all(|name| !name.as_str().starts_with("millpond"))
        );
    }
    assert_eq!(site.take().0, 2);

    // The copy of a copy goes stale no later than the first.
    get(edges[0].address, "/brief.m4s").await;
    let stale_at = tokio::time::Instant::now() + Duration::from_secs(3);
    site.change();
    tokio::time::sleep(Duration::from_millis(1500)).await;
    get(edges[1].address, "/brief.m4s").await;
    tokio::time::sleep_until(stale_at).await;
    assert_eq!(
        get(edges[1].address, "/brief.m4s").await,
        site.bytes("/brief.m4s")
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs redis-server"]
async fn nobody_gets_anothers_bytes_from_a_fleet() {
    let (redis, origin) = (Redis::new().await, sharing::listen().await);
    let args = [&PATIENT[..], &sharing::ARGS].concat();
    let edges = edges(3, origin, &redis.url(), &args).await;
    sharing::run_on(&edges).await;
    for stats in edges.iter().map(stats) {
        assert!(
            stats.neighbour_responses > 0 && stats.neighbour_failures == 0,
            "{stats:?}"
        );
    }
}
