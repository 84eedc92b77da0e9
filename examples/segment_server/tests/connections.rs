//! Limits on viewers' connections, and shutting down.

use std::future::pending;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::rig::*;

#[tokio::test]
async fn a_head_past_the_limits_is_refused() {
    let server = start(&[]).await;
    let long = |len| format!("x: {}\r\n", "a".repeat(len));
    assert_eq!(
        status(&get(server.address, "/master.m3u8", &long(30_000)).await),
        "200"
    );
    for fields in [long(33_000), long(1).repeat(101)] {
        assert_eq!(
            status(&get(server.address, "/master.m3u8", &fields).await),
            "431"
        );
    }
}

#[tokio::test]
async fn silent_trickling_and_stalled_viewers_are_closed() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::File::create(folder.path().join("a.mp4"))
        .unwrap()
        .set_len(1 << 30)
        .unwrap();
    let server = start(&[
        "--dir",
        text(folder.path()),
        "--idle-timeout",
        "0.1",
        "--max-connections",
        "1",
    ])
    .await;
    // The one place is free again only when the server has closed the connection before.
    let place = async || {
        loop {
            let (mut viewer, mut start) = (
                send(server.address, "HEAD /b HTTP/1.1\r\nhost: edge\r\n\r\n").await,
                [0; 12],
            );
            if viewer.read_exact(&mut start).await.is_ok() && start.ends_with(b"404") {
                return viewer;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    let _silent = place().await;
    let mut stalled = place().await;
    stalled
        .write_all(b"GET /a.mp4 HTTP/1.1\r\nhost: edge\r\n\r\n")
        .await
        .ok();
    let mut trickling = place().await;
    trickling.write_all(b"GET /").await.ok();
    let mut sent = 0;
    while trickling.write_all(b"a").await.is_ok() {
        tokio::time::sleep(Duration::from_millis(10)).await;
        sent += 1;
    }
    assert!(sent < 4000);
}

#[tokio::test]
async fn waiting_for_the_origin_is_not_idleness() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &["--idle-timeout", "0.5"]).await;
    let viewer = ask(server.address, "/live.m3u8?_HLS_msn=9", "").await;
    let call = origin.next().await;
    assert_eq!(rest(send(server.address, "").await).await, "");
    call.answer(200, "", "#EXTM3U").await;
    assert!(rest(viewer).await.ends_with("#EXTM3U"));
}

#[tokio::test]
async fn stopping_finishes_what_is_under_way_and_takes_nothing_new() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &["--grace", "3600"]).await;
    let address = server.address;
    let idle = send(address, "").await;
    let viewer = send(address, "GET /a HTTP/1.1\r\nhost: edge\r\n\r\n").await;
    let call = origin.next().await;
    let stopping = tokio::spawn(server.stop(pending()));
    assert_eq!(rest(idle).await, "");
    assert!(TcpStream::connect(address).await.is_err());
    assert!(!stopping.is_finished());
    call.answer(200, "", "body").await;
    assert!(rest(viewer).await.ends_with("body"));
    stopping.await.unwrap();
}

#[tokio::test]
async fn the_grace_period_has_an_end() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &["--grace", "0.05"]).await;
    let viewer = ask(server.address, "/a", "").await;
    let _unanswered = origin.next().await;
    server.stop(pending()).await;
    assert_eq!(rest(viewer).await, "");
}
