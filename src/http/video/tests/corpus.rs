//! Manifests of real packagers, from `$MILLPOND_DATA/manifests`. They are only parsed.

use std::fs;
use std::path::PathBuf;

use super::*;
use crate::Segment;
use Track::{Audio, Text, Video};

fn folder() -> PathBuf {
    PathBuf::from(std::env::var_os("MILLPOND_DATA").expect("MILLPOND_DATA")).join("manifests")
}

fn text_of(name: &str) -> String {
    fs::read_to_string(folder().join(name)).unwrap()
}

fn learned(name: &str) -> Catalogue {
    taught(&[(&format!("/{name}"), &text_of(name))])
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn every_segment_of_every_manifest_maps_there_and_back() {
    let mut manifests = 0;
    for format in ["hls", "dash"] {
        for file in fs::read_dir(folder().join(format)).unwrap() {
            let name = format!("{format}/{}", file.unwrap().file_name().display());
            let c = learned(&name);
            let [video] = &c.videos()[..] else {
                panic!("{name}")
            };
            for rendition in &video.renditions {
                for index in rendition.segments.clone().into_iter().flatten() {
                    let segment = Segment::new(rendition.video, rendition.kbps, index);
                    let Some(location) = c.resolve(segment) else {
                        continue;
                    };
                    let offset = location.range.clone().map(|range| *range.start());
                    let back = c.locate(&location.url, offset).unwrap().segment;
                    // A file that is listed twice, like a repeated advert, keeps its first place.
                    assert!(back.index() <= index, "{name}: {segment}");
                    assert_eq!(c.resolve(back), Some(location), "{name}: {segment}");
                }
            }
            manifests += 1;
        }
    }
    assert!(manifests >= 30);
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn media_playlists_place_each_line_in_order() {
    for (name, first) in [
        ("event", 0),
        ("live-cue-out", 275_163_116),
        ("ll-delta", 269),
        ("ll-parts", 266),
        ("vod-discontinuity", 0),
        ("vod-wowza", 0),
    ] {
        let name = format!("hls/{name}.m3u8");
        let (c, text) = (learned(&name), text_of(&name));
        let uris = text
            .lines()
            .filter(|line| !line.is_empty() && !line.starts_with('#'));
        for (index, uri) in (first..).zip(uris) {
            let folder = if uri.starts_with('/') { "" } else { "/hls/" };
            assert_eq!(
                index_of(&c, &format!("{folder}{uri}")),
                Some(index),
                "{name}: {uri}"
            );
        }
    }
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn multivariant_playlists_give_each_rendition_its_bitrate() {
    let brightcove = "/services/mobile/streaming/index/rendition.m3u8\
                      ?assetId=1824686593001&videoId=1824650741001";
    for (name, renditions, url, track, kbps) in [
        ("apple-fmp4", 18, "/hls/v5/prog_index.m3u8", Video, 2177),
        ("apple-fmp4", 18, "/hls/a2/prog_index.m3u8", Audio, 129),
        ("apple-fmp4", 18, "/hls/s1/en/prog_index.m3u8", Text, 1),
        ("brightcove", 4, brightcove, Video, 440),
        ("twitch-vod", 7, "/hls/audio_only.m3u8", Audio, 217),
        (
            "v7",
            18,
            "/hls/hdr10_720/iframe_index.m3u8",
            Track::Trick,
            574,
        ),
        (
            "wowza",
            5,
            "/hls/chunklist-b2000000.m3u8?wowzasessionid=5",
            Video,
            2000,
        ),
    ] {
        let c = learned(&format!("hls/master-{name}.m3u8"));
        c.learn(url, 0, playlist("", ["/first.ts"]).as_bytes())
            .unwrap();
        assert_eq!(
            media_at(&c, "/first.ts", 0),
            Some((track, kbps, 0, 0)),
            "{url}"
        );
        let [video] = &c.videos()[..] else {
            panic!("{name}")
        };
        assert_eq!(video.renditions.len(), renditions, "{name}");
    }
}

/// A manifest, a URL and an offset, and the track, bitrate, index and part read from its text.
type Case = (&'static str, &'static str, u64, (Track, u32, u64, u32));

#[rustfmt::skip]
const CASES: &[Case] = &[
    ("hls/live-encrypted.m3u8", "/fileSequence53-A.ts", 0, (Video, 0, 7797, 0)),
    ("hls/ll-byterange.m3u8", "/hls/hls_450k_video.part.ts", 7_651_152, (Video, 0, 15, 2)),
    ("hls/ll-byterange.m3u8", "/hls/filePart273.1.mp4", 0, (Video, 0, 17, 0)),
    ("hls/ll-delta.m3u8", "/hls/filePart273.4.mp4", 0, (Video, 0, 273, 4)),
    ("hls/ll-parts.m3u8", "/hls/filePart272.c.mp4", 0, (Video, 0, 272, 2)),
    ("hls/vod-byterange.m3u8", "/hls/hls_450k_video.ts", 0, (Video, 0, 0, 0)),
    ("hls/vod-byterange.m3u8", "/hls/hls_450k_video2.ts", 1_110_328, (Video, 0, 2, 0)),
    ("hls/vod-byterange.m3u8", "/hls/hls_450k_video.ts", 8_353_216, (Video, 0, 16, 0)),
    ("hls/vod-fmp4-byterange.m3u8", "/hls/main.mp4", 5_667_230, (Video, 0, 1, 0)),
    ("hls/vod-wowza.m3u8", "/hls/media-b2000000_522.ts?wowzasessionid=1", 0, (Video, 0, 521, 0)),
    ("dash/base-ondemand.mpd", "/dash/1200k/output-video-1.mp4", 814, (Video, 1634, 0, 0)),
    ("dash/base-unfragmented.mpd", "/dash/audio", 1008, (Audio, 130, 0, 0)),
    ("dash/baseurl-nested.mpd", "/period/representation/media_video_9000kbps-1.m4s", 0, (Video, 9000, 0, 0)),
    ("dash/baseurl-nested.mpd", "/period/adaptationset/representation/media_audio_256kbps-1.m4s", 0, (Audio, 256, 0, 0)),
    ("dash/list-byterange.mpd", "/dash/audio-frag.mp4", 250_304, (Audio, 99, 2, 0)),
    ("dash/list-urls.mpd", "/vd_5999c902ea707c67d8e267a9_1503250723/h264_aac_144p_m4s/24/432f65a0.m4s", 0, (Video, 200, 24, 0)),
    ("dash/multiperiod-gpac.mpd", "/dash/m3_video_2.m4s", 0, (Video, 100, 11, 0)),
    ("dash/multiperiod-thomson.mpd", "/dash264/TestCases/2b/thomson-networks/1/video_23601896_900000bps.mp4", 0, (Video, 900, 45, 0)),
    ("dash/multiperiod-thomson.mpd", "/dash264/TestCases/1b/thomson-networks/1/video_23821690_4000000bps.mp4", 0, (Video, 4000, 75, 0)),
    ("dash/multiperiod-unified-ads.mpd", "/dev/usp-demo-dash/ebb3a808d316d1c1bcee764b5b76878e/dash/video=1139845-2400.dash", 0, (Video, 1140, 19, 0)),
    ("dash/number-05d-live.mpd", "/dash/chunk-stream1-00012.m4s", 0, (Audio, 192, 11, 0)),
    ("dash/number-envivio.mpd", "/dash/video1/49.m4s", 0, (Video, 4300, 48, 0)),
    ("dash/number-float-duration.mpd", "/dash/a_318597_3006.mp4d", 0, (Audio, 62, 3006, 0)),
    ("dash/number-low-latency-live.mpd", "/dash/V300/212000000.m4s", 0, (Video, 304, 212_000_000, 0)),
    ("dash/time-bandwidth-live.mpd", "/dash/video-time=1525450864000-700000-0.m4s?z32=", 0, (Video, 700, 381_362_716, 0)),
    ("dash/time-bandwidth-live.mpd", "/dash/subs-time=1525450860000-3000000-0.m4s?z32=", 0, (Text, 1, 381_362_715, 0)),
    ("dash/time-orange-live.mpd", "/dash/dash/livetv_tfx_ctv-audio_81350_qaa=81200-80876759337012.dash?device=tv", 0, (Audio, 82, 877_569_003, 0)),
    ("dash/time-unified-vod.mpd", "/dash/dash/df41d8a0-7744-11ee-8015-01dadb48e460_20318567-video=800000-417528.dash", 0, (Video, 800, 174, 0)),
];

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn chosen_urls_have_the_place_that_their_manifest_gives() {
    for &(name, url, offset, expected) in CASES {
        assert_eq!(
            media_at(&learned(name), url, offset),
            Some(expected),
            "{name}: {url}"
        );
    }
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn names_alone_put_neighbouring_segments_in_one_video_and_in_order() {
    let (mut pairs, mut wrong) = (0, Vec::new());
    for format in ["hls", "dash"] {
        for file in fs::read_dir(folder().join(format)).unwrap() {
            let c = learned(&format!("{format}/{}", file.unwrap().file_name().display()));
            for rendition in &c.videos()[0].renditions {
                let indices = rendition.segments.clone().into_iter().flatten().take(30);
                let segments =
                    indices.map(|index| Segment::new(rendition.video, rendition.kbps, index));
                let files = segments
                    .filter_map(|it| c.resolve(it))
                    .filter(|it| it.range.is_none());
                let locator = crate::locate::Locator::new();
                let found: Vec<_> = files.map(|it| (locator.locate(&it.url), it.url)).collect();
                for pair in found.windows(2) {
                    pairs += 1;
                    let follows = pair[0].0.zip(pair[1].0).is_some_and(|(a, b)| {
                        let (a, b) = (a.segment(), b.segment());
                        (a.video(), a.kbps()) == (b.video(), b.kbps()) && a.index() < b.index()
                    });
                    wrong.extend((!follows).then(|| pair[1].1.clone()));
                }
            }
        }
    }
    // Names start anew at periods and ads, and some take a few segments to learn.
    assert!(pairs > 1000 && wrong.len() * 50 < pairs, "{wrong:#?}");
}
