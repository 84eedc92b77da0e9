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

#[derive(Clone)]
pub(super) struct Site {
    pub(super) address: SocketAddr,
    segment_bytes: usize,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    version: AtomicUsize,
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

fn playlist(path: &str) -> Option<String> {
    let segments = (0..SEGMENTS).map(|index| format!("#EXTINF:2,\n{index}.m4s\n"));
    match path.rsplit('/').next()? {
        "master.m3u8" => Some("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=256000\nmedia.m3u8\n".into()),
        "media.m3u8" => Some(format!(
            "#EXTM3U\n#EXT-X-TARGETDURATION:2\n{}#EXT-X-ENDLIST\n",
            segments.collect::<String>()
        )),
        _ => None,
    }
}
