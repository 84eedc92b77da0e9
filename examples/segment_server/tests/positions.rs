//! How much of the gap to Belady the server closes with manifests, and how much without.
//!
//! The audiences are synthetic, and segments have a 64th of their real size. Each video is named in
//! the style of one packager.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use http::{Request, Response, Uri};
use http_body_util::BodyExt;
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use millpond::http::Body;
use millpond::replay::{Access, Belady, Kind, Replay, Workload};
use millpond::{Bytes, Key, Preset, Segment};
use tokio::net::{TcpListener, TcpStream};

use super::rig::in_front_of;

const REQUESTS: usize = 15_000;
const LADDER: [u32; 4] = [400, 1000, 2500, 5000];
/// About what the layer charges for an entry beside its body.
const OVERHEAD_BYTES: u64 = 1500;
const TICKS_PER_SEGMENT: u64 = 360_360;

/// DASH templates, with the video, and the rendition's number, height, word or bit/s to fill in.
const STYLES: [&str; 12] = [
    "/live/show{video}/chunk-stream{number}-$Number%05d$.m4s",
    "/vod/f{video}.ism/dash/f{video}-video={bps}-$Time$.dash",
    "/hls/f{video}_,a,b,c,d,.mp4.urlset/seg-$Number$-f{number}-v1-a1.ts",
    "/out/v1/29fa2dea19214f09{video}/index_{number}_$Number$.ts?m=1543947824",
    "/vod/{video}/h264_{height}p/$Number$.m4s",
    "/vod/smil:f{video}.smil/media_b{bps}_$Number$.ts",
    "/vod/f{video}/video/avc1/{number}/seg-$Number$.m4s",
    "/vod/f{video}.ism/QualityLevels({bps})/Fragments(video=$Time$)",
    "/i/f{video}.csmil/segment$Number$_{number}_av.ts",
    "/vod/f{video}/{word}/$Number$/media.m4s",
    "/play?id={video}&bitrate={bps}&segment=$Number$",
    "/vod/f{video}/$Number$_{number}.ts",
];

fn template(video: u64, kbps: u32) -> String {
    let number = LADDER.iter().position(|&rung| rung == kbps).unwrap();
    (STYLES[video as usize % STYLES.len()].replace("{video}", &video.to_string()))
        .replace("{number}", &number.to_string())
        .replace("{height}", ["240", "480", "720", "1080"][number])
        .replace("{word}", ["low", "mid", "high", "uhd"][number])
        .replace("{bps}", &format!("{kbps}000"))
}

fn url(segment: Segment) -> String {
    let index = segment.index();
    (template(segment.video(), segment.kbps()).replace("$Number$", &index.to_string()))
        .replace("$Number%05d$", &format!("{index:05}"))
        .replace("$Time$", &(index * TICKS_PER_SEGMENT).to_string())
}

fn mpd(video: u64, last_index: u64) -> String {
    let representations = LADDER.map(|kbps| {
        let media = template(video, kbps).replace('&', "&amp;");
        format!(
            r#"<Representation bandwidth="{kbps}000">
            <SegmentTemplate media="{media}" timescale="90000" startNumber="0"><SegmentTimeline>
            <S t="0" d="{TICKS_PER_SEGMENT}" r="{last_index}"/>
            </SegmentTimeline></SegmentTemplate></Representation>"#
        )
    });
    let all = representations.concat();
    format!(
        r#"<MPD><Period><AdaptationSet mimeType="video/mp4">{all}</AdaptationSet></Period></MPD>"#
    )
}

/// Starts an origin for `trace`, and returns its address and the URLs of its manifests.
async fn origin(trace: &[Access]) -> (SocketAddr, Vec<String>) {
    let zeros = Bytes::from(vec![0; 1 << 20]);
    let (mut files, mut last) = (HashMap::new(), BTreeMap::new());
    for access in trace {
        let segment = access.key.segment().unwrap();
        files.insert(
            url(segment),
            zeros.slice(..(access.bytes - OVERHEAD_BYTES) as usize),
        );
        let index = last.entry(segment.video()).or_insert(0);
        *index = segment.index().max(*index);
    }
    let name = |video| format!("/manifests/{video}.mpd");
    files.extend(
        last.iter()
            .map(|(&video, &last)| (name(video), mpd(video, last).into())),
    );
    let files = Arc::new(files);
    let app = Router::new().fallback(async move |uri: Uri| {
        // Manifests take no room, so that they differ from none only in what they teach.
        let control = if uri.path().ends_with(".mpd") {
            "no-store"
        } else {
            "max-age=86400"
        };
        let body = Body::from(files[&uri.to_string()].clone());
        Response::builder()
            .header("cache-control", control)
            .body(body)
            .unwrap()
    });
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap();
    tokio::spawn(async { axum::serve(socket, app).await });
    (address, last.into_keys().map(name).collect())
}

