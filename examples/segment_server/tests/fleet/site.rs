//! An origin of synthetic videos that counts what it sends.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use axum::Router;
use axum::body::Body;
use http::{Request, Response};
use millpond::Bytes;
use sha2::{Digest, Sha256};

/// The length of every video.
pub(super) const SEGMENTS: usize = 8;
/// The one video at 512 kbit/s. The others have 256.
pub(super) const HIGH: usize = 50;
/// The segments in the playlist of a live stream, which is any in a folder that starts with `live`.
const WINDOW: usize = 6;

const LIVE_MPD: &str = r#"<MPD type="dynamic"><Period start="PT0S"><AdaptationSet mimeType="video/mp4">
<SegmentTemplate media="$Number$.m4s" duration="2" startNumber="0"/>
<Representation id="v" bandwidth="256000"/></AdaptationSet></Period></MPD>"#;

#[derive(Clone)]
pub(super) struct Site {
    pub(super) address: SocketAddr,
    segment_bytes: usize,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    version: AtomicUsize,
    published: AtomicUsize,
    requests: AtomicUsize,
    bytes: AtomicUsize,
}

impl Site {
    pub(super) async fn new(segment_bytes: usize) -> Self {
        let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap();
        let site = Self {
            address,
            segment_bytes,
            counts: Arc::default(),
        };
        let serving = site.clone();
        let app =
            Router::new().fallback(async move |request: Request<Body>| serving.answer(&request));
        tokio::spawn(async { axum::serve(socket, app).await });
        site
    }

    /// The segment at `path` as it is now.
    pub(super) fn bytes(&self, path: &str) -> Bytes {
        let seed = Sha256::digest(format!("{path} {}", self.counts.version.load(SeqCst)));
        // An odd period, so that no two fractions are alike.
        Bytes::from(seed[..31].repeat(self.segment_bytes / 31 + 1)).slice(..self.segment_bytes)
    }

    /// Gives every segment other bytes.
    pub(super) fn change(&self) {
        self.counts.version.fetch_add(1, SeqCst);
    }

    /// The index of the live streams' newest segment.
    pub(super) fn newest(&self) -> usize {
        100 + self.counts.published.load(SeqCst)
    }

    pub(super) fn publish(&self, segments: usize) {
        self.counts.published.fetch_add(segments, SeqCst);
    }

    /// The requests for segments, and the bytes sent for them, since the last call.
    pub(super) fn take(&self) -> (usize, usize) {
        (
            self.counts.requests.swap(0, SeqCst),
            self.counts.bytes.swap(0, SeqCst),
        )
    }

    fn answer(&self, request: &Request<Body>) -> Response<Body> {
        let (path, head) = (request.uri().path(), Response::builder());
        let field =
            |name| (request.headers().get(name)).map_or("", |value| value.to_str().unwrap());
        let lasting = |head: http::response::Builder| head.header("cache-control", "max-age=3600");
        if let Some((_, file)) = path.strip_prefix("/live").and_then(|it| it.split_once('/')) {
            let index = file.strip_suffix(".m4s").map(|it| it.parse().unwrap());
            match file {
                "media.m3u8" => return head.body(live_playlist(self.newest()).into()).unwrap(),
                "manifest.mpd" => return lasting(head).body(LIVE_MPD.into()).unwrap(),
                _ if index > Some(self.newest()) => {
                    return head.status(404).body(Body::empty()).unwrap();
                }
                _ => {}
            }
        }
        if let Some(playlist) = playlist(path) {
            return lasting(head).body(playlist.into()).unwrap();
        }
        let echo = |name| Bytes::from(field(name).to_owned());
        let (head, body) = match (path, field("range").strip_prefix("bytes=")) {
            _ if path.starts_with("/missing/") => (head.status(404), Bytes::new()),
            ("/failing.m4s", _) => (head.status(500), Bytes::new()),
            ("/private.m4s", _) => (head.header("cache-control", "private"), echo("cookie")),
            ("/authorized.m4s", _) => (lasting(head), echo("authorization")),
            ("/varied.m4s", _) => (
                lasting(head).header("vary", "x-language"),
                echo("x-language"),
            ),
            ("/aged.m4s", _) => (lasting(head).header("age", "1000"), self.bytes(path)),
            ("/brief.m4s", _) => (head.header("cache-control", "max-age=3"), self.bytes(path)),
            (_, Some(range)) => {
                let (first, last) = range.split_once('-').unwrap();
                let (first, total): (usize, _) = (first.parse().unwrap(), self.segment_bytes);
                if first >= total {
                    return head.status(416).body(Body::empty()).unwrap();
                }
                let last = last.parse().unwrap_or(total).min(total - 1);
                let head = head
                    .status(206)
                    .header("content-range", format!("bytes {first}-{last}/{total}"));
                (lasting(head), self.bytes(path).slice(first..=last))
            }
            _ => (lasting(head), self.bytes(path)),
        };
        self.counts.requests.fetch_add(1, SeqCst);
        self.counts.bytes.fetch_add(body.len(), SeqCst);
        head.body(body.into()).unwrap()
    }
}

fn live_playlist(newest: usize) -> String {
    let first = newest + 1 - WINDOW;
    let segments = (first..=newest).map(|index| format!("#EXTINF:2,\n{index}.m4s\n"));
    let segments: String = segments.collect();
    format!("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:{first}\n{segments}")
}

fn playlist(path: &str) -> Option<String> {
    let segments = (0..SEGMENTS).map(|index| format!("#EXTINF:2,\n{index}.m4s\n"));
    let kbps = if path.starts_with(&format!("/{HIGH}/")) {
        512
    } else {
        256
    };
    match path.rsplit('/').next()? {
        "master.m3u8" => Some(format!(
            "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH={kbps}000\nmedia.m3u8\n"
        )),
        "media.m3u8" => Some(format!(
            "#EXTM3U\n#EXT-X-TARGETDURATION:2\n{}#EXT-X-ENDLIST\n",
            segments.collect::<String>()
        )),
        _ => None,
    }
}
