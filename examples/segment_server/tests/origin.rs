//! Origins at the end of a socket.

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::rig::*;

const HOUR: &str = "cache-control: max-age=3600\r\n";

#[tokio::test]
async fn requests_go_to_the_configured_origin_over_one_connection() {
    let (mut origin, decoy) = (Puppet::new().await, Puppet::new().await);
    let server = start(&["--origin", &format!("http://{}/vod/", origin.address)]).await;
    let other = decoy.address;
    for (target, path) in [
        (format!("http://{other}/a"), "/vod/a".into()),
        (format!("//{other}/b"), format!("/vod//{other}/b")),
        (format!("/@{other}"), format!("/vod/@{other}")),
    ] {
        let viewer = ask(
            server.address,
            &target,
            &format!("x-forwarded-host: {other}\r\n"),
        )
        .await;
        let call = origin.next().await;
        assert!(
            call.head.starts_with(&format!("GET {path} HTTP/1.1")),
            "{}",
            call.head
        );
        assert!(
            call.head.contains(&format!("host: {}", origin.address))
                && !call.head.contains("forwarded-host")
        );
        call.answer(302, &format!("location: http://{other}/c\r\n"), "")
            .await;
        assert!(
            rest(viewer)
                .await
                .contains(&format!("location: http://{other}/c"))
        );
    }
    for target in ["/../private", "/a/%2E%2e/%2e./private"] {
        assert_eq!(status(&get(server.address, target, "").await), "404");
    }
    let tunnel = format!("CONNECT {other} HTTP/1.1\r\nconnection: close\r\n\r\n");
    assert_eq!(
        status(&rest(send(server.address, &tunnel).await).await),
        "501"
    );
    assert_eq!((origin.connections(), decoy.connections()), (1, 0));

    let viewer = ask(server.address, "/moved", "").await;
    let location = format!("location: http://{}/vod/here\r\n", origin.address);
    origin.next().await.answer(301, &location, "").await;
    assert!(rest(viewer).await.contains("location: /here\r\n"));
}

#[tokio::test]
async fn an_origin_that_closes_early_breaks_every_transfer() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &[]).await;
    for start in [
        "transfer-encoding: chunked\r\n\r\n4\r\nmoof\r\n",
        "content-length: 8\r\n\r\nmoof",
    ] {
        let mut viewers = [
            ask(server.address, "/a", "").await,
            ask(server.address, "/a", "").await,
        ];
        let mut call = origin.next().await;
        call.write(&format!("HTTP/1.1 200 OK\r\n{HOUR}{start}"))
            .await;
        for viewer in &mut viewers {
            let mut seen = Vec::new();
            while !seen.ends_with(b"moof") {
                seen.push(viewer.read_u8().await.unwrap());
            }
        }
        drop(call);
        for viewer in viewers {
            assert_eq!(rest(viewer).await.trim(), "");
        }
        until(async || server.edge.cache().stats().store.bytes == 0).await;
    }
}

#[tokio::test]
async fn viewers_who_hang_up_free_their_sockets_and_the_last_is_served() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &["--max-connections", "100"]).await;
    let mut viewers = vec![ask(server.address, "/a", "").await];
    let call = origin.next().await;
    for _ in 1..100 {
        viewers.push(ask(server.address, "/a", "").await);
    }
    until(async || server.edge.cache().stats().requests == 100).await;
    assert_eq!(status(&rest(send(server.address, "").await).await), "503");

    let last = viewers.pop().unwrap();
    viewers.clear();
    // All 99 places come free while the origin has still not answered.
    let probe = "GET /b HTTP/1.1\r\nhost: edge\r\ncache-control: only-if-cached\r\n\r\n";
    until(async || {
        let (mut viewer, mut start) = (send(server.address, probe).await, [0; 12]);
        if viewer.read_exact(&mut start).await.is_ok() && start.ends_with(b"504") {
            viewers.push(viewer);
        }
        viewers.len() == 99
    })
    .await;
    call.answer(200, HOUR, "body").await;
    assert!(rest(last).await.ends_with("body"));
    assert_eq!(server.edge.cache().stats().origin_requests, 1);
}

#[tokio::test]
async fn a_closed_connection_is_tried_again_once_and_silence_is_a_504() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &[]).await;
    let viewer = ask(server.address, "/a", "").await;
    drop(origin.next().await);
    origin
        .next()
        .await
        .answer(200, "connection: close\r\n", "body")
        .await;
    assert_eq!(status(&rest(viewer).await), "200");

    let viewer = ask(server.address, "/b", "").await;
    drop(origin.next().await);
    drop(origin.next().await);
    assert_eq!(status(&rest(viewer).await), "502");

    let impatient = in_front_of(origin.address, &["--origin-timeout", "0.05"]).await;
    assert_eq!(status(&get(impatient.address, "/c", "").await), "504");
}

#[tokio::test]
async fn a_request_names_one_host_unless_it_is_older_than_that_rule() {
    let server = start(&[]).await;
    for (version, hosts, expected) in [
        ("1.1", "", "400"),
        ("1.1", "host: a\r\nhost: b\r\n", "400"),
        ("1.1", "host: a/b\r\n", "400"),
        ("1.1", "host: a\r\n", "404"),
        ("1.0", "", "404"),
    ] {
        let request = format!("GET /a HTTP/{version}\r\n{hosts}connection: close\r\n\r\n");
        let response = rest(send(server.address, &request).await).await;
        assert_eq!(status(&response), expected, "{request}");
    }
}

/// A frame of HTTP/2 on `stream`, of less than 256 bytes.
fn frame(kind: u8, flags: u8, stream: u8, payload: &[u8]) -> Vec<u8> {
    let head = [0, 0, payload.len() as u8, kind, flags, 0, 0, 0, stream];
    [&head, payload].concat()
}

#[tokio::test]
async fn an_http2_body_reaches_the_origin_with_its_one_length() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &[]).await;
    // HPACK for GET http://e/ and `content-length: 5` twice. Clients mend that before sending.
    let fields = b"\x82\x86\x84\x01\x01e\x0f\x0d\x015\x0f\x0d\x015";
    let mut viewer = send(server.address, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").await;
    let frames = [
        frame(4, 0, 0, b""),
        frame(1, 4, 1, fields),
        frame(0, 1, 1, b"moof\n"),
    ];
    viewer.write_all(&frames.concat()).await.unwrap();

    let mut call = origin.next().await;
    assert_eq!(call.head.matches("content-length").count(), 1);
    assert!(call.head.contains("content-length: 5\r\n"), "{}", call.head);
    assert_eq!(call.line().await, "moof\n");
}