/// The byte miss ratio of a server that is asked for `manifests`, and then for `trace`.
async fn served(origin: SocketAddr, capacity: u64, manifests: &[String], trace: &[Access]) -> f64 {
    let server = in_front_of(origin, &["--capacity", &capacity.to_string()]).await;
    let stream = TcpStream::connect(server.address).await.unwrap();
    let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await.unwrap();
    tokio::spawn(connection);
    let mut hits = async |url: &str| {
        let request = Request::get(url).header("host", "edge").body(Body::empty());
        sender.ready().await.unwrap();
        let (head, body) = sender
            .send_request(request.unwrap())
            .await
            .unwrap()
            .into_parts();
        body.collect().await.unwrap();
        assert_eq!(head.status, 200, "{url}");
        head.headers["cache-status"]
            .to_str()
            .unwrap()
            .contains("hit")
    };
    for url in manifests {
        hits(url).await;
    }
    let mut missed = 0;
    for access in trace {
        let is_hit = hits(&url(access.key.segment().unwrap())).await;
        missed += if is_hit { 0 } else { access.bytes };
    }
    let stats = server.edge.cache().stats();
    let placed = if manifests.is_empty() {
        stats.placed_by_guess
    } else {
        stats.placed_by_manifest
    };
    assert!(
        placed * 100 >= stats.requests * 99 && stats.store.following_viewers,
        "{stats:?}"
    );
    missed as f64 / trace.iter().map(|access| access.bytes).sum::<u64>() as f64
}

fn replayed(mut replay: Replay, trace: &[Access]) -> f64 {
    trace.iter().for_each(|access| _ = replay.request(access));
    replay.tally().byte_miss_ratio()
}

async fn compare(name: &str, workload: Workload) {
    let requests = workload
        .viewers(100)
        .ladder(&LADDER)
        .requests()
        .take(REQUESTS);
    let trace: Vec<_> = requests
        .map(|it| Access::new(it.time, it.key, it.bytes / 64 + OVERHEAD_BYTES))
        .collect();
    let distinct: HashMap<_, _> = trace.iter().map(|it| (it.key, it.bytes)).collect();
    let capacity = distinct.values().sum::<u64>() / 50;

    let general = [Preset::Lru, Preset::Lfu, Preset::S3Fifo].map(|preset| {
        replayed(
            Replay::new(capacity, |cache| cache.preset(preset)).unwrap(),
            &trace,
        )
    });
    let general = general.into_iter().fold(1.0, f64::min);
    let mut future = Belady::default();
    trace
        .iter()
        .for_each(|access| future.observe(access).unwrap());
    let belady = Replay::new(capacity, |cache| {
        cache
            .eviction(future.eviction())
            .admission(future.admission())
    });
    let belady = replayed(belady.unwrap(), &trace);

    let (origin, manifests) = origin(&trace).await;
    let with = served(origin, capacity, &manifests, &trace).await;
    let without = served(origin, capacity, &[], &trace).await;
    let [closed_with, closed_without] =
        [with, without].map(|it| 100.0 * (general - it) / (general - belady));
    println!(
        "{name}: best general {general:.3}, Belady {belady:.3}, with manifests {with:.3} \
         ({closed_with:.0}% of the gap), without {without:.3} ({closed_without:.0}%)"
    );
    assert!(closed_with > 20.0 && closed_without >= 0.75 * closed_with);
}

#[tokio::test]
#[ignore = "takes a minute"]
async fn on_demand_gains_three_quarters_as_much_without_manifests() {
    compare("vod", Workload::new(Kind::Vod).videos(100)).await;
}

#[tokio::test]
#[ignore = "takes a minute"]
async fn live_gains_three_quarters_as_much_without_manifests() {
    compare("live", Workload::new(Kind::Live)).await;
}
