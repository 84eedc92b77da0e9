use std::convert::Infallible;
use std::task::{Context, Poll};

use clap::Parser;
use http::HeaderMap;
use http_body_util::BodyExt;
use millpond::http::CacheLayer;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tower_layer::Layer;
use tower_service::Service;

use super::*;
use crate::clip;

/// Serves the clip as a careless origin might, and reports each request.
#[derive(Clone)]
struct Origin(mpsc::UnboundedSender<(String, HeaderMap)>);

impl Service<Request<Body>> for Origin {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = std::future::Ready<Result<Response<Body>, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let path = request.uri().path();
        let _ = self.0.send((path.to_owned(), request.headers().clone()));
        let response = Response::builder().header("cache-control", "max-age=600");
        let response = match clip::get(path) {
            Some(bytes) => response.body(Bytes::from_static(bytes).into()),
            None => (response.header("content-type", "text/html"))
                .header("set-cookie", "a=b")
                .body("<script></script>".into()),
        };
        std::future::ready(Ok(response.unwrap()))
    }
}

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
}

struct Server {
    admin: Admin,
    asked: mpsc::UnboundedReceiver<(String, HeaderMap)>,
}

impl Server {
    fn new(flags: &[&str]) -> Result<Self, String> {
        let options = Flags::parse_from(["server"].iter().chain(flags)).options;
        let (sender, asked) = mpsc::unbounded_channel();
        let layer = CacheLayer::builder(8 << 20).ignore_host().demand_rows(100);
        let edge = layer.build().unwrap().layer(Origin(sender));
        let admin = Admin::new(edge, &options, ([127, 0, 0, 1], 8080).into())?;
        Ok(Self { admin, asked })
    }

    /// A server through which the clip's lowest rendition has played for three segments.
    async fn after_a_viewer() -> Self {
        let server = Self::new(&[]).unwrap();
        for url in ["/master.m3u8", "/media_0.m3u8", "/init-stream0.m4s"] {
            server.ok(&format!("GET /stream?url={url}"), "").await;
        }
        for number in [1, 2, 4, 1] {
            let line = format!("GET /stream?url=/chunk-stream0-0000{number}.m4s");
            server.ok(&line, "").await;
        }
        server
    }

    async fn send(&self, line: &str, headers: &[(&str, &str)], body: &[u8]) -> Response<String> {
        let (method, uri) = line.split_once(' ').unwrap();
        let mut request = Request::builder().method(method).uri(uri);
        for (name, value) in headers.iter().chain(&[("host", "127.0.0.1:9")]) {
            request = request.header(*name, *value);
        }
        let request = request
            .body(Body::from(Bytes::copy_from_slice(body)))
            .unwrap();
        let (head, body) = self.admin.clone().handle(request).await.into_parts();
        let body = body.collect().await.unwrap().to_bytes();
        Response::from_parts(head, String::from_utf8_lossy(&body).into_owned())
    }

    async fn ok(&self, line: &str, body: &str) -> String {
        let response = self.send(line, &[], body.as_bytes()).await;
        assert_eq!(response.status(), 200, "{line}: {}", response.body());
        response.into_body()
    }

    async fn json(&self, line: &str, body: &str) -> Value {
        serde_json::from_str(&self.ok(line, body).await).unwrap()
    }
}

#[tokio::test]
async fn metrics_and_the_map_say_what_was_played() {
    let server = Server::after_a_viewer().await;
    let metrics = server.ok("GET /metrics", "").await;
    for line in [
        "# TYPE millpond_requests_total counter",
        "millpond_requests_total 7",
        "millpond_responses_total{outcome=\"hit\"} 1",
        "millpond_placements_total{by=\"manifest\"} 7",
        "millpond_placements_total{by=\"guess\"} 0",
        "millpond_following_viewers 0",
        "millpond_origin_requests_total 6",
        "millpond_capacity_bytes 8388608",
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line}");
    }
    let video = &server.json("GET /videos", "").await[0];
    let lowest = json!({
        "track": "video", "video": video["id"], "kbps": 50,
        "segments": [0, 11], "stored": [[0, 1], [3, 3]],
    });
    assert_eq!(video["renditions"][0], lowest);
    assert_eq!(&server.json("GET /state", "").await["video"], video);
    let demand = server.json("POST /demand", "").await;
    assert_eq!(demand["segments"].as_array().unwrap().len(), 3);
}

#[tokio::test]
async fn purges_take_a_url_a_prefix_a_number_or_a_manifest() {
    let id = &Server::after_a_viewer().await.json("GET /videos", "").await[0]["id"];
    for (query, form, purged) in [
        ("url=/chunk-stream0-00001.m4s", "", 1),
        ("", "url=http%3A%2F%2Fcdn.example%2Fmaster.m3u8\r\n", 1),
        ("url=/other", "", 0),
        ("prefix=/chunk-", "", 3),
        ("", "prefix=http://cdn.example/", 6),
        ("prefix=/chunk/", "", 0),
        (&*format!("video={id}"), "", 6),
        ("", "video=/master.m3u8", 6),
    ] {
        let server = Server::after_a_viewer().await;
        let answer = server.json(&format!("POST /purge?{query}"), form).await;
        assert_eq!(answer["purged"], purged, "{query}{form}");
        assert_eq!(server.admin.edge.cache().stats().store.entries, 6 - purged);
    }
}

