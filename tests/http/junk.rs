//! One client sends 21% of the requests, and tries to pass its junk off as a popular film.
//!
//! The audience is synthetic. Junk always takes some room, so each trick is compared with the same
//! amount of junk that claims nothing.

use millpond::http::CacheLayer;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::rig::*;

const SEGMENTS: u64 = 150;
const REQUESTS: u64 = 5000;

/// The URL and the CMCD of junk request `n`, for which a viewer of film 0 is about to want `index`.
type Trick = fn(n: u64, index: u64) -> (String, String);

fn honest(film: u64, index: u64) -> (String, String) {
    let url = format!("/vod/film{film}/chunk-stream1-{index:05}.m4s");
    (url, format!("br=2500,cid=\"film{film}\",ot=v"))
}

/// The hit ratio of the honest viewers.
async fn hit_ratio(has_manifests: bool, trick: Trick) -> f64 {
    let body = content(8000, 0);
    let rig = Rig::with(CacheLayer::builder(1_500_000), move |request, _| {
        if !request.uri.path().ends_with(".m3u8") {
            return answer(200, &[HOUR], body.clone());
        }
        // Like many origins, it repeats the playlist's query in every URL.
        let query = request
            .uri
            .query()
            .map_or(String::new(), |it| format!("?{it}"));
        let lines = (0..SEGMENTS).map(|n| format!("chunk-stream1-{n:05}.m4s{query}\n"));
        answer(
            200,
            &[],
            format!("#EXTM3U\n{}#EXT-X-ENDLIST\n", lines.collect::<String>()),
        )
    });
    for film in (0..4).filter(|_| has_manifests) {
        rig.get(&format!("/vod/film{film}/v.m3u8"), &[]).await;
    }
    let get = async |(url, cmcd): (String, String)| {
        let response = rig.get(&url, &[("cmcd-object", &cmcd)]).await;
        field(&response, "cache-status").contains("hit")
    };
    let mut rng = StdRng::seed_from_u64(1);
    let mut viewers: Vec<_> = (0..16)
        .map(|n| (n % 4 * (n / 8), rng.random_range(0..SEGMENTS)))
        .collect();
    let (mut hits, mut requests) = (0, 0);
    for n in 0..REQUESTS {
        if rng.random_ratio(21, 100) {
            get(trick(n, (viewers[rng.random_range(0..8)].1 + 3) % SEGMENTS)).await;
            continue;
        }
        let (film, index) = &mut viewers[requests % 16];
        hits += u32::from(get(honest(*film, *index)).await);
        *index = (*index + 1) % SEGMENTS;
        requests += 1;
    }
    assert!(rig.service.cache().stats().store.following_viewers);
    f64::from(hits) / requests as f64
}

async fn assert_harmless(has_manifests: bool, plain: Trick, tricks: &[(&str, Trick)]) {
    let plain = hit_ratio(has_manifests, plain).await;
    assert!(plain > 0.5, "{plain}");
    for (name, trick) in tricks {
        let tricked = hit_ratio(has_manifests, *trick).await;
        println!("{name}: {tricked:.3}, against {plain:.3}");
        assert!(tricked > plain - 0.03, "{name}: {tricked} against {plain}");
    }
}

const PLAIN: Trick = |n, index| (format!("/junk/j{n}/{index}.m4s"), String::new());

const VARIED_QUERY: Trick = |n, index| {
    let (url, cmcd) = honest(0, index);
    (format!("{url}?x={n}"), cmcd)
};

#[tokio::test(start_paused = true)]
async fn false_hints_cost_others_no_more_than_plain_junk() {
    let tricks: [(_, Trick); 2] = [
        ("a popular cid", |n, index| {
            (format!("/junk/j{n}/{index}.m4s"), honest(0, index).1)
        }),
        ("a false br and ot", |n, index| {
            let kind = ["a", "v"][n as usize % 2];
            (
                honest(0, index).0,
                format!("br={},cid=\"{n}\",ot={kind}", n + 1),
            )
        }),
    ];
    assert_harmless(false, PLAIN, &tricks).await;
}

#[tokio::test(start_paused = true)]
async fn a_varied_url_does_not_borrow_a_guessed_position() {
    let in_path: Trick = |n, index| {
        (
            format!("/token={n}{}", honest(0, index).0),
            honest(0, index).1,
        )
    };
    assert_harmless(
        false,
        PLAIN,
        &[("a query", VARIED_QUERY), ("a token in the path", in_path)],
    )
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_varied_url_does_not_borrow_a_listed_position() {
    let listed: Trick = |n, index| match n % 4 {
        0 => (format!("/vod/film0/v.m3u8?x={}", n / 16), String::new()),
        _ => VARIED_QUERY(n / 16, index),
    };
    let in_groups: Trick = |n, index| PLAIN(n / 16, index);
    assert_harmless(true, PLAIN, &[("a query", VARIED_QUERY)]).await;
    assert_harmless(true, in_groups, &[("a query that is listed", listed)]).await;
}
