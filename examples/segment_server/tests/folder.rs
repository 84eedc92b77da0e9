//! `--dir`, the built-in clip, the command line and the access log.

use std::fs;

use super::rig::*;
use crate::clip;
use crate::server::Server;

#[tokio::test]
async fn nothing_outside_the_folder_is_served() {
    let top = tempfile::tempdir().unwrap();
    let root = top.path().join("public");
    fs::create_dir_all(root.join("sub")).unwrap();
    fs::create_dir(top.path().join("public-not")).unwrap();
    for (path, content) in [
        ("secret", "secret"),
        ("public-not/a", "secret"),
        ("public/.env", "secret"),
        ("public/sub/a b.ts", "open"),
    ] {
        fs::write(top.path().join(path), content).unwrap();
    }
    #[cfg(unix)]
    for (target, link) in [
        ("../secret", "out"),
        ("..", "up"),
        ("../public-not", "twin"),
        ("sub", "in"),
    ] {
        std::os::unix::fs::symlink(target, root.join(link)).unwrap();
    }
    let server = start(&["--dir", text(&root)]).await;
    let absolute = format!("/{}", top.path().join("secret").display());
    for target in [
        "/../secret",
        "/%2e%2e/secret",
        "/sub/..%2f..%2fsecret",
        "/%252e%252e/secret",
        "/..%5csecret",
        "/out",
        "/up/secret",
        "/twin/a",
        "/.env",
        "/sub",
        "/",
        "/%00",
        "/%ff",
        &absolute,
    ] {
        assert_eq!(
            status(&get(server.address, target, "").await),
            "404",
            "{target}"
        );
    }
    assert!(
        get(server.address, "/sub/a%20b.ts", "")
            .await
            .ends_with("open")
    );
    #[cfg(unix)]
    assert!(
        get(server.address, "/in/a%20b.ts", "")
            .await
            .ends_with("open")
    );
}

#[tokio::test]
async fn a_playlist_in_the_folder_is_always_current_and_a_large_file_comes_in_slices() {
    let root = tempfile::tempdir().unwrap();
    let server = start(&["--dir", text(root.path()), "--capacity", "1MiB"]).await;
    for content in ["#EXTM3U\n", "#EXTM3U\n#EXT-X-ENDLIST\n"] {
        fs::write(root.path().join("live.m3u8"), content).unwrap();
        assert!(
            get(server.address, "/live.m3u8", "")
                .await
                .ends_with(content)
        );
    }
    fs::write(root.path().join("film.mp4"), "0123456789".repeat(300_000)).unwrap();
    for outcome in ["; stored", "; hit"] {
        let part = get(
            server.address,
            "/film.mp4",
            "range: bytes=2097150-2097154\r\n",
        )
        .await;
        assert!(
            part.contains("bytes 2097150-2097154/3000000") && part.contains(outcome),
            "{part}"
        );
        assert!(part.ends_with("\r\n01234"));
        // The viewer has its few bytes before the rest of the slice is read.
        until(async || server.edge.cache().stats().store.fill_bytes == 0).await;
    }
}

#[tokio::test]
async fn the_clip_is_served_over_both_protocols_to_pages_of_any_site() {
    let server = start(&[]).await;
    let playlist = get_over_http2(server.address, clip::PLAYLIST).await;
    assert_eq!(playlist.body(), clip::get(clip::PLAYLIST).unwrap());
    assert_eq!(
        playlist.headers()["content-type"],
        "application/vnd.apple.mpegurl"
    );
    for target in [clip::PLAYLIST, "/missing"] {
        assert!(
            get(server.address, target, "")
                .await
                .contains("access-control-allow-origin: *")
        );
    }
    let preflight = "OPTIONS /a HTTP/1.1\r\nhost: edge\r\nconnection: close\r\naccess-control-request-method: GET\r\n\r\n";
    assert!(
        rest(send(server.address, preflight).await)
            .await
            .contains("CMCD-Object")
    );
}

#[tokio::test]
async fn the_log_is_combined_format_with_time_and_position() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("access.log");
    let server = start(&["--access-log", text(&log), "--policy", "ripple"]).await;
    const SEGMENT: &str = "/chunk-stream0-00003.m4s";
    get(
        server.address,
        "/manifest.mpd",
        "user-agent: a \"b\" video=1\r\n",
    )
    .await;
    get(server.address, SEGMENT, "").await;
    let at = server.edge.cache().segments()[0];
    server.stop(std::future::pending()).await;

    let log = fs::read_to_string(log).unwrap();
    let lines: Vec<Vec<_>> = log.lines().map(|line| line.split('"').collect()).collect();
    assert_eq!(lines[0][5], r"a \x22b\x22 video=1");
    let [client, request, outcome, "-", " ", "-", ours] = lines[1][..] else {
        panic!("{log}");
    };
    assert!(
        client.starts_with("127.0.0.1 - - [") && client.ends_with(" +0000] "),
        "{log}"
    );
    assert_eq!(request, format!("GET {SEGMENT} HTTP/1.1"));
    assert_eq!(
        outcome,
        format!(" 200 {} ", clip::get(SEGMENT).unwrap().len())
    );
    let (time, position) = ours
        .strip_prefix(" time=")
        .unwrap()
        .split_once(' ')
        .unwrap();
    assert!(time.parse::<f64>().unwrap() > 1e9);
    let (position, duration) = position.split_once(" duration=").unwrap();
    assert!(duration.parse::<f64>().unwrap() >= 0.0);
    assert_eq!(
        position,
        format!(
            "video={} bitrate={} segment={} cache=miss",
            at.video(),
            at.kbps(),
            at.index()
        )
    );
}

#[tokio::test]
async fn bad_settings_are_refused_by_name() {
    for (args, cause) in [
        (&["--origin", "origin.test"][..], "http://"),
        (&["--origin", "http://a.test:99999"], "port"),
        (&["--origin", "http://a.test/?b"], "query"),
        (
            &["--origin", "http://a.test", "--dir", "."],
            "cannot be used with",
        ),
        (&["--origin-host", "http://a.test"], "viewer"),
        (&["--origin-host", "a.test:x"], "viewer"),
        (&["--origin-host", "viewer"], "needs --origin"),
        (&["--cors", "https://a.test/player"], "one site"),
        (&["--playlist-lifetime", "soon"], "seconds"),
        (&["--policy", "fifo"], "s3fifo"),
        (&["--capacity", "lots"], "--capacity"),
        (&["--idle-timeout", "NaN"], "seconds"),
        (&["--dir", "no/such/folder"], "no/such/folder"),
        (
            &["--tls-cert", "Cargo.toml", "--tls-key", "Cargo.toml"],
            "private key",
        ),
    ] {
        let message = match options(args) {
            Ok(options) => Server::start(&options).await.err().unwrap().to_string(),
            Err(error) => error.to_string(),
        };
        assert!(message.contains(cause), "{message}");
    }
}
