//! The layer with a disk below it. The disk's threads take real time, so time is not paused here.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use http::Response;
use http::request::Parts;
use millpond::disk::{Disk, DiskStats};
use millpond::http::{Body, CacheLayerBuilder};
use millpond::{Bytes, Preset};

use crate::rig::*;

const TAG: (&str, &str) = ("etag", "\"1\"");
const MINUTE: Duration = Duration::from_secs(60);

async fn start_with(
    cache: CacheLayerBuilder,
    folder: &Path,
    script: impl Fn(&Parts, usize) -> Response<Body> + Send + Sync + 'static,
) -> Rig {
    let disk = loop {
        match Disk::open(folder, 256 << 20) {
            Ok(disk) => break disk,
            // The last run's tasks have yet to end.
            Err(_) => pass(5).await,
        }
    };
    let rig = Rig::with(cache.disk(disk), script);
    while stats(&rig).loading {
        pass(1).await;
    }
    rig
}

/// An origin of files whose names begin with their length, as in `/1000-a.m4s`.
async fn start(folder: &Path, memory: usize, fields: Fields<'static>) -> Rig {
    start_with(cache(memory), folder, move |request, _| {
        match request.headers.contains_key("if-none-match") {
            true => answer(304, &[HOUR, TAG], ""),
            false => file(request, &named(request.uri.path()), fields),
        }
    })
    .await
}

fn named(path: &str) -> Bytes {
    let (len, name) = path[1..].split_once('-').unwrap();
    content(len.parse().unwrap(), name.as_bytes()[0])
}

fn stats(rig: &Rig) -> DiskStats {
    rig.service.cache().stats().disk.unwrap()
}

async fn stop(rig: Rig) -> DiskStats {
    rig.service.cache().flush(MINUTE).await.unwrap();
    stats(&rig)
}

async fn is_hit(rig: &Rig, url: &str) -> bool {
    let response = rig.get(url, &[]).await;
    assert!(*response.body() == named(url), "{url}");
    field(&response, "cache-status").starts_with("millpond; hit")
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let inside = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut all: Vec<_> = inside.flat_map(|it| files(&it.path())).collect();
    all.extend(folder.is_file().then(|| folder.into()));
    all
}

/// Small, read whole, streamed into memory, and larger than memory.
const URLS: [&str; 4] = [
    "/900-a.m4s",
    "/1000000-b.m4s",
    "/6000000-c.m4s",
    "/20000001-d.mp4",
];

#[tokio::test]
async fn every_size_hits_after_a_restart_and_is_written_once() {
    let folder = tempfile::tempdir().unwrap();
    for (run, writes) in [(0, 4), (1, 0)] {
        let rig = start(folder.path(), 16 * MIB, &[HOUR, TAG, ("age", "100")]).await;
        for (round, url) in (0..2).flat_map(|round| URLS.map(|url| (round, url))) {
            assert_eq!(is_hit(&rig, url).await, run + round > 0, "{url}");
        }
        let head = rig.send("HEAD", URLS[3], &[]).await;
        assert_eq!(field(&head, "content-length"), "20000001");
        assert!((100..200).contains(&field(&head, "age").parse::<u64>().unwrap()));
        assert_eq!(
            (rig.fetches() as u64, stop(rig).await.writes),
            (writes, writes)
        );
    }
}

#[tokio::test]
async fn a_crowd_shares_one_read_and_a_range_reads_only_its_part() {
    let folder = tempfile::tempdir().unwrap();
    let rig = start(folder.path(), 16 * MIB, &[HOUR, TAG]).await;
    for url in URLS {
        is_hit(&rig, url).await;
    }
    stop(rig).await;

    let rig = start(folder.path(), 16 * MIB, &[HOUR, TAG]).await;
    for url in &URLS[2..] {
        let part = rig.get(url, &[("range", "bytes=5000000-5000099")]).await;
        assert!(part.status() == 206 && *part.body() == named(url)[5_000_000..5_000_100]);
    }
    assert!(stats(&rig).read_bytes < 600_000);
    for url in &URLS[1..3] {
        let crowd = rig.crowd(url, &[&[][..]; 20]).await;
        assert!(crowd.iter().all(|it| *it.body() == named(url)));
    }
    assert!(stats(&rig).read_bytes < 7_700_000 && rig.fetches() == 0);
}

