//! An edge in front of a relay: what each keeps, and what a viewer gets from them.

use std::net::SocketAddr;

use axum::Router;
use http::{Response, Uri};
use millpond::http::Body;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::net::TcpListener;

use super::rig::{get, in_front_of, options, status};
use crate::server::Server;

const LADDER: [u32; 3] = [1000, 2500, 5000];
const BYTES_PER_KBPS: usize = 4;
const VIDEOS: u32 = 8;
const SEGMENTS: u32 = 8;

/// Has every `/VIDEO/manifest.mpd`, and every `/VIDEO/KBPS000/INDEX.m4s` that those list.
async fn origin() -> SocketAddr {
    let app = Router::new().fallback(async |uri: Uri| {
        let (control, body) = match uri.path().split('/').nth(2).unwrap().parse::<usize>() {
            Ok(bps) => ("max-age=86400", "x".repeat(bps / 1000 * BYTES_PER_KBPS)),
            Err(_) => ("no-store", manifest()),
        };
        let response = Response::builder().header("cache-control", control);
        response.body(Body::from(body)).unwrap()
    });
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap();
    tokio::spawn(async { axum::serve(socket, app).await });
    address
}

fn manifest() -> String {
    let all = LADDER.map(|kbps| format!(r#"<Representation bandwidth="{kbps}000"/>"#));
    format!(
        r#"<MPD mediaPresentationDuration="PT400S"><Period><AdaptationSet mimeType="video/mp4">
        <SegmentTemplate media="$Bandwidth$/$Number$.m4s" duration="4" startNumber="0"/>
        {}</AdaptationSet></Period></MPD>"#,
        all.concat()
    )
}

struct Chain {
    edge: Server,
    relay: Server,
}

impl Chain {
    /// Both servers get the flags in `both`, and each its own.
    async fn start(both: &str, edge: &str, relay: &str) -> Self {
        let start = async |above, own: &str| {
            let flags = both.split_whitespace().chain(own.split_whitespace());
            in_front_of(above, &Vec::from_iter(flags)).await
        };
        let relay = start(origin().await, relay).await;
        let edge = start(relay.address, edge).await;
        for video in 0..VIDEOS {
            get(edge.address, &format!("/{video}/manifest.mpd"), "").await;
        }
        Self { edge, relay }
    }

    /// Who had the segment: 0 is the edge, 1 the relay and 2 the origin.
    async fn fetch(&self, video: u32, kbps: u32, index: u32) -> usize {
        let target = format!("/{video}/{kbps}000/{index}.m4s");
        let response = get(self.edge.address, &target, "").await;
        assert_eq!(status(&response), "200");
        assert!(response.ends_with(&"x".repeat(kbps as usize * BYTES_PER_KBPS)));
        let entries = response.rsplit("millpond; ").take(2);
        entries.take_while(|it| it.starts_with("fwd=")).count()
    }

    /// The switches, the sum of bitrates and the origin's share of that sum, in the later viewings.
    ///
    /// A player goes by the last segment: from a cache it sustains the top bitrate, and from the
    /// origin only the lowest.
    async fn watch(&self) -> (u32, u32, u32) {
        let (mut random, mut totals) = (StdRng::seed_from_u64(1), (0, 0, 0));
        for viewing in 0..100 {
            if viewing == 50 {
                totals = (0, 0, 0);
            }
            let video = (random.random::<f64>().powi(3) * f64::from(VIDEOS)) as u32;
            let mut kbps = LADDER[2];
            for index in 0..SEGMENTS {
                let is_from_origin = self.fetch(video, kbps, index).await == 2;
                let next = LADDER[if is_from_origin { 0 } else { 2 }];
                totals.0 += u32::from(next != kbps);
                totals.1 += kbps;
                totals.2 += if is_from_origin { kbps } else { 0 };
                kbps = next;
            }
        }
        totals
    }
}

#[tokio::test]
async fn steady_switches_less_than_lru_and_lfu() {
    let room = "--capacity 300kB --policy";
    let steady = Chain::start(&format!("{room} steady"), "", "--role relay").await;
    let steady = steady.watch().await;
    for policy in ["lru", "lfu"] {
        let other = Chain::start(&format!("{room} {policy}"), "", "").await;
        let other = other.watch().await;
        println!("steady {steady:?}, {policy} {other:?}");
        assert!(steady.0 * 10 < other.0 * 8, "{steady:?} {other:?}");
        assert!(
            steady.1 * 100 > other.1 * 95 && steady.2 < other.2,
            "{policy}"
        );
    }
}

#[tokio::test]
async fn a_steady_relay_keeps_the_high_bitrate_and_an_edge_the_popular_one() {
    for (role, kept) in [("edge", LADDER[0]), ("relay", LADDER[2])] {
        let flags = format!("--capacity 100kB --policy steady --role {role}");
        let chain = Chain::start("", "--capacity 0", &flags).await;
        let (mut random, mut hits) = (StdRng::seed_from_u64(1), [0; 2]);
        for _ in 0..400 {
            let kbps = LADDER[if random.random_bool(0.75) { 0 } else { 2 }];
            let source = chain.fetch(0, kbps, random.random_range(2..22)).await;
            hits[usize::from(kbps == kept)] += if source == 1 { kbps } else { 0 };
        }
        assert!(hits[1] > 2 * hits[0], "{role}: {hits:?}");
    }
}

#[tokio::test]
async fn ripple_serves_high_bitrates_from_the_edge_and_low_ones_from_the_relay() {
    let both = "--capacity 300kB --policy ripple --ripple-period 0";
    let chain = Chain::start(both, "--sustainable-kbps 5000", "--sustainable-kbps 1000").await;
    let (mut random, mut served) = (StdRng::seed_from_u64(1), [[0; 3]; 3]);
    for request in 0..600 {
        let (rank, index) = (random.random_range(0..3), random.random_range(0..30));
        served[chain.fetch(0, LADDER[rank], index).await][rank] += u32::from(request >= 300);
    }
    let [edge, relay] = [&chain.edge, &chain.relay].map(|server| {
        let partitions = server.edge.cache().stats().store.partitions;
        partitions
            .iter()
            .max_by_key(|it| it.share)
            .unwrap()
            .max_kbps
    });
    assert_eq!((edge, relay), (5000, 1000));
    assert!(served[0][2] > 2 * served[0][0], "{served:?}");
    assert!(served[1][0] > 2 * served[1][2], "{served:?}");
}

#[tokio::test]
async fn each_hit_leaves_a_copy_one_server_down() {
    for (flags, expected) in [("", [2, 0, 0]), ("--admission lcd", [2, 1, 0])] {
        let chain = Chain::start(flags, "", "").await;
        for source in expected {
            assert_eq!(chain.fetch(0, 1000, 0).await, source, "{flags}");
        }
    }
}

#[tokio::test]
async fn probcache_stores_at_the_rates_of_a_path_of_two() {
    let chain = Chain::start("--admission ProbCache", "", "").await;
    let mut served = [0; 3];
    for number in 0..400 {
        let (video, index) = (number % VIDEOS, number / VIDEOS);
        chain.fetch(video, 1000, index).await;
        served[chain.fetch(video, 1000, index).await] += 1;
    }
    // Each stores a tenth, and they draw apart.
    assert!(
        served[..2].iter().all(|it| (20..60).contains(it)),
        "{served:?}"
    );
}

#[tokio::test]
async fn a_role_without_its_policy_is_refused() {
    let refused = Server::start(&options(&["--role", "relay"]).unwrap()).await;
    assert!((refused.err().unwrap().to_string()).contains("needs --policy steady"));
    let unknown = options(&["--policy", "steady", "--role", "core"]).err();
    assert!(unknown.unwrap().to_string().contains("edge or relay"));
}
