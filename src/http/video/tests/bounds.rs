//! Memory, limits, and input that is out to break something.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::Segment;
use crate::http::video::MAX_MANIFEST_BYTES;

#[test]
fn the_bound_holds_and_what_viewers_use_is_kept() {
    let c = Catalogue::new(32 << 10, &[]);
    let text = playlist("#EXT-X-ENDLIST", ["a.ts", "b.ts", "c.ts"]);
    for video in 0..500 {
        c.learn(&format!("/{video}/l.m3u8"), 0, text.as_bytes())
            .unwrap();
        assert!(c.bytes() <= 32 << 10);
        assert_eq!(index_of(&c, "/0/c.ts"), Some(2), "after {video}");
    }
    assert_eq!(index_of(&c, "/499/c.ts"), Some(2));
    assert_eq!(index_of(&c, "/1/c.ts"), None);
    assert!(c.locate("/1/l.m3u8", None).unwrap().unread);
}

#[test]
fn a_playlist_of_counted_names_costs_the_same_at_any_length() {
    let bytes =
        |n| taught(&[("/l.m3u8", &playlist("", (0..n).map(|n| format!("{n}.ts"))))]).bytes();
    assert_eq!(bytes(2), bytes(5000));
}

#[test]
fn huge_counts_cost_nothing() {
    let inner = format!(
        r#"<SegmentTemplate media="$Time$"><SegmentTimeline>{}</SegmentTimeline></SegmentTemplate>"#,
        format!(r#"<S d="3" r="{}"/>"#, u64::MAX).repeat(3)
    );
    let c = taught(&[("/v.mpd", &mpd("", &inner))]);
    assert_eq!(index_of(&c, "/3000000000000"), Some(1_000_000_000_000));
    assert!(c.bytes() < 2000);
}

#[test]
fn each_limit_is_refused_by_name() {
    let variant = |n| format!("#EXT-X-STREAM-INF:BANDWIDTH={n}000\n{n}.m3u8\n");
    let long = "x".repeat(8000);
    let timeline = format!(
        "<SegmentTimeline>{}</SegmentTimeline>",
        "<S/>".repeat(250_000)
    );
    for (text, limit) in [
        ("#".repeat(MAX_MANIFEST_BYTES + 1), "8388608 bytes"),
        (format!("<MPD>{}", "<a>".repeat(100_000)), "64 levels"),
        (
            mpd("", &format!("<SegmentList>{timeline}</SegmentList>")),
            "250000 XML elements",
        ),
        (playlist("", [long.repeat(2)]), "8192 bytes in one URL"),
        (
            playlist(&(0..1025).map(variant).collect::<String>(), [""; 0]),
            "1024 renditions",
        ),
        (
            playlist(&"#EXT-X-DEFINE:NAME=a,VALUE=b\n".repeat(257), [""; 0]),
            "256 variables",
        ),
        (playlist("", ["same.ts"; 5000]), "524288 bytes to remember"),
        (
            format!(
                "<MPD><BaseURL>{long}</BaseURL>{}</MPD>",
                "<Period/>".repeat(9000)
            ),
            "67108864 bytes of URLs",
        ),
    ] {
        let c = Catalogue::new(1 << 20, &[]);
        let error = c.learn("/m", 0, text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(limit), "{error}");
        assert!(c.bytes() < 1000);
    }
}

#[test]
fn entities_are_not_expanded() {
    let doctype = r#"<!DOCTYPE MPD [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>"#;
    let c = taught(&[(
        "/v.mpd",
        &(doctype.to_owned() + &mpd("", "<BaseURL>&b;</BaseURL>")),
    )]);
    assert_eq!(index_of(&c, "/&b;"), Some(0));
}

#[test]
fn damaged_manifests_never_panic_or_break_the_bound() {
    let samples = [
        "#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:1\n#EXT-X-SKIP:SKIPPED-SEGMENTS=1\ns1.ts?n=1\ns2.ts?n=1\n\
         #EXT-X-BYTERANGE:1@1\nf\n#EXT-X-PART:URI=\"f\",BYTERANGE=1\n"
            .to_owned(),
        "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nm?a=1\n#EXT-X-MEDIA:TYPE=AUDIO,URI=\"m?a=2\""
            .into(),
        mpd(
            r#"type="dynamic" mediaPresentationDuration="PT1S""#,
            r#"<SegmentTemplate media="s$Number%01d$.ts?n=$Time$" startNumber="1" timescale="1">
            <SegmentTimeline><S t="1" d="1" r="1"/><S t="1" d="1" r="-1"/></SegmentTimeline>
            </SegmentTemplate>"#,
        ),
        mpd("", r#"<BaseURL>f</BaseURL><SegmentBase indexRange="1-1"/>"#),
    ];
    let damage = [
        "0",
        "18446744073709551615",
        "18446744073709551614",
        "1e300",
        "é",
        "?",
        "&",
        "$",
        "",
    ];
    let mut random = StdRng::seed_from_u64(1);
    let c = Catalogue::new(8 << 10, &[]);
    let mut learned = 0;
    for round in 0..4000 {
        let mut text = String::new();
        for character in samples[round / 50 % samples.len()].chars() {
            match random.random_bool(if character == '1' { 0.2 } else { 0.003 }) {
                true => text.push_str(damage[random.random_range(0..damage.len())]),
                false => text.push(character),
            }
        }
        learned += usize::from(c.learn("/m", 0, text.as_bytes()).is_ok());
        for (url, n) in [
            ("/s1.ts?n=1", 0),
            ("/s0.ts?n=18446744073709551615", 1),
            ("/f", u64::MAX),
        ] {
            if let Some(place) = c.locate(url, Some(n)) {
                c.resolve(place.segment);
                c.resolve(Segment::new(place.segment.video(), place.segment.kbps(), n));
            }
        }
        c.videos();
        assert!(c.bytes() <= 8 << 10);
    }
    assert!(learned > 1000, "{learned}");
}
