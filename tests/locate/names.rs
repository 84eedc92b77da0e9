//! What one URL says, with nothing learned.

use millpond::locate::{Locator, Position, Track};

use super::fill;

fn read(url: &str) -> Position {
    (Locator::new().locate(url)).unwrap_or_else(|| panic!("{url} has no position"))
}

fn video(url: &str) -> u64 {
    read(url).segment().video()
}

/// A name, two of its renditions, and the bitrate of the second.
#[rustfmt::skip]
const NAMES: &[(&str, [&str; 2], Option<u32>)] = &[
    // ffmpeg
    ("/bunny/chunk-stream{r}-{0n}.m4s", ["0", "2"], None),
    ("/bunny/stream_{r}/data{0n}.ts", ["0", "1"], None),
    ("/vod/bunny/v{r}/fileSequence{n}.ts", ["0", "1"], None),
    ("/vod/bunny/{r}/index{n}.ts", ["360p", "720p"], Some(2800)),
    ("/vod/bunny/{r}/out{n}.ts", ["0", "1"], None),
    ("/bunny/{r}_{0n}.ts", ["360p", "1080p"], Some(5000)),
    ("/bunny/{r}{n}.ts", ["360p", "720p"], Some(2800)),
    ("/bunny/stream_{r}_{0n}.ts", ["0", "1"], None),
    // Shaka Packager
    ("/bunny/h264_{r}/{n}.m4s", ["360p", "720p"], Some(2800)),
    ("/bunny/video_{r}_{n}.m4s", ["360p_600k", "720p_3000k"], Some(3000)),
    // Bento4
    ("/bunny/video/avc1/{r}/seg-{n}.m4s", ["1", "2"], None),
    ("/bunny/media-{r}/segment-{n}.ts", ["1", "2"], None),
    // nginx-vod-module
    ("/hls/bunny_,lo,hi,.mp4.urlset/seg-{n}-f{r}-v1-a1.ts", ["1", "2"], None),
    ("/dash/bunny_,360p,720p,.mp4.urlset/fragment-{n}-f{r}-v1-x3.m4s", ["1", "2"], None),
    ("/hls/bunny_{r}.mp4/seg-{n}-v1-a1.ts", ["360p", "720p"], Some(2800)),
    // Unified Origin
    ("/a.ism/a-audio_eng=64008-video_eng={r}-{n}.ts", ["401000", "1501000"], Some(1501)),
    ("/a.ism/dash/a-video={r}-{n}.dash", ["401000", "2499968"], Some(2499)),
    // Wowza
    ("/vod/smil:a.smil/media_w1739285_b{r}_{n}.ts", ["800000", "2500000"], Some(2500)),
    ("/vod/a/media-b{r}_{n}.ts?wowzasessionid=2029972411", ["800000", "2000000"], Some(2000)),
    ("/vod/a.smil/segment_ctvideo_cfm4s_ridp0va0br{r}_cs{n}_mpd.m4s", ["640000", "2159784"], Some(2159)),
    // MediaPackage
    ("/out/v1/29fa2dea19214f098321a12d80a02477/index_{r}_{n}.ts?m=1543947824", ["1", "3"], None),
    ("/out/v1/29fa2dea19214f098321a12d80a02477/index_video_{r}_0_{n}.mp4?m=15", ["1", "3"], None),
    ("/out/v1/group/news/cmaf/segment_{r}_{n}.ts", ["1", "3"], None),
    ("/out/v1/group/news/cmaf/segment_video_{r}_0_{n}.mp4", ["1", "3"], None),
    // Smooth Streaming and Azure
    ("/a.ism/QualityLevels({r})/Fragments(video={n})", ["401000", "2962000"], Some(2962)),
    ("/a.ism/QualityLevels({r})/Fragments(video={n},format=m3u8-aapl)", ["401000", "991714"], Some(991)),
    // Akamai
    ("/i/a_,3,7,00.mp4.csmil/segment{n}_{r}_av.ts", ["0", "2"], None),
    // Others
    ("https://cdn.example/v/a/{r}/seg{n}.ts?t=9#x", ["800k", "2500k"], Some(2500)),
    ("cdn.example:8080/v/7/{r}/{n}.m4s", ["400", "2500"], Some(2500)),
    ("/a/hls_{r}_{0n}.ts", ["640x360", "1920x1080"], Some(5000)),
    ("/a/seg_{n}_{r}.m4s", ["800k", "2500k"], Some(2500)),
    ("/a/video_{n}_{r}bps.mp4", ["800000", "2500000"], Some(2500)),
    ("/a/Haze_encoded_{r}-{0n}.ts", ["600", "1200"], Some(1200)),
    ("/7/{r}/{n}.m4s", ["400", "2500"], Some(2500)),
    ("/é/{r}/{n}.m4s", ["low", "hd"], None),
    ("/live/news/index-{r}-{0n}.ts", ["low", "high"], None),
    ("/vod/clip/{r}/{n}/media.m4s", ["360p", "720p"], Some(2800)),
    ("/vd_5999c902ea707c67/h264_aac_{r}_m4s/{n}/432f65a0.m4s", ["144p", "1080p"], Some(5000)),
    ("/vod/clip/{r}/{n}", ["800k", "2500k"], Some(2500)),
    ("/vod/clip/{r}/segment/{n}", ["sd", "hd"], None),
    ("/vod/clip/{r}/media.ts?seq={n}&expires=1760104540", ["800k", "2500k"], Some(2500)),
    ("/play?id=bunny&bitrate={r}&segment={n}", ["800", "2500"], Some(2500)),
    ("/videoplayback/id/a1/itag/{r}/sq/{n}/file/seg.ts", ["360p", "720p"], Some(2800)),
];

