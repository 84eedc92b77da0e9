//! Resident memory under churn, with viewers who have stopped reading. Linux only.

use std::convert::Infallible;
use std::net::SocketAddr;

use http::{Request, Response};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use millpond::Bytes;
use millpond::http::Body;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::process::Command;

use super::{listening, path_from};
use crate::tests::rig::ask;

const MIB: u64 = 1 << 20;
const CAPACITY: u64 = 64 * MIB;
const STALLED: u64 = 200;
/// As `docs/segment-server.md` states it, without the part for manifests.
const ALLOWANCE: u64 = 32 * MIB + 32 * MIB + STALLED * (384 << 10);

/// Serves `/SIZE/anything`, with a length or in chunks.
async fn origin() -> SocketAddr {
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, bytes) = (
        socket.local_addr().unwrap(),
        Bytes::from(vec![7; 8 * MIB as usize]),
    );
    let answer = move |request: Request<Incoming>| {
        let path = request.uri().path();
        let body =
            Body::from(bytes.slice(..path.split('/').nth(1).unwrap().parse::<usize>().unwrap()));
        let body = if path.ends_with("chunked") {
            Body::new(body.map_frame(|frame| frame))
        } else {
            body
        };
        let response = Response::builder()
            .header("cache-control", "max-age=3600")
            .body(body);
        std::future::ready(Ok::<_, Infallible>(response.unwrap()))
    };
    tokio::spawn(async move {
        while let Ok((stream, _)) = socket.accept().await {
            let service = hyper::service::service_fn(answer.clone());
            tokio::spawn(
                hyper::server::conn::http1::Builder::new()
                    .serve_connection(TokioIo::new(stream), service),
            );
        }
    });
    address
}

async fn download(server: SocketAddr, target: &str, len: u64) {
    let mut stream = tokio::io::BufReader::with_capacity(1 << 18, ask(server, target, "").await);
    let read = tokio::io::copy_buf(&mut stream, &mut tokio::io::sink())
        .await
        .unwrap();
    assert!(read > len, "{target} ended after {read} bytes");
}

async fn stall(server: SocketAddr, target: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut stream = socket.connect(server).await.unwrap();
    stream
        .write_all(format!("GET {target} HTTP/1.1\r\nhost: edge\r\n\r\n").as_bytes())
        .await
        .unwrap();
    stream.read_u8().await.unwrap();
    stream
}

#[tokio::test]
#[ignore = "needs the server built as a program of its own"]
async fn stalled_viewers_do_not_pin_evicted_segments() {
    let origin = format!("http://{}", origin().await);
    for (kind, on_hits) in [("sized", true), ("sized", false), ("chunked", false)] {
        let mut command = Command::new(path_from("SEGMENT_SERVER"));
        command.args([
            "--listen",
            "0",
            "--threads",
            "2",
            "--policy",
            "lru",
            "--idle-timeout",
            "600",
        ]);
        command.args(["--origin", &origin, "--capacity", &CAPACITY.to_string()]);
        let (server, address) = listening(command.kill_on_drop(true)).await;
        let mut viewers = Vec::new();
        for n in 0..STALLED {
            // Larger than what the kernel takes for a socket, and in all 19 times the capacity.
            let len = 5 * MIB + n * 10_007;
            let target = format!("/{len}/{kind}");
            if on_hits {
                download(address, &target, len).await;
            }
            viewers.push(stall(address, &target).await);
        }
        for len in (0..10 * CAPACITY / MIB).map(|n| MIB / 2 + n * 1699) {
            download(address, &format!("/{len}/{kind}"), len).await;
        }
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", server.id().unwrap())).unwrap();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap();
        let peak = peak.trim_end_matches("kB").trim().parse::<u64>().unwrap() << 10;
        println!(
            "{kind}, stalled on hits: {on_hits}, peak {} MiB",
            peak / MIB
        );
        assert!(peak <= CAPACITY + ALLOWANCE);
    }
}