#[tokio::test]
async fn what_is_stale_on_disk_is_revalidated_and_not_written_again() {
    let folder = tempfile::tempdir().unwrap();
    for (fetches, writes) in [(4, 4), (4, 0), (0, 0)] {
        let rig = start(
            folder.path(),
            16 * MIB,
            &[("cache-control", "max-age=0"), TAG],
        )
        .await;
        for url in URLS {
            is_hit(&rig, url).await;
        }
        let seen = rig.seen();
        let conditional = seen
            .iter()
            .filter(|it| it.headers.contains_key("if-none-match"));
        assert_eq!(
            (seen.len(), conditional.count()),
            (fetches, fetches - writes)
        );
        assert_eq!(stop(rig).await.writes, writes as u64);
    }
}

#[tokio::test]
async fn damage_costs_a_fetch_and_never_a_byte() {
    let folder = tempfile::tempdir().unwrap();
    for run in 0..2 {
        let rig = start(folder.path(), 16 * MIB, &[HOUR, TAG]).await;
        for url in URLS {
            is_hit(&rig, url).await;
        }
        assert_eq!(stop(rig).await.damaged, 4 * run);
        for path in files(&folder.path().join("millpond-00")) {
            let Ok(mut bytes) = fs::read(&path) else {
                continue;
            };
            let at = bytes.len() / 8;
            bytes[at] ^= 1;
            fs::write(path, bytes).unwrap();
        }
    }
}

#[tokio::test]
async fn purges_and_new_versions_hold_for_variants_and_slices_on_disk() {
    let (folder, version) = (tempfile::tempdir().unwrap(), Arc::new(AtomicU8::new(0)));
    let body = |version: u8, language: &str| content(3 * MIB, version + language.as_bytes()[0]);
    let run = async || {
        let version = version.clone();
        let script = move |request: &Parts, _| {
            let (version, language) = (version.load(SeqCst), &request.headers["x-language"]);
            let fields = [
                HOUR,
                ("vary", "x-language"),
                ("etag", &format!("\"{version}\"")),
            ];
            file(request, &body(version, language.to_str().unwrap()), &fields)
        };
        start_with(cache(64 * MIB).ignore_host(), folder.path(), script).await
    };
    let sees = async |rig: &Rig, version| {
        for language in ["de", "fr"] {
            let (language, expected) = (("x-language", language), body(version, language));
            assert!(*rig.get("/a/whole.mp4", &[language]).await.body() == expected);
            let part = rig
                .get("/a/cut.mp4", &[language, ("range", "bytes=9-2999999")])
                .await;
            assert!(*part.body() == expected[9..3_000_000]);
        }
    };
    let rig = run().await;
    sees(&rig, 0).await;
    stop(rig).await;
    for way in 0..4 {
        let rig = run().await;
        version.store(way + 1, SeqCst);
        let urls = ["/a/whole.mp4", "/a/cut.mp4"];
        let layer = rig.service.cache();
        match way {
            0 => assert_eq!(
                urls.map(|url| layer.purge_url(&url.parse().unwrap())),
                [2, 6]
            ),
            1 => assert_eq!(layer.purge_prefix(&"/a/".parse().unwrap()), 8),
            2 => layer.clear(),
            _ => {
                sees(&rig, way).await;
                assert_eq!(rig.fetches(), 0);
                for url in urls {
                    rig.send("PUT", url, &[("x-language", "de")]).await;
                }
            }
        }
        drop(rig);
        let rig = run().await;
        sees(&rig, way + 1).await;
        stop(rig).await;
    }
}

