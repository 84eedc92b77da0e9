//! The disk through real signals.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use tokio::process::{Child, Command};

use super::{listening, output, path_from};
use crate::tests::rig::{self, text};

/// Bodies of 200 KB say their path and the origin's present version. It counts its requests.
async fn origin() -> (SocketAddr, Arc<[AtomicUsize; 2]>) {
    let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, state) = (
        socket.local_addr().unwrap(),
        Arc::<[AtomicUsize; 2]>::default(),
    );
    let shared = state.clone();
    let app = axum::Router::new().fallback(async move |uri: http::Uri| {
        shared[1].fetch_add(1, SeqCst);
        let line = format!("{} {}\n", uri.path(), shared[0].load(SeqCst));
        (
            [("cache-control", "max-age=3600")],
            line.repeat(200_000 / line.len()),
        )
    });
    tokio::spawn(async { axum::serve(socket, app).await });
    (address, state)
}

fn command(origin: SocketAddr, folder: &Path) -> Command {
    let mut command = Command::new(path_from("SEGMENT_SERVER"));
    let flags = format!("--listen 0 --no-admin --capacity 2MiB --origin http://{origin}");
    command.args(flags.split(' ')).kill_on_drop(true);
    command.args(["--disk-capacity", "100MiB", "--disk", text(folder)]);
    command
}

async fn start(origin: SocketAddr, folder: &Path) -> (Child, SocketAddr) {
    use tokio::io::AsyncBufReadExt;
    let mut command = command(origin, folder);
    let (mut server, address) = listening(command.stderr(std::process::Stdio::piped())).await;
    let mut log = tokio::io::BufReader::new(server.stderr.take().unwrap()).lines();
    while !log
        .next_line()
        .await
        .unwrap()
        .unwrap()
        .contains(" entries, in ")
    {}
    tokio::spawn(async move { while let Ok(Some(_)) = log.next_line().await {} });
    (server, address)
}

/// The version and the age of segment `number`. Any other bytes fail the test.
async fn fetch(server: SocketAddr, number: usize) -> (usize, u64) {
    let path = format!("/v/{number}.m4s");
    let response = rig::get(server, &path, "").await;
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    let line = body.split_inclusive('\n').next().unwrap();
    assert!(body == line.repeat(200_000 / line.len()), "{path}");
    let age = head
        .lines()
        .find_map(|it| it.strip_prefix("age: ")?.parse().ok());
    let version = line.strip_prefix(&path).unwrap().trim().parse().unwrap();
    (version, age.unwrap_or(0))
}

#[tokio::test]
#[ignore = "needs the server built as a program of its own"]
async fn a_restart_is_warm_and_purges_hold_however_the_server_ended() {
    let (folder, (origin, state)) = (tempfile::tempdir().unwrap(), origin().await);
    let [version, requests] = &*state;
    let (mut server, address) = start(origin, folder.path()).await;
    for number in 0..60 {
        fetch(address, number).await;
    }
    let second = command(origin, folder.path()).output().await.unwrap();
    let said = String::from_utf8_lossy(&second.stderr);
    assert!(
        !second.status.success() && said.contains(&format!("process {}", server.id().unwrap()))
    );
    // What is promised is that two seconds are enough.
    tokio::time::sleep(Duration::from_secs(2)).await;
    server.kill().await.unwrap();

    let (mut server, address) = start(origin, folder.path()).await;
    for number in 0..60 {
        let (_, age) = fetch(address, number).await;
        assert!(age >= 2 || requests.load(SeqCst) > 60);
    }
    assert!(
        requests.swap(0, SeqCst) <= 70,
        "only what was in memory may be lost"
    );
    output(Command::new("kill").arg(server.id().unwrap().to_string())).await;
    assert!(server.wait().await.unwrap().success());

    for round in 0..6 {
        let (mut server, address) = start(origin, folder.path()).await;
        for number in 0..60 {
            let (found, _) = fetch(address, number).await;
            assert_eq!(
                found > 0,
                number < round,
                "segment {number} in round {round}"
            );
        }
        assert!(round > 0 || requests.load(SeqCst) == 0);
        version.store(round + 1, SeqCst);
        let purge =
            format!("DELETE /v/{round}.m4s HTTP/1.1\r\nhost: e\r\nconnection: close\r\n\r\n");
        let churn = async {
            for number in 1000 * (round + 1).. {
                fetch(address, number).await;
            }
        };
        tokio::select! {
            () = churn => {}
            _ = async { rig::rest(rig::send(address, &purge).await).await } => {}
        }
        server.kill().await.unwrap();
    }
}
