//! What the layer does with manifests and plans.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use millpond::plan::Plan;
use millpond::{Bytes, Segment};

use crate::rig::*;

const MASTER: &str = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=700000\nv.m3u8\n";

fn playlist(entries: impl Iterator<Item = String>) -> String {
    "#EXTM3U\n#EXT-X-TARGETDURATION:2\n".to_owned()
        + &entries
            .map(|entry| format!("#EXTINF:2,\n{entry}\n"))
            .collect::<String>()
}

/// A live stream whose playlist lists as many segments as the counter says.
fn live(published: usize) -> (Rig, Arc<AtomicUsize>) {
    let published = Arc::new(AtomicUsize::new(published));
    let count = published.clone();
    let cache = cache(MIB).fetch_ahead_rate(10).demand_rows(100);
    let rig = Rig::with(cache, move |request, _| match request.uri.path() {
        "/master.m3u8" => answer(200, &[HOUR], MASTER),
        "/v.m3u8" => answer(
            200,
            &[],
            playlist((0..count.load(Relaxed)).map(|n| format!("s{n}"))),
        ),
        path => answer(200, &[HOUR, ("vary", "origin")], path.to_owned()),
    });
    (rig, published)
}

/// Fetches the manifests, and returns the number of the video.
async fn tune_in(rig: &Rig) -> u64 {
    rig.get("http://site/master.m3u8", &[]).await;
    rig.get("http://site/v.m3u8", &[]).await;
    rig.service.cache().videos()[0].id
}

fn fetching(video: u64, segments: std::ops::Range<u64>) -> Plan {
    let mut plan = Plan::default();
    plan.fetch
        .extend(segments.map(|index| Segment::new(video, 700, index)));
    plan
}

#[tokio::test(start_paused = true)]
async fn a_segment_cached_before_its_manifest_hits_and_takes_its_place() {
    let (rig, _) = live(3);
    for url in ["http://site/s1", "http://site/s2"] {
        assert_eq!(rig.get(url, &[]).await.extensions().get::<Segment>(), None);
    }
    let video = tune_in(&rig).await;
    let (hit, segment) = (
        rig.get("http://site/s1", &[]).await,
        Segment::new(video, 700, 1),
    );
    assert!(field(&hit, "cache-status").contains("hit"));
    assert_eq!(hit.extensions().get(), Some(&segment));

    let cache = rig.service.cache();
    assert_eq!(rig.service.apply(&fetching(video, 1..2)), Ok(0));
    let demand = cache.demand().segments;
    assert_eq!(
        demand.iter().map(|row| row.segment).collect::<Vec<_>>(),
        [segment]
    );
    assert_eq!(cache.segments(), [segment, Segment::new(video, 700, 2)]);
    assert_eq!(
        (cache.purge_video(video), cache.stats().store.entries),
        (3, 0)
    );
}

#[tokio::test(start_paused = true)]
async fn a_plan_is_fetched_at_the_set_rate_as_viewers_would_ask() {
    let (rig, published) = live(30);
    let video = tune_in(&rig).await;
    let page: Fields = &[("origin", "https://page")];
    rig.get("http://site/s0", page).await;
    let fetched = || rig.service.cache().stats().fetched_ahead;

    assert_eq!(rig.service.apply(&fetching(video, 0..32)), Ok(29));
    for _ in 0..10 {
        pass(95).await;
        rig.service.apply(&fetching(video, 0..32)).unwrap();
    }
    assert_eq!(fetched(), 10);
    pass(5000).await;
    assert_eq!(fetched(), 29);

    published.store(31, Relaxed);
    rig.get("http://site/v.m3u8", &[]).await;
    pass(500).await;
    assert_eq!(fetched(), 30);
    assert!(field(&rig.get("http://site/s30", page).await, "cache-status").contains("hit"));
    assert!(
        rig.seen()
            .iter()
            .all(|request| request.uri.host() == Some("site"))
    );
}