#[tokio::test]
async fn a_newer_response_that_was_only_in_memory_leaves_no_older_one_behind() {
    let folder = tempfile::tempdir().unwrap();
    for (version, fields) in [
        ("1", &[][..]),
        ("2", &[("cache-control", "no-cache")]),
        ("3", &[]),
    ] {
        let script = move |_: &Parts, _| answer(200, &[HOUR], version);
        let rig = start_with(cache(MIB), folder.path(), script).await;
        assert_eq!(rig.get("/a", fields).await.body(), version);
        if version == "1" {
            stop(rig).await;
        }
    }
}

#[tokio::test]
async fn what_memory_does_not_admit_goes_to_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let script = |request: &Parts, _| file(request, &named(request.uri.path()), &[HOUR]);
    let rig = start_with(cache(MIB).preset(Preset::TinyLfu), folder.path(), script).await;
    for round in 0..2 {
        for name in 'a'..='t' {
            assert_eq!(
                is_hit(&rig, &format!("/300000-{name}.m4s")).await,
                round > 0
            );
        }
    }
}

fn channel(request: &Parts, _: usize) -> Response<Body> {
    let listed = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n1-a.ts\n#EXTINF:2,\n2-b.ts\n";
    match request.uri.path().rsplit('/').next().unwrap() {
        "live.m3u8" => answer(200, &[], listed),
        "film.m3u8" => answer(200, &[], format!("{listed}#EXT-X-ENDLIST\n")),
        _ => answer(200, &[], "moof"),
    }
}

#[tokio::test]
async fn positions_survive_and_a_live_name_is_not_trusted_after_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let rig = start_with(cache(MIB), folder.path(), channel).await;
    for url in [
        "/l/live.m3u8",
        "/l/1-a.ts",
        "/f/film.m3u8",
        "/f/1-a.ts",
        "/f/2-b.ts",
    ] {
        rig.get(url, &[]).await;
    }
    let videos = rig.service.cache().videos();
    let film = videos.iter().find(|video| !video.live).unwrap().id;
    stop(rig).await;

    let rig = start_with(cache(MIB), folder.path(), channel).await;
    rig.get("/f/1-a.ts", &[]).await;
    assert_eq!(rig.service.cache().segments()[0].video(), film);
    assert_eq!(
        (rig.service.cache().purge_video(film), rig.fetches()),
        (2, 0)
    );
    rig.get("/l/1-a.ts", &[]).await;
    assert_eq!(rig.fetches(), 1);
}

#[tokio::test]
async fn what_was_shared_under_looser_settings_is_not_served() {
    let folder = tempfile::tempdir().unwrap();
    for cache in [cache(MIB).ignore_cookies(), cache(MIB)] {
        let rig = start_with(cache, folder.path(), channel).await;
        rig.get("/1-a.ts", &[("cookie", "user=1")]).await;
        assert_eq!(rig.fetches(), 1);
        stop(rig).await;
    }
}

#[tokio::test]
async fn a_folder_of_format_1_opens_whole() {
    let from = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/disk-v1/http");
    let folder = tempfile::tempdir().unwrap();
    for file in files(&from) {
        let to = folder.path().join(file.strip_prefix(&from).unwrap());
        fs::create_dir_all(to.parent().unwrap()).unwrap();
        fs::write(to, fs::read(file).unwrap()).unwrap();
    }
    let fields = &[
        ("cache-control", "max-age=2000000000"),
        TAG,
        ("vary", "x-language"),
    ];
    let rig = start(folder.path(), MIB, fields).await;
    for language in ["de", "fr"] {
        let response = rig
            .get("/900-a/seg-41.m4s", &[("x-language", language)])
            .await;
        assert!(*response.body() == named("/900-a") && field(&response, "etag") == TAG.1);
    }
    let part = rig.get("/900-b.mp4", &[("range", "bytes=-10")]).await;
    assert!(*part.body() == named("/900-b")[890..]);
    assert_eq!((rig.fetches(), stats(&rig).damaged), (0, 0));
}
