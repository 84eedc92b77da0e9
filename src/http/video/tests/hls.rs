use super::*;
use crate::Segment;
use crate::http::video::is_manifest;
use crate::http::video::place::Location;

const VOD: &str = "#EXT-X-PLAYLIST-TYPE:VOD";
const MASTER: &str = r#"#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en, loud",URI="en/list.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="fr",URI="fr/list.m3u8"
#EXT-X-STREAM-INF:AVERAGE-BANDWIDTH=1,BANDWIDTH=800400,CODECS="avc1.4d401e,mp4a.40.2"
lo/list.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=2500000
hi/list.m3u8
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=90000,URI="hi/keys.m3u8"
"#;

#[test]
fn renditions_share_a_video_in_whichever_order_the_playlists_come() {
    let list = playlist(
        "#EXT-X-MAP:URI=\"init.mp4\"\n#EXT-X-ENDLIST",
        ["s9.ts", "s10.ts"],
    );
    let mut manifests = vec![("/film/master.m3u8", MASTER)];
    let lists = [
        "/film/lo/list.m3u8",
        "/film/hi/list.m3u8",
        "/film/fr/list.m3u8",
    ];
    manifests.extend(lists.map(|url| (url, list.as_str())));
    for _ in 0..2 {
        let c = taught(&manifests);
        assert_eq!(
            media_at(&c, "/film/lo/s9.ts", 0),
            Some((Track::Video, 800, 0, 0))
        );
        assert_eq!(
            media_at(&c, "/film/hi/s10.ts", 7),
            Some((Track::Video, 2500, 1, 1))
        );
        assert_eq!(
            media_at(&c, "/film/fr/s10.ts", 0),
            Some((Track::Audio, 129, 1, 0))
        );
        assert_eq!(c.locate("/film/hi/s11.ts", None), None);
        let [video] = &c.videos()[..] else { panic!() };
        assert_eq!(
            (&*video.manifest, video.renditions.len()),
            ("/film/master.m3u8", 5)
        );
        for url in ["master.m3u8", "lo/list.m3u8", "lo/init.mp4", "fr/s9.ts"] {
            let place = c.locate(&format!("/film/{url}"), None).unwrap();
            assert!(place.is_in(video.id), "{url}");
        }
        manifests.reverse();
    }
}

#[test]
fn a_videos_number_is_fixed_and_ignores_tokens_ports_and_the_format() {
    let c = catalogue();
    let id = video_of(&c, "/film/master.m3u8");
    assert_eq!(id, 6_339_476_565_781_648);
    assert!(id < 1 << 53);
    assert_eq!(video_of(&c, "/film/master.m3u8?token=abc"), id);
    assert_eq!(video_of(&c, "/film/Manifest.MPD"), id);
    assert_ne!(video_of(&c, "/film/trailer.m3u8"), id);
    let distinct = |a, b| video_of(&c, a) != video_of(&c, b);
    assert!(distinct("/play.m3u8?video_id=1", "/play.m3u8?video_id=2"));
    assert!(distinct("a.example/live.m3u8", "b.example/live.m3u8"));
    assert!(!distinct(
        "a.example:81/live.m3u8",
        "a.example:82/live.m3u8"
    ));
}

#[test]
fn viewers_with_their_own_tokens_share_one_listing() {
    let c = catalogue();
    let mut sizes = Vec::new();
    for viewer in 100..200 {
        let text = playlist(VOD, (0..9).map(|n| format!("s{n}.ts?session={viewer}")));
        c.learn(&format!("/v.m3u8?session={viewer}"), 0, text.as_bytes())
            .unwrap();
        sizes.push(c.bytes());
    }
    assert_eq!(sizes[0], sizes[99]);
    assert_eq!(index_of(&c, "/s3.ts?session=100"), Some(3));
    assert_eq!(index_of(&c, "/s3.ts"), Some(3));
    let third = Segment::new(video_of(&c, "/v.m3u8"), 0, 3);
    assert_eq!(c.resolve(third).unwrap().url, "/s3.ts?session=199");
}

