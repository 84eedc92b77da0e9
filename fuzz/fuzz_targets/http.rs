//! Manifests, URLs and ranges through the HTTP layer, around an origin in memory.
//!
//! The input is a URL on its first line, a Range on its second, and then a manifest.
#![no_main]

mod numbers;

use std::convert::Infallible;

use bytes::Bytes;
use http::{Request, Response, StatusCode};
use http_body_util::BodyExt;
use millpond::Segment;
use millpond::http::{Body, CacheLayer};
use millpond::plan::Plan;
use tower::{Layer, ServiceExt};

const MANIFESTS: [&str; 2] = ["/v/a.m3u8", "/v/a.mpd"];
const MEDIA: &[u8] = b"0123456789abcdefghijklmnopqrstuvwxyz";

async fn run(url: &[u8], range: &[u8], manifest: Bytes) {
    let body_of = move |path: &str| {
        if MANIFESTS.contains(&path) {
            manifest.clone()
        } else {
            MEDIA.into()
        }
    };
    let origin = body_of.clone();
    let cache = CacheLayer::builder(1 << 20)
        .catalogue_bytes(1 << 20)
        .build()
        .unwrap();
    let edge = cache.layer(tower::service_fn(move |request: Request<Body>| {
        let body = origin(request.uri().path());
        let head = Response::builder()
            .header("cache-control", "max-age=60")
            .header("etag", "\"1\"");
        std::future::ready(Ok::<_, Infallible>(
            head.header("content-length", body.len())
                .body(Body::from(body))
                .unwrap(),
        ))
    }));

    let ranged = || Request::get(url).header("range", range);
    for request in
        MANIFESTS
            .map(Request::get)
            .into_iter()
            .chain([ranged(), Request::get(url), ranged()])
    {
        let Ok(request) = request.body(Body::empty()) else {
            continue;
        };
        let whole = body_of(request.uri().path());
        let Ok(response) = edge.clone().oneshot(request).await;
        let (head, body) = response.into_parts();
        let body = body.collect().await.unwrap().to_bytes();
        match head.status {
            StatusCode::OK => assert_eq!(body, whole),
            StatusCode::PARTIAL_CONTENT => {
                let range = head.headers["content-range"].to_str().unwrap();
                let ends: Vec<usize> = range.split([' ', '-', '/']).flat_map(str::parse).collect();
                assert_eq!(body, whole[ends[0]..=ends[1]]);
            }
            status => assert!(status.is_client_error(), "{status}"),
        }
    }

    let mut plan = Plan::default();
    for video in cache.videos() {
        for rendition in video.renditions.iter().take(2) {
            plan.fetch.extend(
                [0, 1, u64::MAX].map(|index| Segment::new(video.id, rendition.kbps, index)),
            );
        }
    }
    edge.apply(&plan).unwrap();
    tokio::time::sleep(std::time::Duration::from_secs(5)).await;
    assert!(cache.stats().store.bytes <= 1 << 20);
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [url, range, manifest] = input.splitn(3, |&byte| byte == b'\n').collect::<Vec<_>>()[..]
    else {
        return;
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    runtime.block_on(run(url, range, Bytes::copy_from_slice(manifest)));
});
