//! Every response is one that the origin could have given that viewer, or one that the rules let
//! them share. The `sharing` fuzz target checks the same, with `origin` and `trial`.

mod origin;
mod trial;

use std::net::SocketAddr;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use self::trial::{IGNORED, Trial};
use super::rig::{exchange, in_front_of, text};
use crate::server::Server;

/// What a server in front of [`listen`] needs.
pub(super) const ARGS: [&str; 2] = ["--ignore-param", IGNORED];

fn trials(count: u64) -> impl Iterator<Item = Trial> {
    (0..count).map(|seed| Trial::new(&SmallRng::seed_from_u64(seed).random::<[u8; 300]>()))
}

pub(super) async fn listen() -> SocketAddr {
    let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap();
    tokio::spawn(async { axum::serve(socket, origin::origin()).await });
    address
}

pub(super) async fn run_on(edges: &[Server]) {
    let mut shared = 0;
    for trial in trials(150) {
        let ask = |edge: usize, request| exchange(edges[edge % edges.len()].address, request);
        shared += trial.run(false, ask).await;
    }
    assert!(shared > 50, "only {shared} responses were shared");
}

#[tokio::test(start_paused = true)]
async fn nobody_gets_anothers_bytes_from_a_layer() {
    let mut shared = 0;
    for trial in trials(600) {
        shared += trial.run_in_process().await;
    }
    assert!(shared > 200, "only {shared} responses were shared");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nobody_gets_anothers_bytes_from_a_server() {
    run_on(&[in_front_of(listen().await, &ARGS).await]).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nobody_gets_anothers_bytes_from_a_disk() {
    let folder = tempfile::tempdir().unwrap();
    let disk = ["--disk", text(folder.path()), "--disk-capacity", "16MiB"];
    // Memory has room for hardly any response.
    let args = [&ARGS[..], &disk, &["--capacity", "6KiB"]].concat();
    let server = [in_front_of(listen().await, &args).await];
    run_on(&server).await;
    assert!(server[0].edge.cache().stats().disk.unwrap().hits > 20);
}
