//! A film keeps its number and its indices when each viewer has a playlist of their own.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use millpond::Segment;
use millpond::http::CacheLayerBuilder;

use crate::rig::*;

const MASTER: &str = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=700000\n360p.m3u8\n\
                      #EXT-X-STREAM-INF:BANDWIDTH=2100000\n720p.m3u8\n";

/// The segments `indices` of `film`, with as many ads before 0 and 10 as suit `viewer`.
fn with_ads(film: &str, size: &str, viewer: u64, indices: Range<u64>) -> String {
    let entries = indices.map(|index| {
        let count = if index % 10 == 0 { viewer % 4 } else { 0 };
        let ads: String = (0..count)
            .map(|n| format!("/ads/soap/{size}/seg{n}.ts\n"))
            .collect();
        format!("{ads}/vod/{film}/{size}/seg{index}.ts\n")
    });
    entries.collect()
}

/// An origin for `/play/FILM/VIEWER/…` and `/play/FILM/…?session=VIEWER`. A live stream moves on
/// by three segments for each viewer.
fn stitcher(cache: CacheLayerBuilder, is_live: bool) -> Rig {
    Rig::with(cache, move |request, _| {
        let target = request.uri.to_string();
        let words: Vec<_> = target.split(['/', '.', '=']).collect();
        if words[1] != "play" {
            return answer(200, &[HOUR], "moof");
        }
        let viewer: u64 = words.iter().find_map(|word| word.parse().ok()).unwrap();
        let body = match words.iter().find(|word| word.ends_with("0p")) {
            None => MASTER.to_owned(),
            Some(size) if is_live => format!(
                "#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:{}\n{}",
                1000 - viewer * 7,
                with_ads(words[2], size, viewer, viewer * 3..viewer * 3 + 8)
            ),
            Some(size) => format!(
                "#EXTM3U\n{}#EXT-X-ENDLIST\n",
                with_ads(words[2], size, viewer, 0..20)
            ),
        };
        answer(200, &[], body)
    })
}

/// Has 40 viewers play two films, checks that each counts evenly, and returns their numbers.
async fn check(rig: &Rig, playlist: impl Fn(&str, u64, &str) -> String) -> BTreeSet<u64> {
    let mut places = BTreeMap::<_, BTreeSet<_>>::new();
    for viewer in 1..=40 {
        for film in ["bunny", "sintel"] {
            let (size, kbps) = [("360p", 700), ("720p", 2100)][viewer as usize % 3 % 2];
            rig.get(&playlist(film, viewer, "master"), &[]).await;
            let listed = rig.get(&playlist(film, viewer, size), &[]).await;
            for url in str::from_utf8(listed.body()).unwrap().lines() {
                let Some((_, name)) = url.split_once("/seg") else {
                    continue;
                };
                let segment: Segment = *rig.get(url, &[]).await.extensions().get().unwrap();
                if url.starts_with("/vod") {
                    let number: i64 = name.trim_end_matches(".ts").parse().unwrap();
                    let place = (segment.video(), segment.index() as i64 - number);
                    places.entry(film).or_default().insert(place);
                    assert_eq!(segment.kbps(), kbps, "{url}");
                }
            }
        }
    }
    assert!(places.values().all(|it| it.len() == 1), "{places:?}");
    let films: BTreeSet<_> = places.values().flatten().map(|place| place.0).collect();
    assert_eq!(films.len(), 2);
    films
}

fn listed(rig: &Rig) -> BTreeSet<u64> {
    (rig.service.cache().videos().iter())
        .map(|video| video.id)
        .collect()
}

fn in_path(film: &str, viewer: u64, name: &str) -> String {
    format!("/play/{film}/{viewer}/{name}.m3u8")
}

fn in_query(film: &str, viewer: u64, name: &str) -> String {
    format!("/play/{film}/{name}.m3u8?session={viewer}")
}

#[tokio::test(start_paused = true)]
async fn ads_between_its_segments_do_not_move_a_film() {
    for playlist in [in_path, in_query] {
        let rig = stitcher(cache(MIB), false);
        assert_eq!(check(&rig, playlist).await, listed(&rig));
    }
}

#[tokio::test(start_paused = true)]
async fn shifted_sequence_numbers_do_not_move_a_live_stream() {
    for playlist in [in_path, in_query] {
        let rig = stitcher(cache(MIB), true);
        assert_eq!(check(&rig, playlist).await, listed(&rig));
    }
}

#[tokio::test(start_paused = true)]
async fn a_film_outlasts_the_playlist_that_first_named_it() {
    for is_live in [false, true] {
        check(
            &stitcher(cache(MIB).catalogue_bytes(24_000), is_live),
            in_path,
        )
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn tokens_in_the_path_do_not_split_a_film() {
    let rig = Rig::new(|request, _| match request.uri.path().rsplit('/').next() {
        Some("master.m3u8") => answer(200, &[HOUR], MASTER),
        Some("720p.m3u8") => answer(200, &[HOUR], "#EXTM3U\na.ts\nb.ts\n#EXT-X-ENDLIST\n"),
        _ => answer(200, &[HOUR], "moof"),
    });
    let mut segments = BTreeSet::<Segment>::new();
    for viewer in 0..5 {
        for name in ["master.m3u8", "720p.m3u8", "b.ts"] {
            let url = format!("/exp=176010454{viewer}~hmac=9f86d0{viewer}/bunny/{name}");
            segments.extend(rig.get(&url, &[]).await.extensions().get::<Segment>());
        }
    }
    let cache = rig.service.cache();
    let [video] = &cache.videos()[..] else {
        panic!("{:?}", cache.videos())
    };
    assert_eq!(segments, [Segment::new(video.id, 2100, 1)].into());
    assert_eq!(cache.purge_video(video.id), 15);
}
