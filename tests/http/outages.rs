//! An origin's hiccup does not reach viewers, and does reach the operator.

use std::time::Duration;

use tokio::time::Instant;

use crate::rig::*;

const SECOND: Fields = &[("cache-control", "max-age=1")];
const HANGS: u64 = 3_600_000;

#[tokio::test(start_paused = true)]
async fn a_stale_segment_stands_in_for_a_crowd_at_one_request_a_second() {
    for status in [500, 503, 429, NO_ANSWER] {
        let rig = Rig::new(move |_, n| match n {
            0 => answer(200, SECOND, "old"),
            1 | 2 => answer(status, &[], "sorry"),
            _ => answer(200, SECOND, "new"),
        });
        rig.get("/9.ts", &[]).await;
        for (body, fetches) in [("old", 2), ("old", 3), ("new", 4)] {
            pass(2000).await;
            assert_eq!(rig.crowd("/9.ts", &[&[][..]; 40]).await[0].body(), body);
            for _ in 0..40 {
                assert_eq!(rig.get("/9.ts", &[]).await.body(), body);
            }
            assert_eq!(rig.fetches(), fetches, "{status}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn only_the_first_viewer_waits_for_an_origin_that_hangs() {
    let rig = Rig::new(|request, n| match (n, request.uri.path()) {
        (0..3, _) | (_, "/well") => answer(200, SECOND, "old"),
        _ => delayed(HANGS, answer(200, &[], "")),
    });
    let wait_for = async |url| {
        let start = Instant::now();
        assert_eq!(rig.get(url, &[]).await.body(), "old");
        start.elapsed().as_millis()
    };
    for url in ["/0.ts", "/1.ts", "/2.ts"] {
        rig.get(url, &[]).await;
    }
    pass(2000).await;
    assert_eq!(wait_for("/0.ts").await, 30_000);
    for url in ["/0.ts", "/1.ts", "/2.ts", "/1.ts"] {
        assert!(wait_for(url).await <= 100, "{url}");
    }
    rig.get("/well", &[]).await;
    pass(5000).await;
    assert!(wait_for("/0.ts").await <= 100);
}

#[tokio::test(start_paused = true)]
async fn a_body_that_breaks_off_goes_on_only_with_the_same_file() {
    for (tag, is_whole) in [("\"a\"", true), ("\"b\"", false)] {
        let rig = Rig::new(move |request, n| match n {
            0 => {
                let fields = [("etag", "\"a\""), ("content-length", "9000")];
                answer(200, &fields, trickle(content(4000, 0), 1000, 10, true))
            }
            1 => answer(503, &[], ""),
            _ => file(
                request,
                &content(9000, (!is_whole).into()),
                &[("etag", tag)],
            ),
        });
        let (one, other) = tokio::join!(rig.open("/9.ts", &[]), rig.open("/9.ts", &[]));
        let bodies = tokio::join!(read(one.into_body()), read(other.into_body()));
        for body in <[_; 2]>::from(bodies) {
            assert_eq!(body.ok(), is_whole.then(|| content(9000, 0)));
        }
        assert!(!is_whole || rig.fetches() == 3);
    }
}

#[tokio::test(start_paused = true)]
async fn a_playlist_that_breaks_off_is_asked_for_once_more() {
    for (broken, status) in [(1, 200), (2, 502)] {
        let rig =
            Rig::new(move |_, n| answer(200, &[], trickle("#EXTM3U\n".into(), 4, 1, n < broken)));
        assert_eq!(rig.get("/v.m3u8", &[]).await.status(), status);
        assert_eq!(rig.fetches(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn the_origins_answers_are_counted_by_class_and_delay() {
    const ANSWERS: [(u16, u64); 6] = [
        (200, 1),
        (302, 20),
        (404, 20),
        (503, 700),
        (500, 700),
        (NO_ANSWER, 1),
    ];
    let rig = Rig::new(|_, n| delayed(ANSWERS[n].1, answer(ANSWERS[n].0, &[], "")));
    for _ in ANSWERS {
        rig.get("/a", &[]).await;
    }
    let stats = rig.service.cache().stats();
    let classes = [
        stats.origin_2xx,
        stats.origin_3xx,
        stats.origin_4xx,
        stats.origin_5xx,
    ];
    assert_eq!((classes, stats.origin_errors), ([1, 1, 1, 2], 1));
    for (ms, count) in [(5, 1), (25, 3), (500, 3), (1000, 5)] {
        assert!(
            stats
                .origin_delays
                .contains(&(Duration::from_millis(ms), count))
        );
    }
    assert_eq!(stats.origin_delay_micros, 1_441_000);
}