#[test]
fn queries_that_tell_segments_or_renditions_apart_are_no_tokens() {
    let master = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000\nr.m3u8?q=lo&t=1\n\
                  #EXT-X-STREAM-INF:BANDWIDTH=2000\nr.m3u8?q=hi&t=1";
    let counted = playlist(VOD, (8..12).map(|n| format!("get?id={n}&t=1")));
    let hashed = playlist(VOD, (0..999u64).map(|n| format!("blob?h={:x}z", n * 7919)));
    let c = taught(&[
        ("/m.m3u8", master),
        ("/r.m3u8?q=lo&t=2", &counted),
        ("/r.m3u8?t=2&q=hi", &hashed),
    ]);
    assert_eq!(
        media_at(&c, "/get?t=5&id=10", 0),
        Some((Track::Video, 1, 2, 0))
    );
    let late = format!("/blob?h={:x}z", 998 * 7919);
    assert_eq!(media_at(&c, &late, 0), Some((Track::Video, 2, 998, 0)));
    assert_eq!(c.locate("/blob?h=other", None), None);
}

#[test]
fn parameters_left_out_of_the_key_are_not_needed_to_match() {
    let c = Catalogue::new(1 << 20, &["id".to_owned()]);
    c.learn(
        "/v.m3u8",
        0,
        playlist(VOD, ["a.ts?id=7", "b.ts?id=7"]).as_bytes(),
    )
    .unwrap();
    assert_eq!(index_of(&c, "/b.ts"), Some(1));
}

#[test]
fn a_live_window_keeps_its_positions_as_it_slides_and_ends() {
    for name in [
        |n| format!("{n:04}.ts"),
        |n: u64| format!("{}.ts", n * 90_000),
    ] {
        let c = catalogue();
        let mut peak = 0;
        for first in 500..700 {
            let end = if first == 699 { "#EXT-X-ENDLIST" } else { "" };
            let tags = format!("#EXT-X-MEDIA-SEQUENCE:{first}\n{end}");
            let text = playlist(&tags, (first..first + 3).map(name));
            c.learn("/live.m3u8", 0, text.as_bytes()).unwrap();
            assert_eq!(
                index_of(&c, &format!("/{}", name(first + 2))),
                Some(first + 2)
            );
            if first == 600 {
                assert_eq!(index_of(&c, &format!("/{}", name(590))), Some(590));
                assert_eq!(
                    c.resolve(Segment::new(video_of(&c, "/live.m3u8"), 0, 603)),
                    None
                );
                peak = c.bytes();
            }
        }
        assert!(c.bytes() <= peak + 64);
    }
}

#[test]
fn parts_belong_to_their_segment_and_a_delta_update_forgets_nothing() {
    let head = "#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:40\n";
    let full = format!("{head}#EXT-X-MAP:URI=\"i.mp4\"\n#EXTINF:4,\nx.mp4\n#EXTINF:4,\ny.mp4");
    let delta = format!(
        "{head}#EXT-X-SKIP:SKIPPED-SEGMENTS=2\n#EXT-X-PART:URI=\"z.a\"\n#EXTINF:4,\nz.mp4\n\
         #EXT-X-PART:URI=\"w.a\"\n#EXT-X-PRELOAD-HINT:TYPE=PART,URI=\"w.b\""
    );
    let c = taught(&[("/l.m3u8", &full), ("/l.m3u8?_HLS_skip=YES", &delta)]);
    let at = |url| media_at(&c, url, 0).map(|(_, _, index, part)| (index, part));
    let found = ["/x.mp4", "/z.a", "/z.mp4", "/w.a", "/w.b"].map(at);
    assert_eq!(
        found,
        [(40, 0), (42, 0), (42, 0), (43, 0), (43, 1)].map(Some)
    );
    assert_eq!(c.locate("/i.mp4", None).unwrap().role, Role::Init);
    let video = &c.videos()[0];
    assert_eq!((&*video.manifest, video.live), ("/l.m3u8", true));
    assert_eq!(
        c.resolve(Segment::new(video.id, 0, 42)).unwrap().url,
        "/z.mp4"
    );
}

