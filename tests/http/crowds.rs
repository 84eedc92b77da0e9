//! A crowd costs one request, also for what is not kept.

use std::io::Write;

use millpond::Bytes;
use tokio::time::Instant;

use crate::rig::*;

const CROWD: [Fields; 40] = [&[]; 40];
pub(crate) const LIVE: &str = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n0.ts\n";
pub(crate) const MASTER: &str = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9000\nv.m3u8\n";
pub(crate) const MPD: &str = r#"<MPD type="dynamic"><Period/></MPD>"#;
const SENT_ON: &str = r#"<MPD type="dynamic"><Location>/session/7.mpd</Location></MPD>"#;
const NO_CACHE: (&str, &str) = ("cache-control", "no-cache");
const NO_STORE: (&str, &str) = ("cache-control", "no-store");
const TAG: (&str, &str) = ("etag", "\"a\"");

/// Each body ends with the number of its request.
fn numbering(status: u16, fields: Fields<'static>, text: &'static str) -> Rig {
    Rig::new(move |_, n| answer(status, fields, format!("{text}#{n}")))
}

#[tokio::test(start_paused = true)]
async fn those_who_wait_together_share_an_answer_that_the_next_viewer_does_not_get() {
    let cases: &[(&str, u16, Fields, &str)] = &[
        ("/v.m3u8", 200, &[], LIVE),
        ("/v.m3u8", 200, &[NO_CACHE, TAG], LIVE),
        ("/v.m3u8", 200, &[NO_STORE], LIVE),
        (
            "/v.m3u8",
            200,
            &[("cache-control", "max-age=1"), ("age", "1")],
            LIVE,
        ),
        ("/v.m3u8", 404, &[], ""),
        ("/v.mpd", 200, &[], MPD),
        ("/channel", 200, &[], LIVE),
        ("/9.ts", 404, &[], ""),
        ("/9.ts", 503, &[NO_STORE], ""),
        ("/9.ts", 200, &[("cache-control", "max-age=0")], "moof"),
        ("/9", 404, &[], ""),
    ];
    for case @ &(url, status, fields, text) in cases {
        for viewer in [
            &[][..],
            &[("range", "bytes=0-")],
            &[("range", "bytes=0-999")],
        ] {
            let rig = numbering(status, fields, text);
            for round in 0..2 {
                for response in rig.crowd(url, &[viewer; 40]).await {
                    assert_eq!(response.status().as_u16() / 100, status / 100, "{case:?}");
                    assert_eq!(
                        response.body(),
                        &format!("{text}#{round}"),
                        "{case:?} {viewer:?}"
                    );
                }
            }
            assert_eq!(rig.fetches(), 2, "{case:?}");
            assert_eq!(rig.service.cache().stats().store.fill_bytes, 0);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn what_may_be_one_viewers_is_never_shared() {
    const COOKIE: Fields = &[("cookie", "u=1")];
    let cases: &[(&str, Fields, u16, Fields, &str)] = &[
        ("/v.m3u8", COOKIE, 200, &[], LIVE),
        ("/v.m3u8", &[("authorization", "x")], 200, &[], LIVE),
        ("/v.m3u8", &[], 200, &[("cache-control", "private")], LIVE),
        ("/v.m3u8", &[], 200, &[("set-cookie", "u=1")], LIVE),
        ("/v.m3u8", &[], 200, &[("vary", "*")], LIVE),
        ("/v.m3u8", &[], 200, &[("content-encoding", "br")], LIVE),
        ("/v.m3u8", &[], 200, &[], MASTER),
        ("/v.m3u8", &[], 200, &[NO_CACHE, TAG], MASTER),
        ("/play", &[], 200, &[], MASTER),
        ("/v.mpd", &[], 200, &[], SENT_ON),
        ("/v.m3u8", &[], 302, &[("location", "/session/7.m3u8")], ""),
        ("/9.ts", &[], 403, &[], ""),
        ("/9.ts", &[], 200, &[NO_STORE], "moof"),
        ("/9.ts", COOKIE, 404, &[], ""),
    ];
    for case @ &(url, viewer, status, fields, text) in cases {
        let (rig, start) = (numbering(status, fields, text), Instant::now());
        let responses = rig.crowd(url, &[viewer; 5]).await;
        let mut bodies = Vec::from_iter(responses.iter().map(|it| it.body()));
        bodies.sort();
        bodies.dedup();
        assert_eq!(bodies.len(), 5, "{case:?}");
        assert!(
            start.elapsed().as_millis() < 3 * LATENCY_MS as u128,
            "{case:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn viewers_with_cookies_neither_share_nor_break_up_a_crowd() {
    for signed in [0, 20] {
        let rig = Rig::new(|request, _| {
            let cookie = request.headers.get("cookie");
            answer(200, &[], format!("{LIVE}#{}", cookie.is_some()))
        });
        let mut viewers = CROWD;
        viewers[signed] = &[("cookie", "u=1")];
        for (at, response) in rig.crowd("/v.m3u8", &viewers).await.iter().enumerate() {
            assert_eq!(response.body(), &format!("{LIVE}#{}", at == signed));
        }
        assert_eq!(rig.fetches(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_compressed_playlist_of_unknown_length_is_judged_by_its_text() {
    for (text, fetches) in [(LIVE, 1), (MASTER, 40)] {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(text.as_bytes()).unwrap();
        let packed = Bytes::from(encoder.finish().unwrap());
        let sent = packed.clone();
        let rig = Rig::new(move |_, _| {
            answer(
                200,
                &[("content-encoding", "gzip")],
                trickle(sent.clone(), 9, 1, false),
            )
        });
        let responses = rig
            .crowd("/v.m3u8", &[&[("accept-encoding", "gzip")][..]; 40])
            .await;
        assert!(responses.iter().all(|it| it.body() == &packed));
        assert_eq!(rig.fetches(), fetches);
    }
}

#[tokio::test(start_paused = true)]
async fn a_crowd_shares_one_revalidation() {
    let rig = Rig::new(|_, n| match n {
        0 => answer(200, &[NO_CACHE, TAG], LIVE),
        _ => answer(304, &[], ""),
    });
    for round in 1..4 {
        assert!((rig.crowd("/v.m3u8", &CROWD).await.iter()).all(|it| it.body() == LIVE));
        assert_eq!(rig.fetches(), round);
    }
}

#[tokio::test(start_paused = true)]
async fn an_error_is_shared_across_ignored_tokens_unless_it_repeats_one() {
    for (repeats, fetches) in [(false, 1), (true, 2)] {
        let rig = Rig::with(cache(MIB).ignore_query_param("token"), move |request, _| {
            let name = if repeats {
                request.uri.to_string()
            } else {
                String::new()
            };
            answer(404, &[], format!("No {name}"))
        });
        let (_, second) =
            tokio::join!(rig.get("/9.ts?token=a", &[]), rig.get("/9.ts?token=b", &[]));
        assert!(!second.body().ends_with(b"token=a"));
        assert_eq!(rig.fetches(), fetches);
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_viewer_of_a_segment_that_is_not_kept_gets_all_of_it() {
    let rig = Rig::new(|_, _| {
        answer(
            200,
            &[NO_CACHE],
            trickle(content(2 * MIB, 0), 50_000, 10, false),
        )
    });
    let slow = rig.open("/hd/9.ts", &[]).await;
    pass(100).await;
    assert!(rig.get("/hd/9.ts", &[]).await.body() == &content(2 * MIB, 0));
    pass(5000).await;
    assert!(read(slow.into_body()).await.unwrap() == content(2 * MIB, 0));
    assert_eq!(
        (rig.fetches(), rig.service.cache().stats().store.bytes),
        (1, 0)
    );
}