#[tokio::test]
async fn a_plan_as_windows_saves_it_is_applied_and_fetched_ahead() {
    let mut server = Server::after_a_viewer().await;
    let video = &server.json("GET /videos", "").await[0]["id"];
    let plan = json!({
        "version": 1,
        "partitions": [{"max_kbps": 60, "share": 1000}, {"max_kbps": 900, "share": 2000}],
        "fetch": [{"video": video, "kbps": 50, "index": 11}],
    });
    let saved = format!("\u{feff}{plan:#}").replace('\n', "\r\n");
    let saved: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        server.send("POST /plan", &[], &saved).await.body(),
        "{\"fetching\":1}\n"
    );
    while server.asked.recv().await.unwrap().0 != "/chunk-stream0-00012.m4s" {}
    let metrics = server.ok("GET /metrics", "").await;
    assert!(metrics.contains("millpond_partition_share_bytes{max_kbps=\"900\"} 2000\n"));
}

#[tokio::test]
async fn a_bad_request_says_why_and_changes_nothing() {
    let server = Server::after_a_viewer().await;
    let before = server.ok("GET /metrics", "").await;
    let greedy = r#"{"version": 1, "partitions": [{"max_kbps": 1, "share": 9000000}]}"#;
    for (line, body, status, cause) in [
        ("GET /purge?video=1", "", 405, "POST"),
        ("POST /purge", "", 400, "one field"),
        ("POST /purge?url=/a?b=1&c=2", "", 400, "percent-encoded"),
        ("POST /purge?url=master.m3u8", "", 400, "start it with /"),
        ("POST /purge?video=/none.mpd", "", 404, "0 videos"),
        ("POST /plan", "{", 400, "line 1"),
        ("POST /plan", &"[".repeat(100_000), 400, "plan"),
        ("POST /plan", greedy, 422, "9000000"),
        (
            "POST /plan",
            &" ".repeat(commands::MAX_PLAN_BYTES + 1),
            413,
            "16777216",
        ),
        ("GET /master.m3u8", "", 404, "admin address"),
    ] {
        let response = server.send(line, &[], body.as_bytes()).await;
        assert_eq!(response.status(), status, "{line}");
        assert!(
            response.body().contains(cause),
            "{line}: {}",
            response.body()
        );
    }
    assert_eq!(server.ok("GET /metrics", "").await, before);
}

#[tokio::test]
async fn other_web_pages_are_turned_away() {
    let server = Server::new(&[]).unwrap();
    for (header, status) in [
        (("origin", "http://127.0.0.1:9"), 200),
        (("host", "LOCALHOST:9"), 200),
        (("host", "[::1]:9"), 200),
        (("origin", "http://127.0.0.1:8080"), 403),
        (("origin", "null"), 403),
        (("sec-fetch-site", "same-site"), 403),
        (("host", "localhost.rebound.example:9"), 403),
    ] {
        for line in ["POST /purge?video=1", "GET /state"] {
            assert_eq!(
                server.send(line, &[header], b"").await.status(),
                status,
                "{header:?}"
            );
        }
    }
}

#[tokio::test]
async fn beyond_loopback_everything_but_the_page_needs_the_token() {
    let refusal = |flags| Server::new(flags).err().unwrap();
    assert!(refusal(&["--admin", "0.0.0.0:9"]).contains("--admin-token"));
    assert!(refusal(&["--admin-token", " "]).contains("not empty"));

    let server = Server::new(&["--admin", "0.0.0.0:9", "--admin-token", "s3cret"]).unwrap();
    server.ok("GET /", "").await;
    for line in [
        "GET /metrics",
        "GET /stream?url=/a",
        "POST /purge?video=1",
        "POST /demand",
    ] {
        for (given, status) in [("", 401), ("Bearer s3cre", 401), ("bearer s3cret", 200)] {
            let headers = [("authorization", given), ("host", "edge.example")];
            assert_eq!(
                server.send(line, &headers, b"").await.status(),
                status,
                "{line}"
            );
        }
    }
}

#[tokio::test]
async fn the_token_stays_here_and_the_origins_pages_stay_bytes() {
    let mut server = Server::new(&["--admin-token", "s3cret"]).unwrap();
    let headers = [("authorization", "Bearer s3cret"), ("cookie", "s3cret")];
    let response = server
        .send("GET /stream?url=/page.html", &headers, b"")
        .await;
    assert_eq!(response.body(), "<script></script>");
    assert_eq!(
        response.headers()["content-type"],
        "application/octet-stream"
    );
    assert!(!response.headers().contains_key("set-cookie"));
    let (_, forwarded) = server.asked.recv().await.unwrap();
    assert!(
        forwarded
            .values()
            .all(|value| !value.to_str().unwrap().contains("s3cret"))
    );
}
