//! An axum server with the cache layer around its video routes, and a viewer who checks it.

use std::error::Error;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::Router;
use axum::extract::{Path, State};
use axum::response::IntoResponse;
use axum::routing::get;
use millpond::http::CacheLayer;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

const MULTIVARIANT: &str = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=2500000\nhd.m3u8\n";
const MEDIA: &str =
    "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n0.ts\n#EXTINF:4,\n1.ts\n#EXT-X-ENDLIST\n";

async fn film(State(reads): State<Arc<AtomicU64>>, Path(file): Path<String>) -> impl IntoResponse {
    let (kind, body) = match file.as_str() {
        "main.m3u8" => ("application/vnd.apple.mpegurl", MULTIVARIANT.to_owned()),
        "hd.m3u8" => ("application/vnd.apple.mpegurl", MEDIA.to_owned()),
        _ => {
            reads.fetch_add(1, Relaxed);
            ("video/mp2t", format!("pictures of {file}"))
        }
    };
    ([("content-type", kind)], body)
}

/// The whole response to a GET with the header lines `fields`, in lower case.
async fn fetch(server: SocketAddr, path: &str, fields: &str) -> std::io::Result<String> {
    let mut stream = TcpStream::connect(server).await?;
    let request = format!("GET {path} HTTP/1.1\r\nhost: edge\r\nconnection: close\r\n{fields}\r\n");
    stream.write_all(request.as_bytes()).await?;
    let mut response = String::new();
    stream.read_to_string(&mut response).await?;
    Ok(response.to_lowercase())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let reads = Arc::new(AtomicU64::new(0));
    let cache = CacheLayer::builder(64 << 20)
        .ignore_query_param("token")
        .build()?;
    let app = Router::new()
        .route("/film/{file}", get(film))
        .layer(cache.clone())
        .route("/health", get(async || "ok"))
        .with_state(reads.clone());
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let server = listener.local_addr()?;
    tokio::spawn(axum::serve(listener, app).into_future());

    let health = fetch(server, "/health", "").await?;
    assert!(health.ends_with("ok") && !health.contains("cache-status"));

    fetch(server, "/film/main.m3u8", "").await?;
    fetch(server, "/film/hd.m3u8", "").await?;
    let miss = fetch(server, "/film/1.ts?token=a", "").await?;
    assert!(miss.contains("millpond; fwd=uri-miss; stored"), "{miss}");
    let hit = fetch(server, "/film/1.ts?token=b", "").await?;
    assert!(hit.contains("millpond; hit"), "{hit}");
    assert!(hit.ends_with("pictures of 1.ts"), "{hit}");
    let part = fetch(server, "/film/1.ts", "range: bytes=0-7\r\n").await?;
    assert!(part.starts_with("http/1.1 206"), "{part}");
    assert!(part.ends_with("\r\npictures"), "{part}");
    assert_eq!((reads.load(Relaxed), cache.stats().hits), (1, 2));

    // The playlists told the layer which segment that URL is.
    let video = cache.videos()[0].id;
    assert_eq!(cache.segments(), [millpond::Segment::new(video, 2500, 1)]);
    assert_eq!(cache.purge_video(video), 1);
    fetch(server, "/film/1.ts", "").await?;
    assert_eq!(reads.load(Relaxed), 2);
    assert_eq!(cache.purge_url(&"/film/1.ts".parse()?), 1);

    println!("served {} requests", cache.stats().requests);
    Ok(())
}
