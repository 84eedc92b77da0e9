//! Byte ranges: of what is stored, of what is arriving, and as slices.

use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::time::Instant;

use crate::rig::*;

const TAGGED: Fields = &[HOUR, ("etag", "\"a\"")];
/// The slices of a cache of 1 MiB.
const SLICE: usize = 128 << 10;
const LARGE: usize = 4 * MIB + 1;

fn serving(len: usize, fields: Fields<'static>) -> Rig {
    let bytes = content(len, 0);
    Rig::with(cache(MIB), move |request, _| file(request, &bytes, fields))
}

/// A large file, and the means to replace it.
fn changing() -> (Rig, Arc<AtomicU8>) {
    let version = Arc::<AtomicU8>::default();
    let seen = version.clone();
    let rig = Rig::with(cache(MIB), move |request, _| {
        let version = seen.load(Relaxed);
        file(
            request,
            &content(LARGE, version),
            &[HOUR, ("etag", &format!("\"{version}\""))],
        )
    });
    (rig, version)
}

#[tokio::test(start_paused = true)]
async fn ranges_of_a_stored_response() {
    let rig = serving(100, TAGGED);
    let cases: &[(Fields, u16, &str, _)] = &[
        (&[("range", "bytes=0-")], 206, "bytes 0-99/100", 0..100),
        (&[("range", "bytes=10-19")], 206, "bytes 10-19/100", 10..20),
        (&[("range", "bytes=-7")], 206, "bytes 93-99/100", 93..100),
        (&[("range", "bytes=100-")], 416, "bytes */100", 0..0),
        (&[("range", "bytes=0-1,5-6")], 200, "", 0..100),
        (
            &[("range", "bytes=1-1"), ("if-range", "\"a\"")],
            206,
            "bytes 1-1/100",
            1..2,
        ),
        (
            &[("range", "bytes=1-1"), ("if-range", "W/\"a\"")],
            200,
            "",
            0..100,
        ),
        (
            &[("range", "bytes=1-1"), ("if-none-match", "\"a\"")],
            304,
            "",
            0..0,
        ),
    ];
    for (fields, status, range, span) in cases {
        let response = rig.get("/a", fields).await;
        assert_eq!(
            (
                response.status().as_u16(),
                field(&response, "content-range")
            ),
            (*status, *range)
        );
        assert_eq!(
            response.body(),
            &content(100, 0)[span.clone()],
            "{fields:?}"
        );
    }
    assert_eq!(rig.fetches(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_range_of_a_segment_still_arriving_comes_before_its_end() {
    for has_leader in [true, false] {
        let rig =
            Rig::new(|_, _| answer(200, &[HOUR], trickle(content(10_000, 0), 1000, 200, false)));
        let start = Instant::now();
        if has_leader {
            rig.open("/a", &[]).await;
        }
        let part = rig.get("/a", &[("range", "bytes=1000-1999")]).await;
        assert_eq!(
            (part.status().as_u16(), field(&part, "content-range")),
            (206, "bytes 1000-1999/*")
        );
        assert_eq!(part.body(), &content(10_000, 0)[1000..2000]);
        assert!(start.elapsed().as_millis() < 400);
        let end = rig.get("/a", &[("range", "bytes=9000-19999")]).await;
        assert_eq!(field(&end, "content-range"), "bytes 9000-9999/10000");
        assert_eq!(rig.fetches(), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_206_of_unknown_total_is_passed_on_and_never_taken_for_the_whole() {
    let rig = Rig::new(|request, _| match request.headers.get("range") {
        Some(_) => answer(
            206,
            &[HOUR, ("content-range", "bytes 10-19/*")],
            "0123456789",
        ),
        None => answer(200, &[HOUR], "whole"),
    });
    for range in ["bytes=10-19", "bytes=10-", "bytes=10-99"] {
        let part = rig.get("/a", &[("range", range)]).await;
        assert_eq!(
            (part.status().as_u16(), field(&part, "content-range")),
            (206, "bytes 10-19/*")
        );
        assert_eq!(part.body(), "0123456789");
    }
    assert_eq!(rig.get("/a", &[]).await.body(), "whole");
}

#[tokio::test(start_paused = true)]
async fn a_range_of_a_small_file_stores_all_of_it_with_one_fetch() {
    let rig = serving(5000, TAGGED);
    let parts = rig
        .crowd(
            "/a",
            &[&[("range", "bytes=1-2")], &[("range", "bytes=7-9")]],
        )
        .await;
    assert_eq!(parts[1].body(), &content(5000, 0)[7..10]);
    assert_eq!(rig.get("/a", &[]).await.body(), &content(5000, 0));
    assert_eq!(rig.fetches(), 1);
}

#[tokio::test(start_paused = true)]
async fn ranges_of_a_file_larger_than_the_cache_share_slices() {
    let rig = serving(LARGE, TAGGED);
    for (first, last) in [
        (200_000, 400_000),
        (200_000, 400_000),
        (SLICE, 4 * SLICE - 1),
    ] {
        let part = rig
            .get("/a", &[("range", &format!("bytes={first}-{last}"))])
            .await;
        assert_eq!(
            field(&part, "content-range"),
            format!("bytes {first}-{last}/{LARGE}")
        );
        assert_eq!(part.body(), &content(LARGE, 0)[first..=last]);
    }
    assert_eq!(rig.service.cache().stats().origin_bytes, 3 * SLICE as u64);
    assert_eq!(
        rig.get(
            "/a",
            &[("range", "bytes=200000-200001"), ("if-range", "\"b\"")]
        )
        .await
        .headers()["cache-status"],
        "millpond; fwd=bypass"
    );
    assert_eq!(rig.service.cache().purge_url(&"/a".parse().unwrap()), 3);
}

#[tokio::test(start_paused = true)]
async fn a_range_without_a_strong_validator_is_stored_in_one_piece() {
    let rig = serving(LARGE, &[HOUR, ("etag", "W/\"a\"")]);
    for _ in 0..3 {
        let part = rig.get("/a", &[("range", "bytes=100000-299999")]).await;
        assert_eq!(part.body(), &content(LARGE, 0)[100_000..300_000]);
    }
    assert_eq!(rig.fetches(), 2);
}

#[tokio::test(start_paused = true)]
async fn slices_of_two_versions_are_never_joined() {
    let (rig, version) = changing();
    rig.get("/a", &[("range", "bytes=0-9")]).await;
    version.store(1, Relaxed);
    let part = rig.get("/a", &[("range", "bytes=5-299999")]).await;
    assert_eq!(field(&part, "etag"), "\"1\"");
    assert_eq!(part.body(), &content(LARGE, 1)[5..300_000]);

    let long = rig.open("/a", &[("range", "bytes=5-")]).await;
    version.store(2, Relaxed);
    assert!(read(long.into_body()).await.is_err());
    assert_eq!(
        rig.get("/a", &[("range", "bytes=5-9")]).await.body(),
        &content(LARGE, 2)[5..10]
    );
}

#[tokio::test(start_paused = true)]
async fn any_range_gives_the_right_bytes_whatever_the_origin_is_like() {
    let kinds: [Fields; 4] = [
        TAGGED,
        &[HOUR],
        &[("cache-control", "no-store")],
        &[("cache-control", "no-cache"), ("etag", "\"a\"")],
    ];
    let mut random = StdRng::seed_from_u64(1);
    for (fields, len, knows_ranges) in kinds.into_iter().flat_map(|fields| {
        [
            (1, true),
            (SLICE, true),
            (600_000, true),
            (1_200_000, true),
            (600_000, false),
            (1_200_000, false),
        ]
        .map(|(len, knows_ranges)| (fields, len, knows_ranges))
    }) {
        let (bytes, served) = (content(len, 0), content(len, 0));
        let rig =
            Rig::with(
                cache(MIB).viewer_allowance(200_000),
                move |request, _| match knows_ranges {
                    true => file(request, &served, fields),
                    false => answer(200, fields, served.clone()),
                },
            );
        for _ in 0..40 {
            let (first, count) = (
                random.random_range(0..len + len / 8 + 1),
                random.random_range(1..400_000),
            );
            let (range, span) = match random.random_range(0..8) {
                0 => (format!("bytes={first}-"), first..len),
                1 => (format!("bytes=-{count}"), len.saturating_sub(count)..len),
                2 => ("bytes=0-".into(), 0..len),
                _ => (
                    format!("bytes={first}-{}", first + count - 1),
                    first..len.min(first + count),
                ),
            };
            let response = rig.get("/a", &[("range", &range)]).await;
            let case = format!("{range} of {len}, {fields:?}, {knows_ranges}");
            match response.status().as_u16() {
                200 => assert!(!knows_ranges && response.body() == &bytes, "{case}"),
                206 => assert!(response.body() == &bytes[span], "{case}"),
                status => assert!(status == 416 && span.is_empty(), "{status} for {case}"),
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn ranges_of_a_private_file_go_to_the_origin_as_they_are() {
    let rig = serving(LARGE, &[("cache-control", "private")]);
    for _ in 0..2 {
        assert_eq!(
            rig.get("/a", &[("range", "bytes=5-9")]).await.body(),
            &content(10, 0)[5..]
        );
    }
    assert_eq!(rig.seen()[1].headers["range"], "bytes=5-9");
}
