//! What an operator expects of a server: its options, its log, and an origin that comes and goes.

use std::fs;

use http::{Request, Version};
use millpond::http::Body;

use super::rig::*;
use crate::server::Server;

const HOUR: &str = "cache-control: max-age=3600\r\n";

#[tokio::test]
async fn pooled_connections_that_the_origin_has_forgotten_cost_viewers_nothing() {
    for last_words in [
        "",
        "HTTP/1.1 408 X\r\nconnection: close\r\ncontent-length: 0\r\n\r\n",
    ] {
        let mut origin = Puppet::new().await;
        let server = in_front_of(origin.address, &[]).await;
        let (mut viewers, mut calls) = (Vec::new(), Vec::new());
        for n in 0..8 {
            viewers.push(ask(server.address, &format!("/{n}.ts"), "").await);
            calls.push(origin.next().await);
        }
        for (call, viewer) in calls.into_iter().zip(viewers) {
            call.answer(200, "", "moof").await;
            rest(viewer).await;
        }
        for n in 8..12 {
            let viewer = ask(server.address, &format!("/{n}.ts"), "").await;
            origin.next().await.write(last_words).await;
            let call = origin.next().await;
            assert_eq!(origin.connections(), n + 1);
            call.answer(200, "", "moof").await;
            assert_eq!(status(&rest(viewer).await), "200");
        }
    }
}

#[tokio::test]
async fn a_request_that_changes_something_is_never_sent_twice() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &[]).await;
    let viewer = send(
        server.address,
        "POST /a HTTP/1.1\r\nhost: edge\r\nconnection: close\r\n\r\n",
    )
    .await;
    drop(origin.next().await);
    assert_eq!(status(&rest(viewer).await), "502");
    assert_eq!(origin.connections(), 1);
}

/// Only on Linux is the port kept, by a socket that is bound to it and does not listen.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn viewers_wait_for_an_origin_that_restarts() {
    use tokio::io::AsyncWriteExt;
    let bind = |address| {
        let socket = tokio::net::TcpSocket::new_v4().unwrap();
        socket.set_reuseport(true).unwrap();
        socket.bind(address).unwrap();
        socket
    };
    let keeper = bind(([127, 0, 0, 1], 0).into());
    let address = keeper.local_addr().unwrap();
    let answer_once = async || {
        let socket = bind(address).listen(1).unwrap();
        let (mut stream, _) = socket.accept().await.unwrap();
        drop(socket);
        stream.readable().await.unwrap();
        let text = "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 4\r\n\r\nmoof";
        stream.write_all(text.as_bytes()).await.unwrap();
        stream
    };
    let server = in_front_of(address, &[]).await;
    let (_open, first) = tokio::join!(answer_once(), get(server.address, "/0.ts", ""));
    assert_eq!(status(&first), "200");

    let viewer = ask(server.address, "/1.ts", "").await;
    until(async || server.edge.cache().stats().origin_requests == 2).await;
    let (_open, second) = tokio::join!(answer_once(), rest(viewer));
    assert_eq!(status(&second), "200");
}

#[tokio::test]
async fn the_origin_is_told_the_viewers_address_last() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &[]).await;
    for (fields, expected) in [
        ("", "127.0.0.1"),
        ("connection: x-forwarded-for\r\n", "127.0.0.1"),
        (
            "x-forwarded-for: a, b\r\nx-forwarded-for: c\r\n",
            "a, b, c, 127.0.0.1",
        ),
    ] {
        let viewer = ask(server.address, "/a", fields).await;
        let call = origin.next().await;
        let lines = call
            .head
            .lines()
            .filter_map(|it| it.strip_prefix("x-forwarded-for: "));
        assert_eq!(Vec::from_iter(lines), [expected]);
        call.answer(200, "", "").await;
        rest(viewer).await;
    }
}

#[tokio::test]
async fn links_name_the_host_that_the_operator_chose_and_never_another_viewers() {
    let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let origin = socket.local_addr().unwrap();
    let packager = axum::Router::new().fallback(async |fields: http::HeaderMap| {
        let host = fields["host"].to_str().unwrap();
        ([("cache-control", "max-age=60")], host.to_owned())
    });
    tokio::spawn(async { axum::serve(socket, packager).await });
    let own = origin.to_string();
    for (choice, expected) in [
        ("origin", [&*own, &*own]),
        ("viewer", ["a.test", "b.test:8080"]),
        ("cdn.test", ["cdn.test", "cdn.test"]),
    ] {
        let server = in_front_of(origin, &["--origin-host", choice]).await;
        let requests = [
            Request::get("/v.m3u8").header("host", "A.test"),
            Request::get("http://b.test:8080/v.m3u8").version(Version::HTTP_2),
        ];
        for (request, host) in requests.into_iter().zip(expected) {
            let request = request.body(Body::empty()).unwrap();
            assert_eq!(exchange(server.address, request).await.body(), host);
        }
    }
}

