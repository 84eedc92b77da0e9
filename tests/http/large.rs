//! Bodies that are no segments, and ranges that cannot be had in slices.

use http::Response;
use http::request::Parts;
use http_body_util::BodyExt;
use millpond::Bytes;
use millpond::http::Body;
use tokio::time::Instant;

use crate::rig::*;

const STRONG: Fields = &[("etag", "\"a\"")];
const WEAK: Fields = &[("etag", "W/\"a\"")];
const OPEN_RANGES: [Fields; 5] = [
    &[("range", "bytes=100-")],
    &[("range", "bytes=1100000-")],
    &[("range", "bytes=2200000-")],
    &[("range", "bytes=3300000-")],
    &[("range", "bytes=4400000-")],
];

/// Like `file`, in the pieces of a network, so that what is not read is not counted.
fn streamed(
    request: &Parts,
    bytes: &Bytes,
    fields: Fields<'_>,
    knows_ranges: bool,
) -> Response<Body> {
    let mut response = match knows_ranges {
        true => file(request, bytes, fields),
        false => answer(200, fields, bytes.clone()),
    };
    let len = http_body::Body::size_hint(response.body()).lower() as usize;
    let first = field(&response, "content-range").split([' ', '-']).nth(1);
    let first = first.map_or(0, |first| first.parse().unwrap());
    response.headers_mut().insert("content-length", len.into());
    response.map(|_| trickle(bytes.slice(first..first + len), 64 << 10, 0, false))
}

fn origin_mib(rig: &Rig) -> u64 {
    rig.service
        .cache()
        .stats()
        .origin_bytes
        .div_ceil(MIB as u64)
}

async fn leave_after(bytes: usize, mut response: Response<Body>) {
    let mut read = 0;
    while read < bytes {
        read += response
            .frame()
            .await
            .unwrap()
            .unwrap()
            .into_data()
            .unwrap()
            .len();
    }
}

