//! What is stored, under which key, and for how long.

use crate::rig::*;

#[tokio::test(start_paused = true)]
async fn a_hit_has_age_and_no_hop_by_hop_fields() {
    let rig = Rig::counting(&[
        HOUR,
        ("connection", "x-hop"),
        ("x-hop", "1"),
        ("x-end", "1"),
    ]);
    let miss = rig
        .get("/a", &[("connection", "x-mine"), ("x-mine", "1")])
        .await;
    assert_eq!(
        field(&miss, "cache-status"),
        "millpond; fwd=uri-miss; stored"
    );
    assert!(!rig.seen()[0].headers.contains_key("x-mine"));
    pass(5000).await;
    let hit = rig.get("/a", &[]).await;
    assert_eq!(field(&hit, "cache-status"), "millpond; hit; ttl=3595");
    assert_eq!(
        ["age", "x-hop", "x-end"].map(|name| field(&hit, name)),
        ["5", "", "1"]
    );
    assert_eq!(field(&hit, "date"), field(&miss, "date"));
    let stats = rig.service.cache().stats();
    assert_eq!([stats.requests, stats.hits, stats.misses], [2, 1, 1]);
    assert_eq!([stats.origin_bytes, stats.served_bytes], [1, 2]);
}

#[tokio::test(start_paused = true)]
async fn what_is_reused_and_what_is_not() {
    const OLD: (&str, &str) = ("last-modified", "Wed, 01 Jan 2020 00:00:00 GMT");
    const SECRET: (&str, &str) = ("authorization", "Bearer x");
    let cases: &[(&str, Fields, u16, Fields, bool)] = &[
        ("/a", &[], 200, &[], false),
        ("/a", &[], 200, &[OLD], true),
        ("/a.m4s", &[], 200, &[], true),
        ("/a", &[], 200, &[("content-type", "video/mp4")], true),
        ("/a.m4s", &[], 200, &[("content-type", "text/html")], false),
        ("/a.m4s", &[("cookie", "id=1")], 200, &[], false),
        ("/a.m4s", &[], 404, &[OLD], false),
        ("/a.m4s", &[], 404, &[HOUR], true),
        ("/a.m3u8", &[], 200, &[OLD], false),
        (
            "/a",
            &[],
            200,
            &[OLD, ("content-type", "application/dash+xml")],
            false,
        ),
        (
            "/a.m4s",
            &[],
            200,
            &[("cache-control", "max-age=60, private")],
            false,
        ),
        ("/a.m4s", &[], 200, &[("cache-control", "No-Store")], false),
        (
            "/a.m4s",
            &[("cache-control", "no-store")],
            200,
            &[HOUR],
            false,
        ),
        ("/a.m4s", &[], 200, &[("expires", "0")], false),
        ("/a.m4s", &[], 200, &[HOUR, ("age", "3600")], false),
        ("/a.m4s", &[], 200, &[HOUR, ("vary", "a, *")], false),
        ("/a.m4s", &[SECRET], 200, &[HOUR], false),
        (
            "/a.m4s",
            &[SECRET],
            200,
            &[("cache-control", "public")],
            true,
        ),
    ];
    for case @ &(url, request, status, response, is_reused) in cases {
        let rig = Rig::new(move |_, _| answer(status, response, "x"));
        rig.get(url, request).await;
        assert_eq!(rig.get(url, &[]).await.status(), status);
        assert_eq!(rig.fetches() == 1, is_reused, "{case:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_cookie_goes_only_to_the_viewer_it_was_set_for() {
    let rig = Rig::counting(&[HOUR, ("set-cookie", "id=1")]);
    let mut responses = rig.crowd("/a", &[&[], &[]]).await;
    responses.push(rig.get("/a", &[]).await);
    let cookies: Vec<_> = responses
        .iter()
        .map(|response| field(response, "set-cookie"))
        .collect();
    assert_eq!((cookies, rig.fetches()), (vec!["id=1", "", ""], 1));
}

#[tokio::test(start_paused = true)]
async fn a_live_playlist_is_at_most_its_max_age_old() {
    let rig = Rig::counting(&[("cache-control", "max-age=1")]);
    rig.get("/live.m3u8", &[]).await;
    pass(900).await;
    let hit = rig.get("/live.m3u8", &[]).await;
    assert_eq!((&hit.body()[..], field(&hit, "age")), (&b"0"[..], "0"));
    pass(100).await;
    assert_eq!(rig.get("/live.m3u8", &[]).await.body(), "1");
}

#[tokio::test(start_paused = true)]
async fn a_live_playlist_without_cache_headers_is_always_current() {
    let rig = Rig::counting(&[("etag", "\"same second, same size\"")]);
    for expected in ["0", "1", "2"] {
        assert_eq!(rig.get("/live.m3u8", &[]).await.body(), expected);
    }
    assert!(!rig.seen()[2].headers.contains_key("if-none-match"));
}

#[tokio::test(start_paused = true)]
async fn a_304_renews_the_fields_and_keeps_the_bytes() {
    let rig = Rig::new(|request, n| match n {
        0 => answer(
            200,
            &[
                ("cache-control", "max-age=1"),
                ("etag", "\"a\""),
                ("x", "old"),
            ],
            "body",
        ),
        _ => {
            assert_eq!(request.headers["if-none-match"], "\"a\"");
            answer(304, &[HOUR, ("x", "new"), ("content-length", "9")], "")
        }
    });
    rig.get("/a", &[]).await;
    pass(2000).await;
    for status in [
        "millpond; fwd=stale; fwd-status=304",
        "millpond; hit; ttl=3600",
    ] {
        let response = rig.get("/a", &[("if-none-match", "\"other\"")]).await;
        assert_eq!(
            ["cache-status", "x", "content-length"].map(|name| field(&response, name)),
            [status, "new", "4"]
        );
        assert_eq!(response.body(), "body");
    }
}

#[tokio::test(start_paused = true)]
async fn a_304_about_other_content_is_not_believed() {
    let rig = Rig::new(|_, n| match n {
        0 => answer(
            200,
            &[("cache-control", "no-cache"), ("etag", "\"a\"")],
            "old",
        ),
        1 => answer(304, &[("etag", "\"b\"")], ""),
        _ => answer(200, &[("etag", "\"b\"")], "new"),
    });
    rig.get("/a", &[]).await;
    assert_eq!(rig.get("/a", &[]).await.body(), "new");
}

#[tokio::test(start_paused = true)]
async fn preconditions_and_head_are_answered_from_the_store() {
    let rig = Rig::counting(&[HOUR, ("etag", "\"a\"")]);
    rig.send("HEAD", "/a", &[]).await;
    assert_eq!(
        rig.get("/a", &[("if-none-match", "\"x\", W/\"a\"")])
            .await
            .status(),
        304
    );
    assert_eq!(rig.get("/a", &[]).await.body(), "1");
    let head = rig.send("HEAD", "/a", &[("range", "bytes=5-")]).await;
    assert_eq!(
        (head.status().as_u16(), field(&head, "content-length")),
        (200, "1")
    );
    assert_eq!(read(head.into_body()).await.unwrap(), "");
    assert_eq!(rig.fetches(), 2);
}

#[tokio::test(start_paused = true)]
async fn stale_while_revalidate_answers_at_once_and_refreshes_once() {
    let rig = Rig::counting(&[("cache-control", "max-age=1, stale-while-revalidate=10")]);
    rig.get("/a", &[]).await;
    pass(3000).await;
    for response in rig.crowd("/a", &[&[], &[], &[]]).await {
        assert_eq!(field(&response, "cache-status"), "millpond; hit; ttl=-2");
    }
    pass(100).await;
    assert_eq!(rig.get("/a", &[]).await.body(), "1");
    pass(12_000).await;
    assert_eq!(rig.get("/a", &[]).await.body(), "2");
}

#[tokio::test(start_paused = true)]
async fn stale_stands_in_only_where_it_may() {
    for case @ (url, control, failure, expected) in [
        ("/a", "max-age=1, stale-if-error=10", 503, 200),
        ("/a", "max-age=1, stale-if-error=2", 503, 503),
        ("/a", "max-age=1, stale-if-error=10", 404, 404),
        ("/a", "max-age=1", 503, 200),
        ("/a", "max-age=1", 501, 501),
        ("/a", "max-age=1, must-revalidate", 503, 503),
        ("/a.m3u8", "max-age=1", 503, 503),
        ("/a", "max-age=1", NO_ANSWER, 200),
        ("/a.m3u8", "max-age=1", NO_ANSWER, 502),
        ("/a", "max-age=1, must-revalidate", NO_ANSWER, 504),
        ("/a", "max-age=1, proxy-revalidate", NO_ANSWER, 504),
        ("/a", "s-maxage=1, stale-if-error=10", NO_ANSWER, 504),
    ] {
        let rig = Rig::new(move |_, n| match n {
            0 => answer(200, &[("cache-control", control)], "x"),
            _ => answer(failure, &[], ""),
        });
        rig.get(url, &[]).await;
        pass(5000).await;
        for response in rig.crowd(url, &[&[], &[]]).await {
            assert_eq!(response.status(), expected, "{case:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn variants_are_stored_side_by_side_and_invalidated_together() {
    let rig = Rig::counting(&[HOUR, ("vary", "Origin")]);
    let viewers: [Fields; 3] = [&[("origin", "a")], &[("origin", "")], &[]];
    for expected in [["0", "1", "2"], ["0", "1", "2"]] {
        for (fields, body) in viewers.iter().zip(expected) {
            assert_eq!(rig.get("/a", fields).await.body(), body);
        }
    }
    let put = rig.send("PUT", "/a", &[]).await;
    assert_eq!(field(&put, "cache-status"), "millpond; fwd=method");
    assert_eq!(rig.service.cache().stats().store.entries, 0);
}

#[tokio::test(start_paused = true)]
async fn an_unsafe_request_invalidates_locations_of_its_own_host_only() {
    let rig = Rig::counting(&[
        HOUR,
        ("location", "../b"),
        ("content-location", "http://other/c"),
    ]);
    let urls = ["http://site/b", "http://site/c", "http://other/c"];
    for url in urls {
        rig.get(url, &[]).await;
    }
    rig.send("POST", "/x/y", &[("host", "site")]).await;
    for (url, body) in urls.into_iter().zip(["4", "1", "2"]) {
        assert_eq!(rig.get(url, &[]).await.body(), body);
    }
}

#[tokio::test(start_paused = true)]
async fn the_key_is_host_path_and_the_parameters_that_matter() {
    let cache = cache(MIB)
        .ignore_query_param("token")
        .ignore_query_param("_HLS_msn");
    let rig = Rig::with(cache, |_, n| answer(200, &[HOUR], n.to_string()));
    for (url, body) in [
        ("http://site/a?token=1&CMCD=br%3D7", "0"),
        ("http://SITE/a", "0"),
        ("http://other/a", "1"),
        ("http://site/a?tokens=1", "2"),
        ("http://site/a?CMCD=su&tokens=1&token", "2"),
        ("http://site/a?_HLS_msn=4", "3"),
    ] {
        assert_eq!(rig.get(url, &[]).await.body(), body, "{url}");
    }
    assert_eq!(rig.seen()[0].uri.query(), Some("token=1&CMCD=br%3D7"));
    assert_eq!(
        rig.service
            .cache()
            .purge_url(&"/a?token=9".parse().unwrap()),
        2
    );
}

#[tokio::test(start_paused = true)]
async fn bad_requests_do_not_reach_the_origin() {
    let rig = Rig::counting(&[HOUR]);
    assert_eq!(rig.get("/c", &[("host", "site/b")]).await.status(), 400);
    assert_eq!(
        rig.get("/c", &[("host", "a"), ("host", "b")])
            .await
            .status(),
        400
    );
    assert_eq!(rig.get(&"/a".repeat(5000), &[]).await.status(), 414);
    assert_eq!(
        rig.get("/c", &[("cache-control", "only-if-cached")])
            .await
            .status(),
        504
    );
    assert_eq!(rig.fetches(), 0);
}
