use super::*;
use crate::Segment;

const MINUTE: &str = r#"mediaPresentationDuration="PT1M""#;
const LIVE: &str = r#"type="dynamic""#;

fn url_of(c: &Catalogue, index: u64) -> Option<String> {
    let segment = Segment::new(video_of(c, "/v.mpd"), 800, index);
    c.resolve(segment).map(|location| location.url)
}

fn timed(media: &str, entries: &str) -> String {
    format!(
        r#"<SegmentTemplate media="{media}" timescale="10">
        <SegmentTimeline>{entries}</SegmentTimeline></SegmentTemplate>"#
    )
}

#[test]
fn templates_map_both_ways_wherever_their_variables_stand() {
    for (template, twelfth) in [
        ("$RepresentationID$/$Number%05d$.m4s", "/v1/00016.m4s"),
        ("$RepresentationID$$Number$0.m4s", "/v1160.m4s"),
        ("$Number$/$Bandwidth%08d$-$$.m4s", "/16/00800000-$.m4s"),
        ("$Number$/at-$Time$.m4s", "/16/at-44.m4s"),
        ("get?a=1&amp;n=$Number$&amp;t=$Time$", "/get?a=1&n=16&t=44"),
        ("s$Number$?token=1", "/s16?token=1"),
    ] {
        let inner =
            format!(r#"<SegmentTemplate media="{template}" duration="4" startNumber="5"/>"#);
        let c = taught(&[("/v.mpd", &mpd(MINUTE, &inner))]);
        assert_eq!(
            media_at(&c, twelfth, 0),
            Some((Track::Video, 800, 11, 0)),
            "{template}"
        );
        assert_eq!(url_of(&c, 11).as_deref(), Some(twelfth));
        assert_eq!(c.videos()[0].renditions[0].segments, Some(0..=14));
        assert_eq!(url_of(&c, 15), None);
    }
}

#[test]
fn timelines_repeat_to_the_next_entry_or_the_periods_end() {
    let entries = r#"<S t="0" d="20" r="-1"/><S t="100" d="35"/><S t="200" d="40" r="-1"/>"#;
    let c = taught(&[("/v.mpd", &mpd(MINUTE, &timed("$Time$.m4s", entries)))]);
    let found = [80, 100, 200, 560, 600].map(|time| index_of(&c, &format!("/{time}.m4s")));
    assert_eq!(found, [Some(4), Some(5), Some(6), Some(15), None]);
}

#[test]
fn a_live_timeline_of_uneven_segments_is_numbered_without_gaps() {
    let c = catalogue();
    let durations: Vec<u64> = (0..60).map(|n| [20, 20, 31, 7, 20][n % 5]).collect();
    let time_of = |n: usize| 1_000_000 + durations[..n].iter().sum::<u64>();
    let mut indices = Vec::new();
    for first in 0..55 {
        let entry = |n| format!(r#"<S t="{}" d="{}"/>"#, time_of(n), durations[n]);
        let entries: String = (first..first + 4).map(entry).collect();
        c.learn(
            "/v.mpd",
            0,
            mpd(LIVE, &timed("$Time$.m4s", &entries)).as_bytes(),
        )
        .unwrap();
        indices.push(index_of(&c, &format!("/{}.m4s", time_of(first + 3))).unwrap());
    }
    assert_eq!(indices, (50_003..50_058).collect::<Vec<_>>());
    assert_eq!(index_of(&c, &format!("/{}.m4s", time_of(58))), Some(50_058));
    assert_eq!(url_of(&c, 50_058), None);
}

#[test]
fn live_positions_survive_the_loss_of_earlier_periods() {
    let period = |start: u64| {
        let template = format!(r#"<SegmentTemplate media="{start}/$Number$" duration="2"/>"#);
        format!(
            r#"<Period start="PT{start}S">{}</Period>"#,
            video_set(&template)
        )
    };
    for periods in [period(0) + &period(60), period(60)] {
        let c = taught(&[("/v.mpd", &format!("<MPD {LIVE}>{periods}</MPD>"))]);
        assert_eq!(index_of(&c, "/60/1"), Some(30));
        assert_eq!(index_of(&c, "/60/1000"), Some(1029));
    }
}

#[test]
fn levels_inherit_templates_and_bases_and_periods_count_on() {
    let period = |name: &str| {
        format!(
            r#"<Period duration="PT10S"><BaseURL>{name}/</BaseURL>
            <SegmentTemplate media="$RepresentationID$-$Number$" initialization="i" duration="2"/>
            {}<AdaptationSet codecs="mp4a.40.2"><BaseURL><![CDATA[../sound]]>&amp;{name}/</BaseURL>
            <Representation id="en" bandwidth="64000"><SegmentTemplate duration="5"/></Representation>
            </AdaptationSet></Period>"#,
            video_set("")
        )
    };
    let text = format!(
        "<MPD><BaseURL>/m/</BaseURL>{}{}</MPD>",
        period("a"),
        period("b")
    );
    let c = taught(&[("/v.mpd", &text)]);
    assert_eq!(
        media_at(&c, "/m/b/v1-1", 0),
        Some((Track::Video, 800, 5, 0))
    );
    assert_eq!(
        media_at(&c, "/m/sound&b/en-2", 0),
        Some((Track::Audio, 64, 3, 0))
    );
    assert_eq!(c.locate("/m/b/i", None).unwrap().role, Role::Init);
}

#[test]
fn an_on_demand_file_is_placed_by_its_own_index() {
    let text = mpd(
        MINUTE,
        r#"<BaseURL>f.mp4</BaseURL><SegmentBase indexRange="100-155"/>"#,
    );
    let c = taught(&[("/v.mpd", &text)]);
    assert!(c.locate("/f.mp4", Some(100)).unwrap().unread);
    assert_eq!(
        media_at(&c, "/f.mp4", 900_000),
        Some((Track::Video, 800, 2, 0))
    );

    let name = u32::from_be_bytes(*b"sidx");
    let sidx = [56, name, 0, 1, 1000, 0, 4, 2, 5000, 1, 0, 7000, 1, 0].map(u32::to_be_bytes);
    c.learn("/f.mp4", 100, &sidx.as_flattened()[..30]).unwrap();
    assert!(c.locate("/f.mp4", Some(100)).unwrap().unread);
    c.learn("/f.mp4", 100, sidx.as_flattened()).unwrap();
    c.learn("/v.mpd", 0, text.as_bytes()).unwrap();
    assert!(!c.locate("/f.mp4", Some(100)).unwrap().unread);
    let found = [160, 5159, 5160].map(|at| media_at(&c, "/f.mp4", at).map(|m| (m.2, m.3)));
    assert_eq!(found, [(0, 0), (0, 1), (1, 0)].map(Some));
    let second = Segment::new(video_of(&c, "/v.mpd"), 800, 1);
    assert_eq!(c.resolve(second).unwrap().range, Some(5160..=12_159));
    assert!(c.learn("/f.mp4", 0, &[0; 200]).is_err());
}

#[test]
fn files_shared_by_hls_and_dash_keep_the_place_that_they_got_first() {
    let dash = mpd(
        MINUTE,
        r#"<SegmentTemplate media="s$Number$.m4s" duration="30"/>"#,
    );
    let master = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=900000\nlist.m3u8";
    let list = playlist(
        "#EXT-X-MEDIA-SEQUENCE:1\n#EXT-X-ENDLIST",
        ["s1.m4s", "s2.m4s"],
    );
    let c = taught(&[
        ("/v.mpd", &dash),
        ("/v.m3u8", master),
        ("/list.m3u8", &list),
        ("/v.mpd", &dash),
    ]);
    assert_eq!(media_at(&c, "/s2.m4s", 0), Some((Track::Video, 800, 1, 0)));
    let [video] = &c.videos()[..] else { panic!() };
    assert_eq!(
        video.renditions.iter().map(|r| r.kbps).collect::<Vec<_>>(),
        [800]
    );
}
