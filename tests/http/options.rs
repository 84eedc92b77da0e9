//! The settings by which an operator overrules origins and viewers.

use std::time::Duration;

use crate::crowds::{LIVE, MASTER, MPD};
use crate::rig::*;

#[tokio::test(start_paused = true)]
async fn cookies_are_ignored_for_media_alone_and_only_when_asked() {
    const KEY: &str = "0123456789abcdef";
    let cases: &[(&str, Fields, &str, bool)] = &[
        ("/9.ts", &[], "moof", true),
        ("/9", &[("content-type", "video/mp4")], "moof", true),
        ("/9.ts", &[("set-cookie", "seen=1")], "moof", true),
        ("/9.ts", &[("cache-control", "private")], "moof", false),
        ("/9.ts", &[("vary", "cookie")], "moof", false),
        ("/9.ts", &[("content-type", "text/html")], "Sign in", false),
        (
            "/key",
            &[("last-modified", "Mon, 01 Jan 2001 00:00:00 GMT")],
            KEY,
            false,
        ),
        ("/key.ts", &[], KEY, false),
        ("/v.m3u8", &[], LIVE, false),
    ];
    for case @ &(url, fields, text, is_shared) in cases {
        for ignores in [true, false] {
            let cache = cache(MIB).playlist_lifetime(Duration::from_secs(9));
            let cache = if ignores {
                cache.ignore_cookies()
            } else {
                cache
            };
            let rig = Rig::with(cache, move |_, _| answer(200, fields, text));
            rig.crowd(url, &[&[("cookie", "u=1")], &[("cookie", "u=2")]])
                .await;
            let last = rig.get(url, &[("cookie", "u=3")]).await;
            assert_eq!(last.body(), text);
            assert_eq!(
                rig.fetches(),
                if ignores && is_shared { 1 } else { 3 },
                "{case:?}"
            );
            assert!(rig.fetches() == 3 || field(&last, "set-cookie").is_empty());
        }
    }
    let rig = Rig::with(cache(MIB).ignore_cookies(), |_, n| {
        answer(200, &[], n.to_string())
    });
    rig.get("/9.ts", &[("authorization", "x")]).await;
    assert_eq!(rig.get("/9.ts", &[]).await.body(), "1");
}

#[tokio::test(start_paused = true)]
async fn viewers_directives_are_ignored_only_when_asked() {
    for directive in ["no-cache", "no-store", "max-age=0"] {
        for (cache, body) in [
            (cache(MIB).ignore_viewer_cache_control(), "0"),
            (cache(MIB), "1"),
        ] {
            let rig = Rig::with(cache, |_, n| answer(200, &[], n.to_string()));
            let viewer = [("cache-control", directive), ("pragma", "no-cache")];
            rig.get("/9.ts", &viewer).await;
            assert_eq!(rig.get("/9.ts", &viewer).await.body(), body);
            assert_eq!(rig.seen()[0].headers.contains_key("pragma"), body == "1");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_playlist_lifetime_is_for_live_playlists_that_have_none() {
    const CONTROL: &str = "cache-control";
    // The request whose answer viewers get at once, after 0.4 s and after 0.6 s.
    let cases: &[(&str, u16, Fields, [u8; 3])] = &[
        (LIVE, 200, &[], [0, 0, 1]),
        (MPD, 200, &[], [0, 0, 1]),
        (LIVE, 200, &[(CONTROL, "no-cache, no-store")], [0, 0, 1]),
        (
            LIVE,
            200,
            &[(CONTROL, "max-age=0"), ("etag", "\"a\"")],
            [0, 0, 1],
        ),
        (LIVE, 200, &[("expires", "0"), ("age", "7")], [0, 0, 1]),
        (LIVE, 200, &[HOUR], [0, 0, 0]),
        (LIVE, 200, &[(CONTROL, "private")], [0, 1, 2]),
        (LIVE, 200, &[("set-cookie", "u=1")], [0, 1, 2]),
        (MASTER, 200, &[], [0, 1, 2]),
        (LIVE, 404, &[], [0, 1, 2]),
    ];
    for case @ &(text, status, fields, expected) in cases {
        let cache = cache(MIB).playlist_lifetime(Duration::from_millis(500));
        let rig = Rig::with(cache, move |_, n| {
            answer(status, fields, format!("{text}#{n}"))
        });
        for (pause, n) in [0, 400, 200].into_iter().zip(expected) {
            pass(pause).await;
            assert_eq!(
                rig.get("/v.m3u8", &[]).await.body(),
                &format!("{text}#{n}"),
                "{case:?}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_playlist_that_the_operator_has_kept_is_not_for_viewers_who_say_who_they_are() {
    let cache = cache(MIB).playlist_lifetime(Duration::from_secs(9));
    let rig = Rig::with(cache, |_, n| answer(200, &[], format!("{LIVE}#{n}")));
    let viewers: [Fields; 4] = [&[], &[("cookie", "u=1")], &[("authorization", "x")], &[]];
    for (viewer, n) in viewers.into_iter().zip([0, 1, 2, 0]) {
        assert_eq!(
            rig.get("/v.m3u8", viewer).await.body(),
            &format!("{LIVE}#{n}")
        );
    }
}
