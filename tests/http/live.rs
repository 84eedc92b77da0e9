//! A newer manifest beats a guess.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use millpond::Bytes;

use crate::rig::*;

/// A file server, and the files that an encoder writes for it.
struct Studio {
    rig: Rig,
    files: Arc<Mutex<HashMap<String, Bytes>>>,
}

impl Studio {
    /// Segments are sent with `fields` and an `ETag`, and manifests bare.
    fn new(fields: Fields<'static>) -> Self {
        let files = Arc::<Mutex<HashMap<String, Bytes>>>::default();
        let served = files.clone();
        let rig = Rig::new(move |request, _| {
            let path = request.uri.path();
            match served.lock().unwrap().get(path) {
                None => answer(404, fields, ""),
                Some(text) if path.contains(".m3u8") || path.contains(".mpd") => {
                    answer(200, &[], text.clone())
                }
                Some(bytes) => {
                    let tag = format!("\"{}-{}\"", bytes.len(), bytes[0]);
                    file(request, bytes, &[fields, &[("etag", &tag)]].concat())
                }
            }
        });
        Self { rig, files }
    }

    fn write(&self, path: &str, bytes: impl Into<Bytes>) {
        self.files.lock().unwrap().insert(path.into(), bytes.into());
    }

    /// Writes a manifest, which a viewer then asks for.
    async fn publish(&self, url: &str, text: String) {
        self.write(url.split('?').next().unwrap(), text);
        self.rig.get(url, &[]).await;
    }

    async fn text(&self, url: &str) -> Bytes {
        self.rig.get(url, &[]).await.into_body()
    }
}

fn window(numbers: Range<u64>) -> String {
    let head = format!(
        "#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:{}\n#EXT-X-MAP:URI=\"init.mp4\"\n",
        numbers.start
    );
    head + &String::from_iter(numbers.map(|n| format!("#EXTINF:2,\ns{n}.m4s\n")))
}

fn mpd(began: &str, first: u64) -> String {
    format!(
        r#"<MPD type="dynamic" availabilityStartTime="2026-01-01T{began}Z"><Period><AdaptationSet>
        <Representation bandwidth="9000"><SegmentTemplate initialization="init.mp4"
        media="s$Number$.m4s" startNumber="{first}"><SegmentTimeline><S t="0" d="2" r="2"/>
        </SegmentTimeline></SegmentTemplate></Representation></AdaptationSet></Period></MPD>"#
    )
}

#[tokio::test(start_paused = true)]
async fn each_range_of_a_growing_file_is_served_once_it_is_listed() {
    for (fields, len) in [(&[][..], 1000), (&[HOUR], 1000), (&[], 700_000)] {
        let (studio, all) = (Studio::new(fields), content(5 * len, 0));
        let mut text = String::from("#EXTM3U\n");
        let check = async |n: usize| {
            let range = format!("bytes={}-{}", n * len, (n + 1) * len - 1);
            let part = studio.rig.get("/v.ts", &[("range", &range)]).await;
            assert_eq!(part.status(), 206, "{range}");
            assert!(part.body() == &all[n * len..(n + 1) * len], "{range}");
        };
        for n in 0..5 {
            studio.write("/v.ts", all.slice(..(n + 1) * len));
            text += &format!("#EXTINF:2,\n#EXT-X-BYTERANGE:{len}@{}\nv.ts\n", n * len);
            studio.publish("/v.m3u8", text.clone()).await;
            check(n).await;
        }
        // A viewer who is behind costs nothing.
        for n in 0..5 {
            check(n).await;
        }
        assert_eq!(studio.rig.fetches(), 10);
        assert!(studio.text("/v.ts").await == all);
    }
}