#[tokio::test(start_paused = true)]
async fn a_plan_holds_segments_whose_token_all_viewers_share() {
    let rig = Rig::new(|request, _| match request.uri.path() {
        "/token=a1/master.m3u8" => answer(200, &[], MASTER),
        "/token=a1/v.m3u8" => answer(200, &[], playlist((0..3).map(|n| format!("s{n}.ts")))),
        _ => answer(200, &[HOUR], "moof"),
    });
    for manifest in ["master", "v"] {
        rig.get(&format!("http://site/token=a1/{manifest}.m3u8"), &[])
            .await;
    }
    let video = rig.service.cache().videos()[0].id;
    let mut plan = fetching(video, 0..2);
    plan.holds
        .push(millpond::plan::Hold::new(video, 700, 0..=1, 1000));
    assert_eq!(rig.service.apply(&plan), Ok(2));
    pass(500).await;
    assert!(rig.service.cache().stats().store.held_bytes > 0);
    assert_eq!(rig.service.apply(&plan), Ok(0));
    let held = rig.get("http://site/token=a1/s1.ts", &[]).await;
    assert!(field(&held, "cache-status").contains("hit"));
}

#[tokio::test(start_paused = true)]
async fn fetching_ahead_does_not_follow_a_manifest_to_another_host() {
    let rig = Rig::new(|request, _| match request.uri.path() {
        "/master.m3u8" => answer(200, &[], MASTER),
        _ => answer(
            200,
            &[],
            playlist((0..3).map(|n| format!("http://elsewhere.invalid/s{n}.ts"))),
        ),
    });
    let video = tune_in(&rig).await;
    assert_eq!(rig.service.apply(&fetching(video, 0..3)), Ok(0));
    pass(5000).await;
    assert_eq!(rig.fetches(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_listed_byte_range_is_fetched_as_it_is() {
    let rig = Rig::new(|request, _| match request.uri.path() {
        "/master.m3u8" => answer(200, &[], MASTER),
        "/v.m3u8" => answer(
            200,
            &[],
            playlist((0..3).map(|n| format!("#EXT-X-BYTERANGE:1000@{n}000\nall.ts"))),
        ),
        _ => file(request, &content(3 * MIB, 0), &[HOUR]),
    });
    let video = tune_in(&rig).await;
    rig.service.apply(&fetching(video, 2..3)).unwrap();
    pass(100).await;
    for (range, index) in [
        ("bytes=1000-1999", 1),
        ("bytes=1000-1999", 1),
        ("bytes=2000-2999", 2),
    ] {
        let part = rig.get("http://site/all.ts", &[("range", range)]).await;
        assert_eq!(
            part.extensions().get(),
            Some(&Segment::new(video, 700, index))
        );
    }
    let ranges: Vec<_> = rig.seen()[2..]
        .iter()
        .map(|request| request.headers["range"].clone())
        .collect();
    assert_eq!(ranges, ["bytes=2000-2999", "bytes=1000-1999"]);
}

#[tokio::test(start_paused = true)]
async fn manifests_pass_untouched_whether_compressed_or_unreadable() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(MASTER.as_bytes()).unwrap();
    let gzip = Bytes::from(gzip.finish().unwrap());
    for (body, renditions) in [
        (gzip.clone(), 1),
        (gzip.slice(..20), 0),
        (content(500, 0), 0),
    ] {
        let served = body.clone();
        let rig =
            Rig::new(move |_, _| answer(200, &[("content-encoding", "gzip")], served.clone()));
        assert_eq!(
            rig.get("/master.m3u8", &[("accept-encoding", "br, gzip")])
                .await
                .body(),
            &body
        );
        assert_eq!(rig.seen()[0].headers["accept-encoding"], "gzip");
        let videos = rig.service.cache().videos();
        assert_eq!(
            videos
                .iter()
                .map(|video| video.renditions.len())
                .sum::<usize>(),
            renditions
        );
    }
}
