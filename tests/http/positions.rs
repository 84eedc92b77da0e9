//! Where a request's position comes from when no manifest has named its URL.

use millpond::Segment;
use millpond::http::PlacedBy;
use millpond::plan::Plan;

use crate::rig::*;

async fn place(rig: &Rig, url: &str, fields: Fields<'_>) -> Option<(Segment, PlacedBy)> {
    let response = rig.get(url, fields).await;
    let extensions = response.extensions();
    Some((*extensions.get()?, *extensions.get()?))
}

/// An origin with one film of three segments, whose names suggest another bitrate than it has.
fn film(cache: millpond::http::CacheLayerBuilder) -> Rig {
    Rig::with(cache.demand_rows(100), |request, _| {
        match request.uri.path() {
            "/f/master.m3u8" => answer(
                200,
                &[HOUR],
                "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=700000\nv.m3u8\n",
            ),
            "/f/v.m3u8" => answer(
                200,
                &[HOUR],
                "#EXTM3U\n720p/s1.ts\n720p/s2.ts\n720p/s3.ts\n#EXT-X-ENDLIST\n",
            ),
            path if path.contains("missing") => answer(404, &[], ""),
            _ => file(request, &content(3000, 0), &[HOUR, ("etag", "\"1\"")]),
        }
    })
}

async fn read_manifests(rig: &Rig) -> u64 {
    rig.get("/f/master.m3u8", &[]).await;
    rig.get("/f/v.m3u8", &[]).await;
    rig.service.cache().videos()[0].id
}

#[tokio::test(start_paused = true)]
async fn a_manifest_overrules_a_guess_and_the_entry_is_kept() {
    let rig = film(cache(MIB));
    let (guess, by) = place(&rig, "/f/720p/s2.ts", &[]).await.unwrap();
    assert_eq!(
        (guess.kbps(), guess.index(), by),
        (2800, 2, PlacedBy::Guess)
    );

    let mut plan = Plan::default();
    plan.fetch.push(Segment::new(guess.video(), 2800, 3));
    assert_eq!(rig.service.apply(&plan), Ok(0));

    let listed = Segment::new(read_manifests(&rig).await, 700, 1);
    let found = place(&rig, "/f/720p/s2.ts", &[]).await;
    assert_eq!(found, Some((listed, PlacedBy::Manifest)));
    pass(5000).await;
    assert_eq!(rig.fetches(), 3);

    let cache = rig.service.cache();
    assert_eq!(cache.segments(), [listed]);
    assert_eq!(cache.purge_video(guess.video()), 1);
}

#[tokio::test(start_paused = true)]
async fn the_host_overrules_a_manifest_and_its_numbers_are_its_own() {
    let rig = film(cache(MIB).locate(|url| {
        let index = url
            .strip_prefix("/f/720p/s")?
            .split_once(".ts")?
            .0
            .parse()
            .ok()?;
        (index < 3).then(|| Segment::new(4 + index, 900, index))
    }));
    read_manifests(&rig).await;
    let segments = [1, 2].map(|index| Segment::new(4 + index, 900, index));
    for (url, segment) in [
        ("/f/720p/s1.ts", 0),
        ("/f/720p/s2.ts", 1),
        ("/f/720p/s2.ts?x", 1),
    ] {
        assert_eq!(
            place(&rig, url, &[]).await,
            Some((segments[segment], PlacedBy::Host))
        );
    }
    assert_eq!(
        place(&rig, "/f/720p/s3.ts", &[]).await.unwrap().1,
        PlacedBy::Manifest
    );

    let cache = rig.service.cache();
    let demand = cache.demand().segments;
    let rows: Vec<_> = demand
        .iter()
        .map(|row| (row.segment, row.requests))
        .collect();
    assert_eq!(rows[..2], [(segments[0], 1), (segments[1], 2)]);
    assert_eq!([6, 6, 5].map(|video| cache.purge_video(video)), [2, 0, 1]);
}

#[tokio::test(start_paused = true)]
async fn hints_give_the_bitrate_and_the_track_that_a_name_lacks() {
    let rig = film(cache(MIB));
    let hinted = async |name: &str, hint| {
        place(
            &rig,
            &format!("/g/chunk-{name}.m4s"),
            &[("cmcd-object", hint)],
        )
        .await
        .unwrap()
    };
    let (pictures, by) = hinted("stream0-00007", "br=700,ot=v").await;
    assert_eq!(
        (pictures.kbps(), pictures.index(), by),
        (700, 7, PlacedBy::Hint)
    );
    let sound = hinted("stream1-00007", "br=96,ot=a").await.0;
    assert_eq!(sound, Segment::new(pictures.video() + 1, 96, 7));

    hinted("stream0-00008", "br=700,ot=v").await;
    let lie = hinted("stream0-00009", "br=9000,ot=a").await.0;
    assert_eq!(lie, Segment::new(pictures.video(), 700, 9));
    assert_eq!(rig.service.cache().purge_video(pictures.video()), 4);
}

#[tokio::test(start_paused = true)]
async fn a_range_of_a_file_is_not_placed_by_its_name() {
    let rig = film(cache(MIB));
    for range in ["bytes=0-99", "bytes=100-", "bytes=-100"] {
        assert_eq!(
            place(&rig, "/g/720p/film2.ts", &[("range", range)]).await,
            None
        );
    }
    assert_eq!(rig.service.cache().segments(), []);
    // ffmpeg asks for whole segments in this way.
    let (segment, _) = place(&rig, "/g/720p/s3.ts", &[("range", "bytes=0-")])
        .await
        .unwrap();
    assert_eq!(rig.service.cache().segments(), [segment]);
}

#[tokio::test(start_paused = true)]
async fn what_the_origin_serves_teaches_which_number_advances() {
    let rig = film(cache(MIB));
    for (folder, expected) in [("missing", 1), ("g", 100)] {
        for index in 100..110 {
            rig.get(&format!("/{folder}/{index}_1.ts"), &[]).await;
        }
        let (segment, _) = place(&rig, &format!("/{folder}/100_1.ts"), &[])
            .await
            .unwrap();
        assert_eq!(segment.index(), expected);
    }
    // The first was stored as segment 1 of another video.
    let cache = rig.service.cache();
    assert_eq!(cache.stats().hits, 1);
    let (segment, _) = place(&rig, "/g/100_1.ts", &[]).await.unwrap();
    assert_eq!(cache.purge_video(segment.video()), 10);
}

#[tokio::test(start_paused = true)]
async fn each_request_is_counted_by_its_source() {
    let rig = film(cache(MIB).locate(|url| (url == "/own").then_some(Segment::new(1, 1, 1))));
    read_manifests(&rig).await;
    for url in [
        "/own",
        "/f/720p/s1.ts",
        "/g/1.ts",
        "/g/2.ts",
        "/h/1.ts?CMCD=br%3D7%2Cot%3Dv",
        "/a.jpg",
    ] {
        rig.get(url, &[]).await;
    }
    let it = rig.service.cache().stats();
    assert_eq!(
        [
            it.placed_by_host,
            it.placed_by_manifest,
            it.placed_by_hint,
            it.placed_by_guess,
            it.unplaced
        ],
        [1, 3, 1, 2, 1]
    );
}