#[tokio::test(start_paused = true)]
async fn a_copy_that_ends_within_or_before_a_range_does_not_answer_it() {
    for (is_listed, first) in [(true, 50), (false, 100)] {
        let studio = Studio::new(&[]);
        studio.write("/v.ts", content(100, 0));
        studio.text("/v.ts").await;
        studio.write("/v.ts", content(200, 0));
        if is_listed {
            let text = "#EXTM3U\n#EXTINF:2,\n#EXT-X-BYTERANGE:150@50\nv.ts\n";
            studio.publish("/v.m3u8", text.into()).await;
        }
        let range = format!("bytes={first}-199");
        let part = studio.rig.get("/v.ts", &[("range", &range)]).await;
        assert_eq!(part.body(), &content(200, 0)[first..]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_broadcast_that_starts_over_replaces_the_old_one_and_a_late_playlist_does_not() {
    let ended = window(0..3) + "#EXT-X-ENDLIST\n";
    let cases = [
        ("/v.m3u8", window(6..9), "/v.m3u8", window(0..1), true),
        ("/v.m3u8", window(6..9), "/v.m3u8", window(0..6), true),
        ("/v.m3u8", window(2..5), "/v.m3u8", window(0..3), true),
        ("/v.m3u8", window(0..9), "/v.m3u8", window(0..2), true),
        ("/v.m3u8", ended, "/v.m3u8", window(0..3), true),
        (
            "/v.m3u8?token=a",
            window(6..9),
            "/v.m3u8?token=b",
            window(0..3),
            true,
        ),
        (
            "/v.mpd",
            mpd("10:00:00", 0),
            "/v.mpd",
            mpd("10:05:00", 0),
            true,
        ),
        (
            "/v.mpd",
            mpd("10:00:00", 6),
            "/v.mpd",
            mpd("10:00:00", 0),
            true,
        ),
        ("/v.m3u8", window(6..9), "/v.m3u8", window(5..8), false),
        ("/v.m3u8", window(0..9), "/v.m3u8", window(0..8), false),
        ("/v.m3u8", window(6..9), "/v.m3u8", window(7..10), false),
        (
            "/v.m3u8?delay=0",
            window(60..63),
            "/v.m3u8?delay=99",
            window(9..12),
            false,
        ),
        (
            "/v.mpd",
            mpd("10:00:00", 6),
            "/v.mpd",
            mpd("10:00:00", 5),
            false,
        ),
    ];
    for (case, (old_url, old, new_url, new, is_new)) in cases.into_iter().enumerate() {
        for fields in [&[][..], &[HOUR]] {
            let studio = Studio::new(fields);
            let names = ["/init.mp4", "/s0.m4s"];
            studio.publish(old_url, old.clone()).await;
            for name in names {
                studio.write(name, "old");
                studio.text(name).await;
                studio.write(name, "new");
            }
            studio.publish(new_url, new.clone()).await;
            let before = studio.rig.fetches();
            for name in names.repeat(2) {
                assert_eq!(
                    studio.text(name).await,
                    if is_new { "new" } else { "old" },
                    "{case} {name}"
                );
            }
            assert_eq!(
                studio.rig.fetches() - before,
                2 * usize::from(is_new),
                "{case}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_restart_that_nobody_watched_shows_in_how_little_the_playlist_has_moved() {
    for (pause_ms, expected) in [(2000, "old"), (60_000, "new")] {
        let studio = Studio::new(&[]);
        let timed = |numbers| window(numbers) + "#EXT-X-TARGETDURATION:2\n";
        studio.publish("/v.m3u8", timed(6..9)).await;
        studio.write("/s8.m4s", "old");
        studio.text("/s8.m4s").await;
        studio.write("/s8.m4s", "new");
        pass(pause_ms).await;
        studio.publish("/v.m3u8", timed(7..10)).await;
        assert_eq!(studio.text("/s8.m4s").await, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_restart_reaches_later_names_and_renditions_that_nobody_watched_meanwhile() {
    let studio = Studio::new(&[]);
    let master = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9000\na/v.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=90000\nb/v.m3u8\n";
    studio.publish("/master.m3u8", master.into()).await;
    for rendition in ["a", "b"] {
        studio
            .publish(&format!("/{rendition}/v.m3u8"), window(6..9))
            .await;
        let name = format!("/{rendition}/s8.m4s");
        studio.write(&name, "old");
        studio.text(&name).await;
        studio.write(&name, "new");
    }
    studio.publish("/a/v.m3u8", window(0..1)).await;
    assert_eq!(studio.rig.service.cache().stats().store.entries, 0);
    for rendition in ["a", "b"] {
        studio
            .publish(&format!("/{rendition}/v.m3u8"), window(7..10))
            .await;
        assert_eq!(studio.text(&format!("/{rendition}/s8.m4s")).await, "new");
    }
}

#[tokio::test(start_paused = true)]
async fn a_segment_that_was_missing_or_half_written_is_fetched_again_once_it_is_listed() {
    for (fields, early) in [(&[HOUR][..], None), (&[], Some("moof"))] {
        let studio = Studio::new(fields);
        studio.publish("/v.m3u8", window(0..3)).await;
        early.inspect(|&start| studio.write("/s3.m4s", start));
        studio.text("/s3.m4s").await;
        studio.write("/s3.m4s", "moofmdat");
        studio.publish("/v.m3u8", window(1..4)).await;
        for _ in 0..2 {
            assert_eq!(studio.text("/s3.m4s").await, "moofmdat");
        }
        assert_eq!(studio.rig.fetches(), 4);
    }
}

#[tokio::test(start_paused = true)]
async fn viewers_who_have_seen_a_segment_listed_do_not_share_an_earlier_404() {
    let rig = Rig::new(|_, n| match n {
        0 => answer(200, &[], window(0..3)),
        1 => delayed(500, answer(404, &[], "")),
        2 => answer(200, &[], window(1..4)),
        _ => answer(200, &[], "moof"),
    });
    rig.get("/v.m3u8", &[]).await;
    let informed = async {
        pass(100).await;
        rig.get("/v.m3u8", &[]).await;
        rig.crowd("/s3.m4s", &[&[][..]; 10]).await
    };
    let (early, informed) = tokio::join!(rig.get("/s3.m4s", &[]), informed);
    assert_eq!(early.status(), 404);
    assert!(informed.iter().all(|it| it.body() == "moof"));
    assert_eq!(rig.fetches(), 4);
}
