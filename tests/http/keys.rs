//! The key covers all that selects a response.

use axum::Router;
use axum::extract::OriginalUri;
use http::Request;
use millpond::http::{Body, CacheLayer};
use millpond::plan::Plan;
use millpond::{Bytes, Segment};
use tower_layer::Layer;
use tower_service::Service;

use crate::rig::*;

const PLAYLIST: &str = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n0.ts\n#EXTINF:2,\n1.ts\n";

/// Answers with the whole path that was asked for.
fn routes() -> Router {
    let file = async |OriginalUri(uri): OriginalUri| match uri.path() {
        path if path.ends_with(".m3u8") => ([HOUR], PLAYLIST.to_owned()),
        path => ([HOUR], path.to_owned()),
    };
    Router::new().route("/{*path}", axum::routing::get(file))
}

/// The body, and whether it was a hit.
async fn get(app: &Router, path: &str) -> (Bytes, bool) {
    let request = Request::get(path).body(Body::empty()).unwrap();
    let response = app.clone().call(request).await.unwrap();
    let is_hit = field(&response, "cache-status").contains("hit");
    (read(Body::new(response.into_body())).await.unwrap(), is_hit)
}

#[tokio::test(start_paused = true)]
async fn a_prefix_that_a_router_strips_is_keyed_and_purged() {
    let mounts: [fn(CacheLayer) -> Router; 4] = [
        |cache| Router::new().nest("/{title}", routes().layer(cache)),
        |cache| Router::new().nest_service("/{title}", cache.layer(routes())),
        |cache| {
            let first = Router::new().nest("/a", routes().layer(cache.clone()));
            first.nest("/b", routes().layer(cache))
        },
        |cache| Router::new().nest("/{title}", Router::new().nest("/hd", routes().layer(cache))),
    ];
    for mount in mounts {
        let cache = cache(MIB).build().unwrap();
        let app = mount(cache.clone());
        for is_hit in [false, true] {
            for path in ["/a/hd/0.ts", "/b/hd/0.ts"] {
                assert_eq!(get(&app, path).await, (path.into(), is_hit));
            }
        }
        let purge = |path: &str| cache.purge_url(&path.parse().unwrap());
        assert_eq!(["/0.ts", "/hd/0.ts", "/a/hd/0.ts"].map(purge), [0, 0, 1]);
        assert!(!get(&app, "/a/hd/0.ts").await.1 && get(&app, "/b/hd/0.ts").await.1);
        let purge = |prefix: &str| cache.purge_prefix(&prefix.parse().unwrap());
        assert_eq!(
            ["/hd/", "http://other.example/b/", "/b/"].map(purge),
            [0, 0, 1]
        );
        assert!(get(&app, "/a/hd/0.ts").await.1 && !get(&app, "/b/hd/0.ts").await.1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_plan_is_fetched_under_the_prefix_of_its_manifest() {
    let service = cache(MIB).build().unwrap().layer(routes());
    let app = Router::new().nest_service("/{title}", service.clone());
    for path in ["/a/v.m3u8", "/a/0.ts"] {
        get(&app, path).await;
    }
    let first = service.cache().segments()[0];
    let mut plan = Plan::default();
    plan.fetch = vec![Segment::new(first.video(), first.kbps(), 1)];
    assert_eq!(service.apply(&plan), Ok(1));
    pass(1000).await;
    assert_eq!(get(&app, "/a/1.ts").await, ("/a/1.ts".into(), true));
    assert_eq!(get(&app, "/b/1.ts").await, ("/b/1.ts".into(), false));
}

#[tokio::test(start_paused = true)]
async fn the_variant_is_that_of_the_request_that_the_origin_saw() {
    for name in ["origin", "cookie", "x-language"] {
        let rig = Rig::new(move |request, _| {
            let seen = request
                .headers
                .get(name)
                .map(|it| it.to_str().unwrap().to_owned());
            answer(200, &[HOUR, ("vary", name)], seen.unwrap_or_default())
        });
        let (sent, named) = ((name, "a"), ("connection", &*name.to_uppercase()));
        assert_eq!(rig.get("/a", &[sent, named]).await.body(), "");
        assert_eq!(rig.get("/a", &[sent]).await.body(), "a");
        assert_eq!(rig.get("/a", &[]).await.body(), "");
        assert_eq!(rig.fetches(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn what_may_repeat_an_ignored_parameter_is_each_viewers_own() {
    let rig = Rig::with(cache(MIB).ignore_query_param("session"), |request, _| {
        let query = request.uri.query().unwrap().to_owned();
        let link = format!("0.ts?{query}");
        match request.uri.path() {
            "/moved" => answer(302, &[HOUR, ("location", &link)], query),
            "/play" => answer(200, &[HOUR, ("content-type", "application/json")], query),
            "/live" => answer(
                200,
                &[HOUR, ("content-type", "application/dash+xml")],
                query,
            ),
            _ => answer(200, &[HOUR, ("link", &link)], query),
        }
    });
    for path in ["/v.m3u8", "/v.mpd", "/live", "/moved", "/play"] {
        let before = rig.fetches();
        for query in ["session=1", "session=2", "session=1", "session=2"] {
            assert_eq!(rig.get(&format!("{path}?{query}"), &[]).await.body(), query);
        }
        assert_eq!(rig.fetches() - before, 2, "{path}");
        assert_eq!(rig.service.cache().purge_url(&path.parse().unwrap()), 2);
    }
    let first = rig.get("/0.ts?session=1", &[]).await;
    let second = rig.get("/0.ts?session=2", &[]).await;
    assert_eq!(first.body(), second.body());
    assert_eq!(
        [&first, &second].map(|it| field(it, "link")),
        ["0.ts?session=1", ""]
    );

    // Some origins take a semicolon to start another parameter.
    for query in ["session=1;v=2", "CMCD=a;v=2"] {
        assert_eq!(rig.get(&format!("/0.ts?{query}"), &[]).await.body(), query);
    }
}

#[tokio::test(start_paused = true)]
async fn no_field_overrides_the_target_or_the_method() {
    let rig = Rig::counting(&[HOUR]);
    let overrides = [
        "x-forwarded-prefix",
        "x_original_url",
        "forwarded",
        "x-http-method",
    ];
    let mut fields = overrides.map(|name| (name, "other")).to_vec();
    fields.push(("x-forwarded-for", "192.0.2.1"));
    for method in ["GET", "POST"] {
        rig.send(method, "/a", &fields).await;
        let seen = rig.seen().pop().unwrap().headers;
        assert!(overrides.iter().all(|&name| !seen.contains_key(name)));
        assert!(seen.contains_key("x-forwarded-for"));
    }
}

#[tokio::test(start_paused = true)]
async fn scheme_and_host_are_keyed_and_the_origin_sees_that_host() {
    let rig = Rig::counting(&[HOUR]);
    for (url, host, body) in [
        ("http://a/x", "b", "0"),
        ("https://a/x", "a", "1"),
        ("/x", "b", "2"),
        ("/x", "A", "0"),
    ] {
        assert_eq!(rig.get(url, &[("host", host)]).await.body(), body);
    }
    assert_eq!(rig.seen()[0].headers["host"], "a");
    assert_eq!(
        rig.service
            .cache()
            .purge_url(&"http://a/x".parse().unwrap()),
        2
    );

    for hosts in [
        &["a", "b"][..],
        &["a", "a"],
        &["a/b"],
        &["user@a"],
        &["a, b"],
    ] {
        let fields: Vec<_> = hosts.iter().map(|&host| ("host", host)).collect();
        assert_eq!(rig.get("/x", &fields).await.status(), 400, "{hosts:?}");
    }
    assert_eq!(rig.fetches(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_coded_body_goes_only_to_those_who_asked_for_that_coding() {
    let rig = Rig::new(|request, _| match request.headers.get("accept-encoding") {
        Some(_) => answer(200, &[HOUR, ("content-encoding", "br")], "coded"),
        None => answer(200, &[HOUR], "plain"),
    });
    assert_eq!(
        rig.get("/a.vtt", &[("accept-encoding", "br")]).await.body(),
        "coded"
    );
    assert_eq!(rig.get("/a.vtt", &[]).await.body(), "plain");
}
