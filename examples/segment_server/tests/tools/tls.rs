//! HTTPS, with certificates that openssl makes.

use super::{command, output};
use crate::tests::rig::*;

#[tokio::test]
#[ignore = "needs openssl and curl"]
async fn https_to_viewers_and_to_an_origin_that_is_verified() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["ours", "other"] {
        let line = format!(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
             -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 \
             -addext basicConstraints=critical,CA:FALSE -keyout {name}.key -out {name}.pem"
        );
        output(&mut command(folder.path(), &line)).await;
    }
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