#[tokio::test(start_paused = true)]
async fn a_large_body_stops_after_its_last_viewer_and_evicts_no_segments() {
    let film = content(60 * MIB, 0);
    for len in [60 * MIB, 30 * MIB] {
        for (viewer, fields, knows_ranges) in [
            (&[("range", "bytes=0-")][..], STRONG, true),
            (&[("range", "bytes=0-")], STRONG, false),
            (&[("range", "bytes=0-")], WEAK, true),
            (&[("range", "bytes=9-")], WEAK, true),
            (&[], STRONG, true),
        ] {
            let film = film.clone();
            let rig = Rig::new(move |request, _| match request.uri.path() {
                "/film.mp4" => streamed(request, &film.slice(..len), fields, knows_ranges),
                _ => answer(200, &[], film.slice(..MIB / 2)),
            });
            for n in 0..100 {
                rig.get(&format!("/{n}.ts"), &[]).await;
            }
            leave_after(MIB, rig.open("/film.mp4", viewer).await).await;
            pass(2000).await;
            let store = rig.service.cache().stats().store;
            let case = format!("{len} {viewer:?} {fields:?} {knows_ranges}");
            assert_eq!((store.evictions, store.fill_bytes), (0, 0), "{case}");
            assert!(origin_mib(&rig) <= 50 + 6, "{}: {case}", origin_mib(&rig));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_large_body_that_is_read_to_its_end_is_stored_if_it_fits_half_the_cache() {
    for (len, fetches) in [(20 * MIB, 1), (40 * MIB, 2)] {
        let (film, served) = (content(len, 0), content(len, 0));
        let rig = Rig::new(move |request, _| streamed(request, &served, &[], true));
        for _ in 0..2 {
            assert!(rig.get("/film.mp4", &[]).await.body() == &film);
        }
        assert_eq!(rig.fetches(), fetches);
    }
}

#[tokio::test(start_paused = true)]
async fn a_segment_is_finished_for_the_next_viewer() {
    for fields in [&[("content-length", "4194304")][..], &[]] {
        let rig = Rig::new(move |_, _| {
            answer(
                200,
                fields,
                trickle(content(4 * MIB, 0), 64 << 10, 90, false),
            )
        });
        leave_after(1, rig.open("/hd/9.m4s", &[]).await).await;
        pass(10_000).await;
        assert!(rig.get("/hd/9.m4s", &[]).await.body() == &content(4 * MIB, 0));
        assert_eq!(rig.fetches(), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn an_endless_body_stops_soon_after_its_last_viewer_however_slowly_it_comes() {
    for (piece, pause_ms) in [(64 << 10, 1), (1000, 100), (1000, 20_000)] {
        let rig = Rig::new(move |_, _| {
            answer(
                200,
                &[],
                trickle(content(60 * MIB, 0), piece, pause_ms, false),
            )
        });
        leave_after(1, rig.open("/radio.mp3", &[]).await).await;
        pass(3000).await;
        let stopped = rig.service.cache().stats();
        pass(60_000).await;
        assert_eq!(
            rig.service.cache().stats().origin_bytes,
            stopped.origin_bytes
        );
        assert!(stopped.store.bytes == 0 && origin_mib(&rig) <= 9);
    }
}

#[tokio::test(start_paused = true)]
async fn a_stream_is_not_replayed_from_its_start_to_one_who_comes_much_later() {
    let rig = Rig::new(|_, n| answer(200, &[], trickle(content(MIB, n as u8), 1000, 100, false)));
    let first = tokio::spawn(read(rig.open("/radio.mp3", &[]).await.into_body()));
    pass(40_000).await;
    assert!(rig.get("/radio.mp3", &[]).await.body() == &content(MIB, 1));
    assert!(first.await.unwrap().unwrap() == content(MIB, 0));
    assert_eq!(rig.service.cache().stats().store.bytes, 0);
}

fn first_byte(viewer: Fields<'_>) -> usize {
    viewer[0].1["bytes=".len()..]
        .trim_end_matches('-')
        .parse()
        .unwrap()
}

#[tokio::test(start_paused = true)]
async fn open_ranges_share_a_file_whose_slices_cannot_be_joined() {
    for (fields, knows_ranges) in [(WEAK, true), (&[], true), (WEAK, false), (STRONG, false)] {
        for is_crowd in [false, true] {
            // Each answer is of another version, unless a strong validator says that it is not.
            let rig = Rig::new(move |request, n| {
                let version = if fields == STRONG { 0 } else { n as u8 };
                streamed(request, &content(6 * MIB, version), fields, knows_ranges)
            });
            let mut responses = Vec::new();
            for viewers in OPEN_RANGES.chunks(if is_crowd { 5 } else { 1 }) {
                responses.extend(rig.crowd("/film.mp4", viewers).await);
            }
            let version = responses[0].body()[0] ^ content(101, 0)[100];
            for (viewer, response) in OPEN_RANGES.into_iter().zip(responses) {
                assert_eq!(response.status(), 206);
                assert!(response.body() == &content(6 * MIB, version)[first_byte(viewer)..]);
            }
            assert!(
                origin_mib(&rig) <= 7,
                "{fields:?} {knows_ranges} {is_crowd}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn open_ranges_share_a_segment_that_is_still_growing() {
    const LEN: usize = 5 * MIB;
    for (has_leader, knows_ranges) in [(true, false), (false, false), (false, true)] {
        let rig = Rig::new(move |request, _| {
            let all = content(LEN, 0);
            if knows_ranges && request.headers.contains_key("range") {
                return answer(
                    206,
                    &[("content-range", "bytes 0-999/*")],
                    all.slice(..1000),
                );
            }
            answer(200, &[], trickle(all, 100_000, 40, false))
        });
        if has_leader {
            rig.open("/hd/9.m4s", &[]).await;
        }
        let responses = rig.crowd("/hd/9.m4s", &OPEN_RANGES).await;
        for (viewer, response) in OPEN_RANGES.into_iter().zip(responses) {
            let first = first_byte(viewer);
            assert_eq!(
                field(&response, "content-range"),
                format!("bytes {first}-{}/{LEN}", LEN - 1)
            );
            assert!(response.body() == &content(LEN, 0)[first..]);
        }
        assert_eq!(rig.fetches(), 1 + usize::from(knows_ranges));
    }
}

#[tokio::test(start_paused = true)]
async fn slices_are_read_ahead_and_each_is_fetched_once() {
    let (film, served) = (content(20 * MIB, 0), content(20 * MIB, 0));
    let rig = Rig::new(move |request, _| delayed(100, file(request, &served, STRONG)));
    let start = Instant::now();
    for response in rig.crowd("/film.mp4", &[OPEN_RANGES[0]; 2]).await {
        assert!(response.body() == &film[100..]);
    }
    assert!(start.elapsed().as_millis() <= 700, "{:?}", start.elapsed());
    assert_eq!((rig.fetches(), origin_mib(&rig)), (20, 20));
}
