//! Many viewers, one fetch.

use http_body_util::BodyExt;
use tokio::time::Instant;

use crate::rig::*;

const FIVE: [Fields; 5] = [&[]; 5];

fn ten_chunks(breaks: bool) -> Rig {
    Rig::new(move |_, _| answer(200, &[HOUR], trickle(content(10_000, 0), 1000, 200, breaks)))
}

#[tokio::test(start_paused = true)]
async fn a_late_viewer_gets_bytes_at_once() {
    let rig = ten_chunks(false);
    let first = rig.open("/a", &[]).await;
    pass(500).await;
    let joined = Instant::now();
    let mut second = rig.open("/a", &[]).await;
    assert_eq!(
        field(&second, "cache-status"),
        "millpond; fwd=uri-miss; collapsed"
    );
    let start = second.frame().await.unwrap().unwrap().into_data().unwrap();
    assert_eq!((start.len(), joined.elapsed().as_millis()), (3000, 0));
    assert_eq!(
        [start, read(second.into_body()).await.unwrap()].concat(),
        content(10_000, 0)
    );
    assert_eq!(read(first.into_body()).await.unwrap(), content(10_000, 0));
    assert_eq!(rig.fetches(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_viewer_who_has_the_last_byte_finds_it_stored() {
    let rig = Rig::new(|_, _| {
        let body = trickle(content(8, 0), 4, 200, false);
        answer(200, &[HOUR, ("content-length", "8")], body)
    });
    rig.get("/a", &[]).await;
    assert!(field(&rig.get("/a", &[]).await, "cache-status").contains("; hit"));
}

#[tokio::test(start_paused = true)]
async fn a_body_that_breaks_off_breaks_for_all_and_is_not_stored() {
    let [short, long] = ["9", "4"].map(|len| {
        Rig::new(move |_, _| {
            let body = trickle(content(8, 0), 4, 200, false);
            answer(200, &[HOUR, ("content-length", len)], body)
        })
    });
    let silent = Rig::new(|_, _| answer(200, &[HOUR], trickle(content(8, 0), 4, 60_000, false)));
    for rig in [ten_chunks(true), short, long, silent] {
        for viewer in [rig.open("/a", &[]).await, rig.open("/a", &[]).await] {
            assert!(read(viewer.into_body()).await.is_err());
        }
        assert_eq!(
            (rig.fetches(), rig.service.cache().stats().store.bytes),
            (1, 0)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_fetch_outlives_the_viewer_who_began_it() {
    let rig = Rig::new(|_, _| delayed(1000, answer(200, &[HOUR], "body")));
    let mut viewers: Vec<_> = (0..100)
        .map(|_| rig.clone())
        .map(|rig| tokio::spawn(async move { rig.get("/a", &[]).await }))
        .collect();
    pass(500).await;
    let last = viewers.pop().unwrap();
    viewers.iter().for_each(|viewer| viewer.abort());
    assert_eq!(last.await.unwrap().body(), "body");
    assert_eq!(rig.fetches(), 1);
}

#[tokio::test(start_paused = true)]
async fn waiters_for_what_cannot_be_shared_each_ask_and_not_in_turn() {
    const SIGNED: [Fields; 5] = [&[("authorization", "x")]; 5];
    let cases: [(Fields, _); 5] = [
        (&[("cache-control", "private, max-age=60")], FIVE),
        (&[("cache-control", "no-store")], FIVE),
        (&[("cache-control", "no-cache"), ("etag", "\"a\"")], FIVE),
        (&[HOUR, ("vary", "*")], FIVE),
        (&[HOUR], SIGNED),
    ];
    for (fields, viewers) in cases {
        let (rig, start) = (Rig::counting(fields), Instant::now());
        let mut bodies: Vec<_> = (rig.crowd("/a", &viewers).await.into_iter())
            .map(|response| response.into_body())
            .collect();
        bodies.sort();
        assert_eq!(bodies, ["0", "1", "2", "3", "4"], "{fields:?}");
        assert!(
            start.elapsed().as_millis() < 3 * LATENCY_MS as u128,
            "{fields:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn waiters_collapse_by_variant() {
    let rig = Rig::new(|request, _| {
        answer(
            200,
            &[HOUR, ("vary", "x")],
            request.headers["x"].to_str().unwrap().to_owned(),
        )
    });
    let (a, b): (Fields, Fields) = (&[("x", "a")], &[("x", "b")]);
    let responses = rig.crowd("/a", &[a, b, a, b, b]).await;
    let bodies: Vec<_> = responses.iter().map(|response| response.body()).collect();
    assert_eq!(bodies, ["a", "b", "a", "b", "b"]);
    assert_eq!(rig.fetches(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_segment_that_was_missing_a_moment_ago_is_fetched_once() {
    let rig = Rig::new(|_, n| answer(if n == 0 { 404 } else { 200 }, &[], "x"));
    assert_eq!(rig.get("/9.ts", &[]).await.status(), 404);
    pass(1).await;
    assert!(
        rig.crowd("/9.ts", &FIVE)
            .await
            .iter()
            .all(|response| response.status() == 200)
    );
    assert_eq!(rig.fetches(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_playlist_request_held_past_its_max_age_is_still_shared() {
    let rig = Rig::new(|_, _| {
        delayed(
            6000,
            answer(200, &[("cache-control", "max-age=1")], "#EXTM3U"),
        )
    });
    assert_eq!(
        rig.crowd("/live.m3u8?_HLS_msn=7", &FIVE).await[4].body(),
        "#EXTM3U"
    );
    assert_eq!(rig.fetches(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_silent_origin_costs_all_waiters_one_time_out() {
    let (rig, start) = (
        Rig::new(|_, _| delayed(3_600_000, answer(200, &[], ""))),
        Instant::now(),
    );
    assert!(
        rig.crowd("/a", &FIVE)
            .await
            .iter()
            .all(|response| response.status() == 504)
    );
    assert_eq!((start.elapsed().as_secs(), rig.fetches()), (30, 1));
}

#[tokio::test(start_paused = true)]
async fn a_purge_during_a_fetch_wins() {
    for (purge_after_ms, fields) in [(5, &[][..]), (500, &[]), (5, &[("range", "bytes=5-9")])] {
        let rig = ten_chunks(false);
        let viewer = rig.clone();
        let viewer = tokio::spawn(async move { viewer.get("/a", fields).await });
        pass(purge_after_ms).await;
        rig.service.cache().purge_url(&"/a".parse().unwrap());
        assert!(viewer.await.unwrap().status().is_success());
        pass(5000).await;
        assert_eq!(rig.service.cache().stats().store.entries, 0);
    }
}