#[test]
fn byte_ranges_are_positions_and_key_frames_do_not_take_them() {
    let ranges = "#EXTM3U\n#EXT-X-MAP:URI=\"all.mp4\",BYTERANGE=\"100@0\"\n\
        #EXT-X-BYTERANGE:500@100\nall.mp4\n#EXT-X-BYTERANGE:400\nall.mp4\n#EXT-X-ENDLIST";
    let keys = "#EXTM3U\n#EXT-X-BYTERANGE:50@600\nall.mp4";
    let c = taught(&[
        ("/m.m3u8", MASTER),
        ("/hi/keys.m3u8", keys),
        ("/hi/list.m3u8", ranges),
    ]);
    assert_eq!(c.locate("/hi/all.mp4", Some(0)).unwrap().role, Role::Init);
    let found = [100, 599, 600].map(|offset| media_at(&c, "/hi/all.mp4", offset).unwrap());
    let video = Track::Video;
    assert_eq!(
        found,
        [
            (video, 2500, 0, 0),
            (video, 2500, 0, 1),
            (video, 2500, 1, 0)
        ]
    );
    let location = Location {
        url: "/hi/all.mp4".into(),
        range: Some(600..=999),
    };
    assert_eq!(
        c.resolve(Segment::new(video_of(&c, "/m.m3u8"), 2500, 1)),
        Some(location)
    );
}

#[test]
fn references_resolve_as_in_a_player_and_never_lead_to_another_host() {
    let uris = [
        "../a b.ts#x",
        "/root.ts",
        "https://ads.example/ad.ts",
        "data:,x",
        "{$dir}/é.ts",
    ];
    let text = playlist(
        &format!("{VOD}\n#EXT-X-DEFINE:NAME=\"dir\",VALUE=\"d\""),
        uris,
    );
    let c = taught(&[("cdn.example/v/1/l.m3u8", &text)]);
    let video = video_of(&c, "cdn.example/v/1/l.m3u8");
    let urls = [0, 1, 2, 3, 4].map(|n| c.resolve(Segment::new(video, 0, n)).map(|found| found.url));
    let expected = [
        Some("cdn.example/v/a%20b.ts"),
        Some("cdn.example/root.ts"),
        None,
        None,
        Some("cdn.example/v/1/d/%C3%A9.ts"),
    ];
    assert_eq!(urls.each_ref().map(Option::as_deref), expected);
    assert_eq!(index_of(&c, "ads.example/ad.ts"), Some(2));
    assert_eq!(index_of(&c, "other.example/root.ts"), None);
}

#[test]
fn a_manifest_is_unread_until_learned_even_if_that_fails() {
    let c = taught(&[("/m.m3u8", MASTER)]);
    let unread = |url| c.locate(url, None).unwrap().unread;
    assert_eq!(
        ["/m.m3u8", "/lo/list.m3u8", "/new.mpd"].map(unread),
        [false, true, true]
    );
    assert!(c.learn("/lo/list.m3u8", 0, b"Bad Gateway").is_err());
    assert!(c.learn("/m.m3u8", 0, b"").is_err());
    assert!(!unread("/lo/list.m3u8"));
    assert_eq!(c.videos()[0].renditions.len(), 5);
}

#[test]
fn manifests_are_known_by_name_or_type() {
    assert!(is_manifest("/a.M3U8?x=1", None) && is_manifest("/a.ism/.mpd", None));
    assert!(is_manifest(
        "/a",
        Some("Application/X-MpegURL; charset=utf-8")
    ));
    assert!(!is_manifest("/a.ts?from=a.m3u8", Some("video/mp2t")));
}
