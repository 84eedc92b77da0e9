//! Only what may be stored is stored.

use crate::rig::*;

/// Whether a second viewer gets the answer to the first.
async fn is_shared(url: &str, response: Fields<'static>, viewer: Fields<'_>) -> bool {
    let rig = Rig::new(move |_, n| answer(200, response, n.to_string()));
    rig.get(url, viewer).await;
    rig.get(url, &[("cookie", "u=2")]).await.body() == "0"
}

#[tokio::test(start_paused = true)]
async fn a_directive_that_gives_no_lifetime_makes_nothing_storable() {
    let responses: [Fields; 5] = [
        &[("cache-control", "stale-while-revalidate=60")],
        &[(
            "cache-control",
            "stale-if-error=60, stale-while-revalidate=60",
        )],
        &[("cache-control", "immutable, must-revalidate")],
        &[("cdn-cache-control", "stale-while-revalidate=60")],
        &[
            ("cache-control", "stale-while-revalidate=60"),
            ("etag", "\"1\""),
        ],
    ];
    for response in responses {
        for url in ["/a", "/v.m3u8", "/0.ts"] {
            for viewer in [("cookie", "u=1"), ("authorization", "Basic 1")] {
                assert!(
                    !is_shared(url, response, &[viewer]).await,
                    "{url} {response:?}"
                );
            }
            assert_eq!(is_shared(url, response, &[]).await, url == "/0.ts");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn no_lifetime_is_guessed_for_a_body_that_cannot_be_the_media() {
    const OLD: (&str, &str) = ("last-modified", "Mon, 01 Jan 2001 00:00:00 GMT");
    let impostors: [(u16, Fields, &str); 7] = [
        (200, &[], ""),
        (200, &[OLD, ("content-type", "video/mp4")], ""),
        (204, &[OLD], ""),
        (200, &[("content-type", "text/html")], "Sign in"),
        (
            200,
            &[OLD, ("content-type", "application/problem+json")],
            "{}",
        ),
        (200, &[("content-type", "application/xml")], "<Error/>"),
        (200, &[], "\n<!DOCTYPE html>Sign in"),
    ];
    for (status, fields, text) in impostors {
        for has_length in [true, false] {
            let rig = Rig::new(move |_, n| match n {
                0 => answer(
                    200,
                    &[],
                    "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\ns0\n",
                ),
                1 if has_length => answer(status, fields, text),
                1 => answer(status, fields, trickle(text.into(), 64, 1, false)),
                _ => answer(200, &[], "moof"),
            });
            rig.get("/v.m3u8", &[]).await;
            for expected in [text, "moof", "moof"] {
                assert_eq!(rig.get("/s0", &[]).await.body(), expected, "{fields:?}");
            }
            assert_eq!(rig.fetches(), 3);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn cdn_cache_control_takes_the_place_of_the_other_fields() {
    const CDN: &str = "cdn-cache-control";
    const NEVER: (&str, &str) = ("cache-control", "no-store");
    let cases: [(Fields, bool); 8] = [
        (&[HOUR, (CDN, "no-store")], false),
        (&[HOUR, (CDN, "private")], false),
        (&[HOUR, (CDN, "max-age=0")], false),
        (&[HOUR, (CDN, "no-store"), ("connection", CDN)], false),
        (
            &[(CDN, "none"), ("expires", "Fri, 01 Jan 2100 00:00:00 GMT")],
            false,
        ),
        (&[NEVER, (CDN, "max-age=60")], true),
        // One that cannot be read counts as absent.
        (&[NEVER, (CDN, "max-age=60, &")], false),
        (&[HOUR, (CDN, "")], true),
    ];
    for (response, expected) in cases {
        assert_eq!(
            is_shared("/a", response, &[]).await,
            expected,
            "{response:?}"
        );
    }
}