#[tokio::test]
async fn a_redirect_to_the_chosen_host_stays_on_this_server() {
    let mut origin = Puppet::new().await;
    let url = format!("http://{}/vod", origin.address);
    let server = start(&["--origin", &url, "--origin-host", "inner.test"]).await;
    let viewer = ask(server.address, "/a", "").await;
    let location = "location: http://inner.test/vod/b\r\n";
    origin.next().await.answer(302, location, "").await;
    assert!(rest(viewer).await.contains("location: /b\r\n"));
}

#[tokio::test]
async fn the_caching_options_turn_second_requests_into_hits() {
    for (option, target, fields) in [
        (&["--ignore-cookies"][..], "/9.ts", "cookie: u=1\r\n"),
        (
            &["--ignore-viewer-cache-control"],
            "/9.ts",
            "cache-control: no-cache\r\n",
        ),
        (&["--playlist-lifetime", "600"], "/v.m3u8", ""),
    ] {
        let mut origin = Puppet::new().await;
        let server = in_front_of(origin.address, option).await;
        let viewer = ask(server.address, target, fields).await;
        origin.next().await.answer(200, "", "#EXTM3U\n").await;
        rest(viewer).await;
        assert!(
            get(server.address, target, fields)
                .await
                .contains("millpond; hit")
        );
    }
}

#[tokio::test]
async fn only_a_named_site_may_send_cookies_and_any_may_send_a_token() {
    let preflight = "OPTIONS /a HTTP/1.1\r\nhost: edge\r\nconnection: close\r\n\
        access-control-request-method: GET\r\naccess-control-request-headers: x-token\r\n\r\n";
    for (option, site) in [
        ("https://Player.test:443/", "https://player.test"),
        ("*", "*"),
    ] {
        let server = start(&["--cors", option]).await;
        let allowed = rest(send(server.address, preflight).await).await;
        assert!(allowed.contains("Authorization") && allowed.contains("x-token"));
        for response in [allowed, get(server.address, "/missing", "").await] {
            assert!(response.contains(&format!("access-control-allow-origin: {site}\r\n")));
            assert_eq!(
                response.contains("access-control-allow-credentials: true"),
                site != "*"
            );
        }
    }
}

#[tokio::test]
async fn a_reload_opens_the_log_anew_and_keeps_the_cache() {
    let (folder, mut origin) = (tempfile::tempdir().unwrap(), Puppet::new().await);
    let [log, moved] = ["access.log", "access.log.1"].map(|name| folder.path().join(name));
    let url = format!("http://{}", origin.address);
    let options = options(&["--origin", &url, "--access-log", text(&log)]).unwrap();
    let server = Server::start(&options).await.unwrap();
    let viewer = ask(server.address, "/9.ts", "").await;
    origin.next().await.answer(200, HOUR, "moof").await;
    rest(viewer).await;

    fs::rename(&log, &moved).unwrap();
    server.reload(&options).await;
    get(server.address, "/9.ts", "").await;
    server.stop(std::future::pending()).await;
    for (file, status) in [
        (moved, " cache=miss duration="),
        (log, " cache=hit duration="),
    ] {
        let lines = fs::read_to_string(file).unwrap();
        assert!(
            lines.lines().count() == 1 && lines.contains(status),
            "{lines}"
        );
    }
}

#[tokio::test]
async fn the_origins_errors_show_in_the_metrics() {
    let mut origin = Puppet::new().await;
    let server = in_front_of(origin.address, &[]).await;
    for _ in 0..40 {
        let viewer = ask(server.address, "/9.ts", "").await;
        origin.next().await.answer(503, "", "").await;
        rest(viewer).await;
    }
    let request = "GET /metrics HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n";
    let metrics = rest(send(server.admin_address.unwrap(), request).await).await;
    for line in [
        "millpond_origin_responses_total{class=\"5xx\"} 40",
        "millpond_origin_responses_total{class=\"2xx\"} 0",
        "# TYPE millpond_origin_response_seconds histogram",
        "millpond_origin_response_seconds_bucket{le=\"30\"} 40",
        "millpond_origin_response_seconds_bucket{le=\"+Inf\"} 40",
        "millpond_origin_response_seconds_count 40",
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line}");
    }
}
