//! HTTPS, with certificates that openssl makes.

use super::{command, listening, output, path_from};
use crate::tests::rig::*;

/// A folder with the certificates and keys of `ours` and `other`.
async fn certificates() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for name in ["ours", "other"] {
        let line = format!(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
             -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 \
             -addext basicConstraints=critical,CA:FALSE -keyout {name}.key -out {name}.pem"
        );
        output(&mut command(folder.path(), &line)).await;
    }
    folder
}

#[tokio::test]
#[ignore = "needs openssl and curl"]
async fn https_to_viewers_and_to_an_origin_that_is_verified() {
    let folder = certificates().await;
    let file = |name| text(&folder.path().join(name)).to_owned();
    let origin = start(&[
        "--tls-cert",
        &file("ours.pem"),
        "--tls-key",
        &file("ours.key"),
    ])
    .await;
    let url = format!("https://{}", origin.address);

    let line = format!(
        "curl -fsS --noproxy * --cacert ours.pem -o body -w %{{http_version}} {url}/master.m3u8"
    );
    assert_eq!(output(&mut command(folder.path(), &line)).await, "2");
    for (trusted, expected) in [("ours.pem", "200"), ("other.pem", "502")] {
        let edge = start(&["--origin", &url, "--origin-ca", &file(trusted)]).await;
        assert_eq!(
            status(&get(edge.address, "/master.m3u8", "").await),
            expected
        );
    }
}

#[tokio::test]
#[ignore = "needs openssl, curl and the server built as a program of its own"]
async fn a_signal_reloads_the_certificate_and_the_log_and_keeps_the_cache() {
    let folder = certificates().await;
    let file = |name: &str| folder.path().join(name);
    let install = |name: &str| {
        for kind in ["pem", "key"] {
            std::fs::copy(
                file(&format!("{name}.{kind}")),
                file(&format!("used.{kind}")),
            )
            .unwrap();
        }
    };
    install("ours");
    let mut server = tokio::process::Command::new(path_from("SEGMENT_SERVER"));
    server.args("--listen 0 --tls-cert used.pem --tls-key used.key --access-log log".split(' '));
    let (server, address) = listening(server.current_dir(&folder).kill_on_drop(true)).await;
    let status_under = async |name: &str| {
        let line = format!(
            "curl -fsS --noproxy * --cacert {name}.pem -o body -w %header{{cache-status}} \
             https://{address}/init-stream0.m4s"
        );
        output(&mut command(folder.path(), &line)).await
    };
    assert!(status_under("ours").await.contains("stored"));

    for (signal, name, is_sound) in [
        ("HUP", "other", true),
        ("USR1", "ours", true),
        ("HUP", "ours", false),
    ] {
        install(name);
        if !is_sound {
            std::fs::write(file("used.pem"), "half a file").unwrap();
        }
        std::fs::remove_file(file("log")).unwrap();
        let line = format!("kill -{signal} {}", server.id().unwrap());
        output(command(folder.path(), "sh -c").arg(line)).await;
        // The log is the last to be opened.
        until(async || file("log").exists()).await;
        assert!(status_under(name).await.contains("hit"));
    }
}