#[test]
fn renditions_share_a_video_and_are_told_apart() {
    let mut wrong = Vec::new();
    for &(name, [low, high], kbps) in NAMES {
        for index in [0, 1, 11, 29, 31, 499, 720, 180_180, 15_873_420_020_000_000] {
            let urls = [fill(name, low, index), fill(name, high, index + 1)];
            let found = urls.each_ref().map(|url| Locator::new().locate(url));
            let is_right = matches!(found, [Some(a), Some(b)]
                if a.segment().video() == b.segment().video()
                    && a.segment().kbps() != b.segment().kbps()
                    && (a.segment().index(), b.segment().index()) == (index, index + 1)
                    && (b.kbps(), b.track()) == (kbps, Track::Video));
            if !is_right {
                wrong.push(format!("{urls:?}: {found:?}"));
                break;
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn sound_and_subtitles_are_videos_of_their_own() {
    #[rustfmt::skip]
    let tracks = [
        ("/a/video/avc1/1/seg-7.m4s", "/a/audio/en/mp4a.40.2/seg-7.m4s", Track::Audio),
        ("/a/video/7.m4s", "/a/audio/7.m4s", Track::Audio),
        ("/a/800k/7.m4v", "/a/800k/7.m4a", Track::Audio),
        ("/a.mp4/fragment-7-v1-x3.m4s", "/a.mp4/fragment-7-a1-x3.m4s", Track::Audio),
        ("/a.ism/a-video=800000-7.dash", "/a.ism/a-audio_eng=64008-7.dash", Track::Audio),
        ("/a/index_video_1_0_7.mp4", "/a/index_audio_4_0_7.mp4", Track::Audio),
        ("/a/QualityLevels(800000)/Fragments(video=7)", "/a/QualityLevels(64000)/Fragments(audio_eng=7)", Track::Audio),
        ("/a/chunk_ctvideo_ridp0va0br800000_cs7_mpd.m4s", "/a/chunk_ctaudio_ridp0aa0br96000_cs7_mpd.m4s", Track::Audio),
        ("/a/seg7.ts", "/a/seg7.vtt", Track::Text),
    ];
    for (pictures, other, track) in tracks {
        let (a, b) = (read(pictures), read(other));
        assert_eq!((a.track(), b.track()), (Track::Video, track), "{other}");
        assert_eq!((a.segment().index(), b.segment().index()), (7, 7));
        assert_ne!(a.segment().video(), b.segment().video(), "{other}");
    }
    assert_eq!(video("/a/video/7.m4s") + 1, video("/a/audio/7.m4s"));
    assert_eq!(video("/a/seg-7-v1.m4s") + 1, video("/a/seg-7-a1.m4s"));
}

#[test]
fn other_videos_are_kept_apart() {
    for (name, [one, other]) in [
        ("/vod/{r}/seg{n}.ts", ["250", "300"]),
        ("/vod/{r}/{n}.ts", ["1", "2"]),
        ("/v1/{r}/seg{n}.ts", ["250", "300"]),
        ("/acme/videos/{r}/seg{n}.ts", ["250", "300"]),
        ("/catalogue/{r}/seg{n}.ts", ["250", "300"]),
        ("/acme/show/{r}/720p/seg{n}.ts", ["250", "300"]),
        ("/acme/show/{r}/chunk-stream1-{0n}.m4s", ["1", "2"]),
        ("/acme/show/{r}/index_1_{n}.ts", ["250", "300"]),
        ("/acme/v{r}/720p/seg{n}.ts", ["1", "2"]),
        ("/live/stream_{r}/seg{n}.ts", ["1", "2"]),
        ("/live/cam_{r}_{n}.ts", ["1", "2"]),
        ("/vod/show/ep{r}_{n}.ts", ["1", "2"]),
        ("/vod/{r}-noon/seg{n}.ts", ["high", "low"]),
        (
            "/{r}/transcoded/720p/seg{n}.ts",
            ["29fa2dea19214f09", "1ed39e9befba477e"],
        ),
        ("/seg{n}.ts?id={r}", ["1", "2"]),
        ("{r}.example/a/seg{n}.ts", ["a", "b"]),
    ] {
        let [a, b] = [one, other].map(|it| read(&fill(name, it, 3)));
        assert_ne!(a.segment().video(), b.segment().video(), "{name}");
        assert_eq!(
            (a.segment().kbps(), a.segment().index()),
            (b.segment().kbps(), 3),
            "{name}"
        );
    }
    assert_eq!(read("/vod/250/seg1.ts").kbps(), None);
}

#[test]
fn tokens_do_not_split_a_video() {
    let hashes = [
        "9f86d081884c7d659a2feaa0c55ad015",
        "2c26b46b68ffc68ff99b453c1d304134",
    ];
    let numbers = ["1760104540", "1760109999"];
    for (name, tokens) in [
        ("/a/800k/seg{n}.ts?token={r}&x=1", hashes),
        ("/a/800k/media.ts?user={r}&seg={n}", numbers),
        ("/exp=1760104540~acl=%2f*~hmac={r}/a/800k/seg{n}.ts", hashes),
        ("/a/token={r}/800k/seg{n}.ts", ["alice", "bob"]),
        ("/token/{r}/a/800k/seg{n}.ts", ["alice", "bob"]),
        ("/a/session-{r}/800k/seg{n}.ts", hashes),
        ("/eyJhbGciOi.{r}.c2ln/a/800k/seg{n}.ts", hashes),
        ("/t/{r}/bunny/800k/seg{n}.ts", hashes),
        ("/{r}/film7/800k/seg{n}.ts", hashes),
        ("/{r}/vod/bunny/800k/seg{n}.ts", hashes),
        ("/s/{r}/1760104540/bunny/seg{n}.ts", hashes),
        (
            "/s/9f86d081884c7d659a2feaa0c55ad015/{r}/bunny/seg{n}.ts",
            numbers,
        ),
        ("/a/800k/seg{n}.ts;jsessionid={r}", hashes),
        ("/vod/mp4:a.mp4/media_w{r}_{n}.ts", numbers),
    ] {
        let [a, b] = tokens.map(|token| read(&fill(name, token, 3)).segment());
        assert_eq!((a, a.index()), (b, 3), "{name}");
    }
}

#[test]
fn what_is_no_media_segment_has_no_position() {
    for url in [
        "/a/720p/index3.m3u8",
        "/a/manifest_1.mpd?n=4",
        "/a/init-stream1.m4s",
        "/a/720p/init_1.mp4",
        "/a/720p/init1.mp4",
        "/a/index_video_1_0_init.mp4?m=1543947824",
        "/a/segment_ctvideo_ridp0va0br2159784_cinit_mpd.m4s",
        "/a.ism/a-video=800000.dash",
        "/a.ism/QualityLevels(800000)/Fragments(video=i,format=mpd-time-csf)",
        "/a.ism/QualityLevels(800000)/Manifest(video,format=m3u8-aapl)",
        "/a/720p/key3.key",
        "/a/720p/thumb-3.jpg",
        "/a/720p.mp4",
        "/vod/film2.mp4",
        "/vod/250/video.mp4",
        "/api/users/12",
        "/1/a.ts",
        ".ts",
        "",
    ] {
        assert_eq!(Locator::new().locate(url), None, "{url}");
    }
}
